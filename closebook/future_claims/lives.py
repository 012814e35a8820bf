"""Cover valued life by life. Each kind describes its cells and streams, and this module values them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions, Multiplier, Share
from closebook.conventions.cover import months_before_cover, months_to_cover_end
from closebook.conventions.dates import QUARTER_MONTHS
from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import (
    ByName,
    Curves,
    Floats,
    Integers,
    Windows,
    assign_cells,
    cell_months,
    window_sums,
)
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.errors import InputError
from closebook.rates import Mortality, monthly_rate
from closebook.rates.interest import Interest

NO_RATE = "A table has no rate for this life in a year of its cover. Correct the record, or extend the table."
_KINDS = ("claims", "refunds", "expenses", "premiums")
_CURVES_AT_ONCE = 2_000
COVERAGE_DATES = {
    "coverage_effective_date": "effective_date",
    "coverage_termination_date": "termination_date",
}
"""Optional columns of a life, and the columns of coverages that they repeat."""


class LifeAssumptions(Assumptions):
    mortality: Mortality
    """Annual rates of death."""
    mortality_multiplier: Multiplier = 1
    """Scales the table's own rates, which are then capped at 1."""
    annual_expense: Amount = 0
    """The cost of a certificate for a year, in valuation-date money."""
    expense_inflation: AnnualRate = 0
    """The yearly growth of that cost."""
    claim_expense_rate: Share = 0
    """Claim expenses, as a share of claims."""


class PremiumPayingAssumptions(LifeAssumptions):
    premium_expense_rate: Share = 0
    """Commission, premium tax and administration, as a share of future premiums."""
    allow_negative: bool = False
    """Whether a life whose premiums exceed its costs counts as negative. If not, it counts as zero."""


@dataclass(frozen=True)
class ByStep:
    """A multiplier that depends both on the month of the cell and on how far ahead that month lies."""

    row: Integers
    """For each row of the grid, its row of `factors`."""
    factors: Floats
    """[row, step]"""


@dataclass(frozen=True)
class Stream:
    """In step s, a life in force has the flow amount x unit x growth^s x s^power. Income is positive too."""

    kind: str
    unit: pl.Expr
    """On the grid."""
    amount: pl.Expr
    """On the lives, as are `growth`, `first` and `stop`."""
    delay_months: int = 1
    """From the start of the step to the flow."""
    growth: pl.Expr | float = 1
    power: int = 0
    first: pl.Expr | int = 0
    stop: pl.Expr = field(default_factory=lambda: pl.col("months_left"))
    by_step: ByStep | None = None


@dataclass(frozen=True)
class CoveredLives:
    lives: pl.DataFrame
    """`record_id, group_id, member_id, amount_at_risk, cell, duration_months, months_left`, and amounts."""
    grid: pl.DataFrame
    """By cell and month: `death`, `lapse` of those who survive, and the rates that the streams use."""
    streams: Sequence[Stream]
    assumptions: LifeAssumptions

    def unrated(self) -> pl.DataFrame:
        """The lives with a month of cover in which a rate is missing."""
        missing = self.grid.select(pl.any_horizontal(pl.selectors.float().is_null())).to_series().to_numpy()
        before = np.concatenate([[0], np.cumsum(missing)])
        months = int(self.grid["month"].to_numpy().max()) + 1
        start = (
            self.lives["cell"].to_numpy().astype(np.int64) * months + self.lives["duration_months"].to_numpy()
        )
        end = start + self.lives["months_left"].to_numpy()
        return self.lives.filter(before.take(end, mode="clip") > before.take(start, mode="clip"))


def monthly_scaled(annual_rates: pl.Series, multiplier: float) -> pl.Expr:
    """Multiplied, capped at 1, then made monthly."""
    return monthly_rate((pl.lit(annual_rates) * multiplier).clip(upper_bound=1))


