"""Waiver of premium: the death benefits of disabled lives, and the cost of their conversions."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import AfterValidator, Field, Strict

from closebook.claims.payment_periods import (
    Periods,
    discount_to_end,
    each_benefit,
    flows_from_now,
    next_quarter,
    project,
)
from closebook.claims.problems import lacking_rates, refuse, require
from closebook.conventions.assumptions import Assumptions, Multiplier, Share
from closebook.conventions.money import to_cents
from closebook.disability import terms
from closebook.disability.curves import claim_cells, claim_grid, longest
from closebook.disability.terms import Approval, claim_month, months_before_age
from closebook.engine.columns import Columns
from closebook.engine.kernel import Curves, Floats, by_cell_and_month
from closebook.engine.preparation import Records, unscaled
from closebook.engine.problems import Problem
from closebook.engine.valuation import Valuation, as_record_values
from closebook.rates import (
    ProbabilityByYear,
    Rates,
    Termination,
    monthly_death_and_recovery,
    rate_keys,
    terminating_by,
)
from closebook.rates.interest import Interest

COMPONENT = "waiver_reserve"
_DEFAULTS = {**terms.DEFAULTS, "benefit": "life", "reduction_schedule": pl.String}


class Reduction(Assumptions):
    """A step down in cover."""

    age: Annotated[int, Strict(), Field(ge=18, le=120)]
    """The age from whose month it applies."""
    share: Share
    """What is left of the original amount."""


def _falling(steps: tuple[Reduction, ...]) -> tuple[Reduction, ...]:
    if any(later.age <= step.age or later.share > step.share for step, later in pairwise(steps)):
        raise ValueError("List the steps with rising ages and falling shares of the original amount.")
    return steps


Schedule = Annotated[tuple[Reduction, ...], AfterValidator(_falling)]


class Conversion(Assumptions):
    """Conversion to an individual policy, without evidence of health, of cover that is lost."""

    cost: Share
    """The cost for each unit of cover converted."""
    at_age_limit: Share = 0
    """The share converted of the cover that is lost by a reduction or at the end age."""
    on_recovery: Share = 0
    """The share converted of the cover that is lost on recovery."""


class WaiverAssumptions(Assumptions):
    """Waiver of premium claims."""

    death: Annotated[Termination, terminating_by("death")]
    """Rates of death among the disabled, by age at disability and duration."""
    recovery: Annotated[Termination, terminating_by("recovery")]
    """Rates of recovery, likewise."""
    death_multiplier: Multiplier = 1
    """Scales the death table's own rates."""
    recovery_multiplier: Multiplier = 1
    """Scales the recovery table's own rates."""
    margin: Share = 0
    """Raises death rates, and lowers recovery rates, by this share."""
    expense_rate: ProbabilityByYear = ProbabilityByYear.of(0)
    """Claim expenses, as a share of death benefits: a number, or a list by claim year."""
    expense_multiplier: Multiplier = 1
    """Scales those expenses."""
    approval: Approval = Approval()
    """The share of claims in each status that will be accepted."""
    reductions: dict[str, Schedule] = Field(default_factory=dict)
    """Schedules by name, for a claim's `reduction_schedule`: `standard = [{ age = 65, share = 0.5 }]`."""
    conversion: Conversion | None = None
    """The cost of conversions."""

    def rates(self) -> dict[str, Rates[Any]]:
        """Every rate, by its key."""
        return {"death": self.death, "recovery": self.recovery, "expense_rate": self.expense_rate}


def _live(claims: pl.DataFrame) -> Columns:
    rows = Columns(claims, _DEFAULTS)
    return rows.where(~rows.is_in("status", "closed"))


def waiver_problems(claims: pl.DataFrame, waiver: WaiverAssumptions) -> Iterator[Problem]:
    """What would stop these claims being valued."""
    return _problems(_live(claims), waiver)


def _problems(claims: Columns, waiver: WaiverAssumptions) -> Iterator[Problem]:
    yield from terms.term_problems(claims, "waiver", waiver.approval)
    yield from lacking_rates(claims.to_frame(*rate_keys(*waiver.rates().values())), "waiver", waiver.rates())
    is_known = claims.is_blank("reduction_schedule") | claims.is_in("reduction_schedule", *waiver.reductions)
    if is_known.all():
        return
    message = pl.format(
        "basis.toml has no waiver.reductions.{}. Add it, or correct the name.", "reduction_schedule"
    )
    yield Problem(claims.where(~is_known).to_frame(), "reduction_schedule", message)


