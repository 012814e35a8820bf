"""Waiver of premium: the death benefits of disabled lives, and the cost of their conversions."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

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
    still_to_come,
)
from closebook.claims.problems import lacking_rates, refuse, require
from closebook.conventions.assumptions import Assumptions, Multiplier, Share
from closebook.conventions.dates import duration_months
from closebook.conventions.money import to_cents
from closebook.disability import terms
from closebook.disability.curves import claim_grid
from closebook.disability.terms import Approval, months_before_age, uninsured_months
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Curves, Floats
from closebook.engine.problems import Problem
from closebook.engine.valuation import Valuation
from closebook.rates import (
    ProbabilityByYear,
    Rates,
    Termination,
    monthly_death_and_recovery,
    terminating_by,
)
from closebook.rates.cells import rate_cells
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


def waiver_problems(claims: pl.DataFrame, waiver: WaiverAssumptions) -> Iterator[Problem]:
    """What would stop these claims being valued."""
    claims = with_defaults(claims, _DEFAULTS).filter(pl.col("status") != "closed")
    yield from terms.term_problems(claims, "waiver", waiver.approval)
    yield from lacking_rates(claims, "waiver", waiver.rates())
    unknown = claims.filter(
        ~pl.col("reduction_schedule").is_in(pl.Series(list(waiver.reductions), dtype=pl.String).implode())
    )
    message = pl.format(
        "basis.toml has no waiver.reductions.{}. Add it, or correct the name.", "reduction_schedule"
    )
    yield Problem(unknown, "reduction_schedule", message)


def value_waiver(
    claims: pl.DataFrame, waiver: WaiverAssumptions, interest: Interest, valuation_date: date
) -> Valuation:
    """Reserve = (death benefits + their expenses + conversion costs) x the approval share.

    `claims` has the columns of the waiver_claims extract. A death is paid at the end of its month.
    Closed claims have no reserve and no row.
    """
    require(claims, [*terms.REQUIRED, "face_amount"])
    refuse(waiver_problems(claims, waiver))
    live = with_defaults(claims, _DEFAULTS).filter(pl.col("status") != "closed")
    return each_benefit(
        terms.with_calendar(live, waiver.approval, valuation_date), partial(_value_claims, waiver, interest)
    )


def _value_claims(
    waiver: WaiverAssumptions, interest: Interest, benefit: str, claims: pl.DataFrame
) -> Valuation:
    claims, cells = rate_cells(claims, waiver.rates().values(), "elimination_months", "age_at_disability")
    grid = _rates(claim_grid(claims, cells), waiver)
    dies, recovers = pl.col("monthly_death_rate"), pl.col("monthly_recovery_rate")
    stays = 1 - dies - recovers
    conversion = waiver.conversion or Conversion(cost=0)
    covered = Curves.on_grid(
        grid,
        stays,
        death_benefits=dies,
        expenses=dies * pl.col("expense_rate"),
        conversion_cost=recovers * conversion.on_recovery * conversion.cost,
    )
    ending = Curves.on_grid(grid, stays, conversion_cost=stays * conversion.at_age_limit * conversion.cost)

    discount, (cover, lost) = discount_to_end(claims, interest), _cover(claims, waiver)
    future = project(covered, cover, claims.height, discount) + project(ending, lost, claims.height, discount)
    leaving = next_quarter(Curves.on_grid(grid, stays, deaths=dies, recoveries=recovers), claims)

    pv, flows = future.pv, future.flows
    amounts = {**pv, "reserve": pv["death_benefits"] + pv["expenses"] + pv["conversion_cost"]}
    reserves = claims.with_columns(**amounts).select(
        "claim_id",
        "group_id",
        "benefit",
        "status",
        "duration_months",
        "approval",
        to_cents(pl.col("face_amount", *amounts)),
    )
    records = claims.with_columns(
        component=pl.lit(COMPONENT),
        record_id="claim_id",
        amount_at_risk="face_amount",
        amount=reserves["reserve"],
        claims_value=pv["death_benefits"] + pv["conversion_cost"],
        lives=1.0,
        expected_deaths=leaving["deaths"],
        expected_terminations=leaving["recoveries"],
    )
    kinds = {
        "claims": (0.0, flows["death_benefits"] + flows["conversion_cost"]),
        "expenses": (0.0, flows["expenses"]),
    }
    return Valuation(
        records, flows_from_now(benefit, COMPONENT, discount, kinds), {"waiver_reserves": reserves}
    )


def _rates(grid: pl.DataFrame, waiver: WaiverAssumptions) -> pl.DataFrame:
    multipliers = (
        waiver.death_multiplier * (1 + waiver.margin),
        waiver.recovery_multiplier * (1 - waiver.margin),
    )
    decrements = monthly_death_and_recovery(grid, waiver.death, waiver.recovery, *multipliers)
    return grid.with_columns(
        *decrements, expense_rate=waiver.expense_rate.at(grid) * waiver.expense_multiplier
    )


def _layers(waiver: WaiverAssumptions) -> pl.DataFrame:
    """A schedule slices the original amount into layers, each of which ends at an age or never."""
    layers: list[tuple[str | None, int | None, float]] = [(None, None, 1.0)]
    for name, steps in waiver.reductions.items():
        shares = [1.0, *(step.share for step in steps), 0.0]
        ages = [*(step.age for step in steps), None]
        layers += [(name, age, high - low) for age, (high, low) in zip(ages, pairwise(shares), strict=True)]
    schema = {"reduction_schedule": pl.String, "layer_end_age": pl.Int64, "layer": pl.Float64}
    return pl.DataFrame(layers, schema=schema, orient="row").filter(pl.col("layer") > 0)


def _layers_in_force(claims: pl.DataFrame, waiver: WaiverAssumptions) -> pl.DataFrame:
    """A row for each layer that a claim has at its `duration_months`, with the claim month in which it `ends`."""
    return (
        claims.join(_layers(waiver), on="reduction_schedule", nulls_equal=True, maintain_order="left_right")
        .with_columns(ends=months_before_age(pl.min_horizontal("layer_end_age", "benefit_end_age")))
        .filter(pl.col("ends").is_null() | (pl.col("ends") >= pl.col("duration_months").clip(lower_bound=1)))
    )


def aged_waivers(claims: pl.DataFrame, waiver: WaiverAssumptions, then: date, now: date) -> pl.DataFrame:
    """As they should stand at a later date if they last: with the reductions that have come since."""
    claims = claims.with_row_index("record")

    def share_in_force(day: date) -> Floats:
        duration = duration_months(pl.col("disability_date"), day)
        layers = _layers_in_force(claims.with_columns(duration_months=duration), waiver)
        return np.bincount(layers["record"], layers["layer"], claims.height).astype(np.float64)

    before, after = share_in_force(then), share_in_force(now)
    kept = np.divide(after, before, out=np.ones(claims.height), where=after > 0)
    return claims.drop("record").with_columns(pl.col("face_amount") * pl.Series(kept))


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


def _cover(claims: pl.DataFrame, waiver: WaiverAssumptions) -> tuple[Periods, Periods]:
    """Periods of cover, and the last month of each that ends at an age. Today's layers share today's amount."""
    layers = _layers_in_force(claims, waiver).with_columns(
        after=uninsured_months(),
        until=pl.min_horizontal("ends", "last_month"),
        amount=pl.col("face_amount")
        * pl.col("approval")
        * pl.col("layer")
        / pl.col("layer").cum_sum().last().over("record"),
    )
    lost = layers.filter(pl.col("until") == pl.col("ends"))
    final_month = pl.max_horizontal("after", pl.col("until") - 1)
    return still_to_come(layers), still_to_come(lost.with_columns(after=final_month))