def within_coverage(
    lives: pl.DataFrame, valuation_date: date, paid_for: pl.Expr | bool = False
) -> pl.DataFrame:
    """Cuts `months_left` at the end of the group's coverage, and adds the `first_month` of its cover, from 0.

    Cover that is `paid_for` in full runs on.
    """
    dates = with_defaults(lives, dict.fromkeys(COVERAGE_DATES, pl.Date)).select(
        **{own: name for name, own in COVERAGE_DATES.items()}
    )
    first, end = dates.select(months_before_cover(valuation_date), months_to_cover_end(valuation_date))
    left = pl.when(paid_for).then("months_left").otherwise(pl.min_horizontal("months_left", pl.lit(end)))
    return lives.with_columns(first_month=first, months_left=left * (left > pl.lit(first)))


def on_cells(
    lives: pl.DataFrame, keys: Sequence[str], assumptions: LifeAssumptions
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The lives with their cells, and the grid with `year`, `age` and the monthly rate of `death`."""
    keys = list(dict.fromkeys([*assumptions.mortality.keys, *keys, "issue_age"]))
    if absent := [key for key in keys if key not in lives.columns]:
        raise InputError(f"The rates vary by {absent[0]}, so the records need that column.")
    if lives.select((pl.col("duration_months") < 1).any()).item():
        raise InputError("A record starts after the valuation date. Correct its dates, or leave it out.")
    lives = with_defaults(lives, {"first_month": 0}).with_columns(pl.col("months_left").clip(lower_bound=0))
    lives, cells = assign_cells(lives, keys)
    end = (pl.col("duration_months") + pl.col("months_left")) * (pl.col("months_left") > 0)
    year = pl.col("month") // 12 + 1
    grid = cell_months(cells, lives.select(end.max()).item() + 1).with_columns(
        year=year, policy_year=year, age=pl.col("issue_age") + year - 1
    )
    annual = assumptions.mortality.annual_rates(grid, assumptions.mortality_multiplier)
    return lives, grid.with_columns(death=monthly_rate(pl.lit(annual)), lapse=0.0)


def value_lives(benefit: str, component: str, cover: CoveredLives, interest: Interest) -> Valuation:
    """The present value of claims, refunds and expenses less premiums, for each life.

    Premiums and upkeep fall at the start of a month; deaths, then lapses, at its end. The workings are in
    the table `<component>_values`.
    """
    if (unrated := cover.unrated()).height:
        raise InputError(f"{unrated['record_id'][0]}: {NO_RATE}")
    terms = cover.assumptions
    values, flows = _sum_streams(cover, np.ones(cover.lives.height), interest)
    net = values["claims"] + values["refunds"] + values["expenses"] - values["premiums"]
    counts = np.ones(len(net))
    if isinstance(terms, PremiumPayingAssumptions) and not terms.allow_negative and (net < 0).any():
        counts = (net >= 0).astype(np.float64)
        _, flows = _sum_streams(cover, counts, interest)

    deaths, lapses = _leavers(cover)
    records = cover.lives.with_columns(
        to_cents(pl.lit(pl.Series(value))).alias(f"pv_{kind}") for kind, value in values.items()
    ).with_columns(
        benefit=pl.lit(benefit),
        component=pl.lit(component),
        amount=to_cents(pl.lit(pl.Series(net * counts))),
        amount_at_risk=pl.col("amount_at_risk") * (pl.col("months_left") > 0),
        claims_value=values["claims"] * counts,
        premiums_value=values["premiums"] * counts,
        lives=(pl.col("months_left") > 0).cast(pl.Float64),
        expected_deaths=deaths,
        expected_terminations=lapses,
    )
    flows["premiums"] = -flows["premiums"]
    discount = interest.discount(np.arange(len(flows["claims"])))
    workings = records.select(
        "record_id", "group_id", "benefit", "months_left", pl.col("^pv_.*$"),
        to_cents(pl.col("amount_at_risk")), liability="amount",
    )  # fmt: skip
    return Valuation(
        records,
        pl.concat(
            monthly_flows(
                benefit, component, kind, flows[kind], discount, 0, kind in ("premiums", "expenses")
            )
            for kind in _KINDS
        ),
        {f"{component}_values": workings},
    )


def _stays() -> pl.Expr:
    return (1 - pl.col("death")) * (1 - pl.col("lapse"))


def _sum_streams(cover: CoveredLives, counts: Floats, interest: Interest) -> tuple[ByName, ByName]:
    """By kind, with expenses added: each life's present value, and the flows by month from 0."""
    terms = cover.assumptions
    upkeep = Stream(
        "expenses",
        pl.lit(1.0),
        pl.lit(terms.annual_expense / 12),
        delay_months=0,
        growth=(1 + terms.expense_inflation) ** (1 / 12),
    )
    streams = [*cover.streams, upkeep]
    steps = int(cover.lives["months_left"].to_numpy().max())
    discount = interest.discount(np.arange(steps + max(stream.delay_months for stream in streams)))
    values = {kind: np.zeros(len(counts)) for kind in _KINDS}
    flows = {kind: np.zeros(len(discount)) for kind in _KINDS}
    for stream in streams:
        months = slice(stream.delay_months, stream.delay_months + steps)
        value, flow = _sum_stream(cover, stream, counts, discount[months])
        values[stream.kind] += value
        flows[stream.kind][months] += flow
    on_premiums = terms.premium_expense_rate if isinstance(terms, PremiumPayingAssumptions) else 0
    for sums in (values, flows):
        sums["expenses"] += terms.claim_expense_rate * sums["claims"] + on_premiums * sums["premiums"]
    return values, flows


def _sum_stream(
    cover: CoveredLives, stream: Stream, counts: Floats, discount: Floats
) -> tuple[Floats, Floats]:
    """Growth is in the weights, so that lives which differ only by it, as loans by their rate, share a cell."""
    step = np.arange(len(discount), dtype=np.float64)
    values, flows = np.zeros(len(counts)), np.zeros(len(discount))
    windows = cover.lives.select(
        "cell",
        "duration_months",
        _row=pl.int_range(pl.len()),
        _amount=stream.amount * pl.Series(counts),
        _growth=stream.growth,
        _first=pl.max_horizontal(stream.first, "first_month"),
        _stop=pl.min_horizontal(stream.stop, "months_left"),
    ).filter(pl.col("_amount").ne_missing(0), pl.col("_stop") > pl.col("_first"))
    if windows.is_empty():
        return values, flows
    for curves, part in _batches(
        Curves.on_grid(cover.grid, _stays(), unit=stream.unit), windows, stream.by_step
    ):
        shape = part["_growth"][0] ** step * step**stream.power
        sums = window_sums(
            curves,
            Windows(part["cell"], part["duration_months"], part["_stop"], part["_first"]),
            part["_amount"].to_numpy(),
            discount * shape,
        )
        values[part["_row"].to_numpy()] = sums.pv["unit"]
        flows += sums.flows["unit"] * shape
    return values, flows


def _batches(
    curves: Curves, windows: pl.DataFrame, by_step: ByStep | None
) -> Iterator[tuple[Curves, pl.DataFrame]]:
    """The windows of each growth. With `by_step`, each cell and duration has a curve of its own."""
    for part in windows.partition_by("_growth", maintain_order=True):
        if by_step is None:
            yield curves, part
            continue
        rows, month = by_step.row.reshape(curves.survival.shape), np.arange(curves.survival.shape[1])
        part, starts = assign_cells(part.rename({"cell": "_cell"}), ["_cell", "duration_months"])
        for first in range(0, starts.height, _CURVES_AT_ONCE):
            some = starts.slice(first, _CURVES_AT_ONCE)
            cell, duration = some["_cell"].to_numpy(), some["duration_months"].to_numpy()
            step = (month - duration[:, np.newaxis]).clip(0, by_step.factors.shape[1] - 1)
            flows = {"unit": curves.flows["unit"][cell] * by_step.factors[rows[cell], step]}
            theirs = part.filter(pl.col("cell").is_between(first, first + some.height - 1))
            yield Curves(curves.survival[cell], flows), theirs.with_columns(pl.col("cell") - first)


def _leavers(cover: CoveredLives) -> tuple[Floats, Floats]:
    """Each life's chance of dying, and of lapsing, in the next quarter."""
    lives, death = cover.lives, pl.col("death")
    sums = window_sums(
        Curves.on_grid(cover.grid, _stays(), deaths=death, lapses=(1 - death) * pl.col("lapse")),
        Windows(lives["cell"], lives["duration_months"], lives["months_left"].clip(0, QUARTER_MONTHS)),
        np.ones(lives.height),
        np.ones(QUARTER_MONTHS),
    )
    return sums.pv["deaths"], sums.pv["lapses"]