def value_waiver(
    claims: pl.DataFrame | Records,
    waiver: WaiverAssumptions,
    interest: Interest,
    valuation_date: date,
    workings: bool = True,
) -> Valuation:
    """Reserve = (death benefits + their expenses + conversion costs) x the approval share.

    `claims` has the columns of the waiver_claims extract. A death is paid at the end of its month.
    Closed claims have no reserve and no row.
    """
    blocks = Records.of(claims).prepared(_prepare, unscaled(waiver), valuation_date)
    return Valuation.combine(_value_block(block, waiver, interest, workings) for block in blocks)


class _Block(NamedTuple):
    """One benefit's claims, as they are on every basis."""

    benefit: str
    claims: Columns
    grid: pl.DataFrame
    cover: Periods
    lost: Periods


def _prepare(rows: pl.DataFrame, waiver: WaiverAssumptions, valuation_date: date) -> list[_Block]:
    require(rows, [*terms.REQUIRED, "face_amount"])
    refuse(_problems(live := _live(rows), waiver))
    live = terms.with_calendar(live, valuation_date).adding(
        approval=terms.approval_share(live, waiver.approval)
    )
    blocks = []
    for benefit, theirs in each_benefit(live):
        claims, cells = claim_cells(
            theirs, waiver.rates().values(), "elimination_months", "age_at_disability"
        )
        grid = claim_grid(cells, longest(claims, cells.height))
        blocks.append(_Block(benefit, claims, grid, *_cover(claims, waiver)))
    return blocks


def _value_block(block: _Block, waiver: WaiverAssumptions, interest: Interest, workings: bool) -> Valuation:
    benefit, claims, grid, cover, lost = block
    stays, dies, recovers, expense_rate = _rates(grid, waiver)
    conversion = waiver.conversion or Conversion(cost=0)
    covered = Curves(
        stays,
        {
            "death_benefits": dies,
            "expenses": dies * expense_rate,
            "conversion_cost": recovers * conversion.on_recovery * conversion.cost,
        },
    )
    ending = Curves(stays, {"conversion_cost": stays * conversion.at_age_limit * conversion.cost})

    discount = discount_to_end(claims, interest)
    future = project(covered, cover, claims.height, discount) + project(ending, lost, claims.height, discount)
    leaving = next_quarter(Curves(stays, {"deaths": dies, "recoveries": recovers}), claims)

    pv, flows = future.pv, future.flows
    amounts = {**pv, "reserve": pv["death_benefits"] + pv["expenses"] + pv["conversion_cost"]}
    values = {
        **amounts,
        "claims_value": pv["death_benefits"] + pv["conversion_cost"],
        "expected_deaths": leaving["deaths"],
        "expected_terminations": leaving["recoveries"],
    }
    valued = claims.adding(**values).to_frame("benefit", "duration_months", "approval", *values)
    records = as_record_values(
        valued,
        component=pl.lit(COMPONENT),
        record_id=pl.col("claim_id"),
        amount_at_risk=pl.col("face_amount"),
        amount=to_cents(pl.col("reserve")),
        lives=pl.lit(1.0),
    )
    kinds = {
        "claims": (0.0, flows["death_benefits"] + flows["conversion_cost"]),
        "expenses": (0.0, flows["expenses"]),
    }
    tables = {"waiver_reserves": _workings(valued, amounts)} if workings else {}
    return Valuation(records, flows_from_now(benefit, COMPONENT, discount, kinds), tables)


def _workings(valued: pl.DataFrame, amounts: Iterable[str]) -> pl.DataFrame:
    return valued.select(
        "claim_id",
        "group_id",
        "benefit",
        "status",
        pl.col("duration_months").cast(pl.Int64),
        "approval",
        to_cents(pl.col("face_amount", *amounts)),
    )


def _rates(grid: pl.DataFrame, waiver: WaiverAssumptions) -> Floats:
    """By cell and claim month: the chances of staying disabled, dying and recovering, and the expense rate."""
    multipliers = (
        waiver.death_multiplier * (1 + waiver.margin),
        waiver.recovery_multiplier * (1 - waiver.margin),
    )
    decrements = monthly_death_and_recovery(grid, waiver.death, waiver.recovery, *multipliers)
    dies, recovers = (rates.to_numpy() for rates in decrements)
    expense_rate = waiver.expense_rate.at(grid).to_numpy() * waiver.expense_multiplier
    return by_cell_and_month(grid, 1 - dies - recovers, dies, recovers, expense_rate)


def _layers_in_force(claims: Columns, waiver: WaiverAssumptions) -> Columns:
    """A row for each `layer` that a claim has at its `duration_months`, with the claim month in which it `ends`.

    A schedule slices the original amount into layers, each of which ends at an age or never.
    """
    whose, ages, sizes = [claims.is_blank("reduction_schedule")], [np.nan], [1.0]
    for name, steps in waiver.reductions.items():
        whose += [claims.is_in("reduction_schedule", name)] * (len(steps) + 1)
        ages += [*(step.age for step in steps), np.nan]
        sizes += [high - low for high, low in pairwise([1.0, *(step.share for step in steps), 0.0])]
    claim, layer = np.nonzero(np.transpose(whose) & (np.array(sizes) > 0))
    layers = claims.take(claim)
    ends = months_before_age(layers, np.fmin(np.array(ages)[layer], layers["benefit_end_age"]))
    has_ended = ends < np.maximum(layers["duration_months"], 1)
    return layers.adding(layer=np.array(sizes)[layer], ends=ends).where(~has_ended)


def aged_waivers(claims: pl.DataFrame, waiver: WaiverAssumptions, then: date, now: date) -> pl.DataFrame:
    """As they should stand at a later date if they last: with the reductions that have come since."""
    rows = Columns(claims).adding(record=np.arange(claims.height))

    def share_in_force(day: date) -> Floats:
        layers = _layers_in_force(rows.adding(duration_months=claim_month(rows, day)), waiver)
        return np.bincount(layers["record"], layers["layer"], claims.height).astype(np.float64)

    before, after = share_in_force(then), share_in_force(now)
    kept = np.divide(after, before, out=np.ones(claims.height), where=after > 0)
    return claims.with_columns(pl.col("face_amount") * pl.Series(kept))


def with_lump_sums_claimed(claims: pl.DataFrame, unpaid: pl.DataFrame) -> pl.DataFrame:
    """Adds `claimed`: what unpaid_claims holds on the same life and coverage since the disability began.

    That is a death claim, or a part of the death benefit paid early. It is null if there is none.
    """
    life = ["group_id", "benefit", "member_id"]
    claimed = (
        claims.filter(pl.col("status") != "closed")
        .select("claim_id", "disability_date", *life)
        .join(unpaid.select(*life, "incurred_date", "amount"), on=life)
        .filter(pl.col("incurred_date") >= pl.col("disability_date"))
        .group_by("claim_id")
        .agg(claimed=to_cents(pl.col("amount")).sum().cast(pl.Float64))
    )
    return claims.join(claimed, on="claim_id", how="left", maintain_order="left")


def less_lump_sums_claimed(claims: pl.DataFrame, unpaid: pl.DataFrame) -> pl.DataFrame:
    """The claims with only the cover that is not already claimed, as a death benefit is paid once."""
    left = (pl.col("face_amount") - pl.col("claimed").fill_null(0)).clip(lower_bound=0)
    return with_lump_sums_claimed(claims, unpaid).with_columns(face_amount=left).drop("claimed")


def _cover(claims: Columns, waiver: WaiverAssumptions) -> tuple[Periods, Periods]:
    """Periods of cover, and the last month of each that ends at an age. Today's layers share today's amount."""
    layers = _layers_in_force(claims, waiver)
    record, layer, after = layers["record"], layers["layer"], layers["uninsured_months"]
    until = np.fmin(layers["ends"], layers["last_month"])
    amount = layers["face_amount"] * layers["approval"] * layer / np.bincount(record, layer)[record]
    cover = Periods.of(layers, after=after, until=until, amount=amount)
    lost = cover._replace(after=np.fmax(after, until - 1)).where(until == layers["ends"])
    return cover.to_come(), lost.to_come()
