"""Cover valued life by life. Each kind describes its cells and streams, and this module values them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions, Multiplier, Share
from closebook.conventions.cover import months_before_cover, months_to_cover_end
from closebook.conventions.dates import QUARTER_MONTHS
from closebook.conventions.money import in_cents, to_cents
from closebook.engine.frames import evaluate, with_defaults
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
    amount: pl.Expr | str | float
    """On the lives, as are `growth`, `first` and `stop`. Text names a column."""
    delay_months: int = 1
    """From the start of the step to the flow."""
    growth: pl.Expr | float = 1
    power: int = 0
    first: pl.Expr | int = 0
    stop: pl.Expr | str = "months_left"
    by_step: ByStep | None = None
    stops_sooner: int = 0
    """Months to take off `stop`, so that many streams can share it."""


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
    if (lives["duration_months"] < 1).any():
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
    terms, streams = cover.assumptions, _Streams(cover, interest)
    values = streams.values
    net = values["claims"] + values["refunds"] + values["expenses"] - values["premiums"]
    floored = isinstance(terms, PremiumPayingAssumptions) and not terms.allow_negative
    counts = np.where(floored & (net < 0), 0.0, 1.0)
    flows = streams.flows(counts)

    deaths, lapses = _leavers(cover)
    records = cover.lives.with_columns(
        *in_cents(pl.Series(f"pv_{kind}", value) for kind, value in values.items()),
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


class _Streams:
    """A cover's streams and its upkeep, added up by kind, with the expenses on claims and premiums."""

    def __init__(self, cover: CoveredLives, interest: Interest) -> None:
        self._terms, self._lives = cover.assumptions, cover.lives
        growth = (1 + self._terms.expense_inflation) ** (1 / 12)
        upkeep = Stream("expenses", pl.lit(1.0), self._terms.annual_expense / 12, 0, growth)
        self._streams = streams = [*cover.streams, upkeep]
        self._steps = int(cover.lives["months_left"].to_numpy().max())
        self._discount = interest.discount(np.arange(self._steps + max(s.delay_months for s in streams)))
        self._curves = Curves.on_grid(cover.grid, _stays(), **{str(n): s.unit for n, s in enumerate(streams)})
        terms = (term for s in streams for term in (s.amount, s.growth, s.first, s.stop))
        formulas = {id(term): term for term in terms if isinstance(term, pl.Expr)}
        self._evaluated = dict(zip(formulas, evaluate(cover.lives, *formulas.values()), strict=True))

        values = {kind: np.zeros(cover.lives.height) for kind in _KINDS}
        self._of_all: list[tuple[NDArray[np.bool_], Floats]] = []
        """For each stream: the lives that have it, and its flows if they all count."""
        for number, stream in enumerate(streams):
            paying, value, flow = self._sum(number, np.ones(cover.lives.height))
            values[stream.kind] += value
            self._of_all.append((paying, flow))
        self.values = self._with_expenses(values)
        """Each life's present values."""

    def flows(self, counts: Floats) -> ByName:
        """By month from 0, of the lives that count."""
        flows = {kind: np.zeros(len(self._discount)) for kind in _KINDS}
        for number, (stream, (paying, flow)) in enumerate(zip(self._streams, self._of_all, strict=True)):
            counted = flow if counts[paying].all() else self._sum(number, counts)[2]
            flows[stream.kind][stream.delay_months : stream.delay_months + self._steps] += counted
        return self._with_expenses(flows)

    def _with_expenses(self, sums: ByName) -> ByName:
        terms = self._terms
        on_premiums = terms.premium_expense_rate if isinstance(terms, PremiumPayingAssumptions) else 0
        sums["expenses"] += terms.claim_expense_rate * sums["claims"] + on_premiums * sums["premiums"]
        return sums

    def _by_life(self, term: pl.Expr | str | float) -> NDArray[Any]:
        if isinstance(term, pl.Expr):
            return self._evaluated[id(term)].to_numpy()
        return self._lives[term].to_numpy() if isinstance(term, str) else np.full(self._lives.height, term)

    def _sum(self, number: int, counts: Floats) -> tuple[NDArray[np.bool_], Floats, Floats]:
        """Growth is in the weights, so that lives which differ only by it, as loans by their rate, share a cell."""
        stream, curves = (
            self._streams[number],
            Curves(self._curves.survival, {"unit": self._curves.flows[str(number)]}),
        )
        discount = self._discount[stream.delay_months : stream.delay_months + self._steps]
        step = np.arange(self._steps, dtype=np.float64)
        values, flows = np.zeros(len(counts)), np.zeros(self._steps)
        cell, duration, growth = map(self._by_life, ("cell", "duration_months", stream.growth))
        amount = self._by_life(stream.amount) * counts
        first = np.fmax(self._by_life(stream.first), self._by_life("first_month"))
        stop = np.fmin(self._by_life(stream.stop) - stream.stops_sooner, self._by_life("months_left"))
        paying = (amount != 0) & (stop > first)
        for alike in _by_growth(np.flatnonzero(paying), growth):
            shape = float(growth[alike[0]]) ** step * step**stream.power
            for own, own_cell, chosen in _batches(curves, cell[alike], duration[alike], stream.by_step):
                rows = alike[chosen]
                windows = Windows(own_cell, duration[rows], stop[rows], first[rows])
                sums = window_sums(own, windows, amount[rows], discount * shape)
                values[rows] = sums.pv["unit"]
                flows += sums.flows["unit"] * shape
        return paying, values, flows


def _by_growth(rows: Integers, growth: Floats) -> list[Integers]:
    """The rows of each growth, in the order in which each first comes."""
    if (growth[rows] == growth[rows[:1]]).all():
        return [rows] if len(rows) else []
    rows = rows[np.argsort(growth[rows], kind="stable")]
    return sorted(np.split(rows, np.flatnonzero(np.diff(growth[rows])) + 1), key=lambda part: part[0])


def _batches(
    curves: Curves, cell: Integers, duration: Integers, by_step: ByStep | None
) -> Iterator[tuple[Curves, Integers, Integers | slice]]:
    """Curves, the cells on them, and which windows those are. With `by_step`, each cell and duration has its own."""
    if by_step is None:
        yield curves, cell, slice(None)
        return
    rows, month = by_step.row.reshape(curves.survival.shape), np.arange(curves.survival.shape[1])
    starts, start = np.unique(np.stack([cell, duration]), axis=1, return_inverse=True)
    for first in range(0, starts.shape[1], _CURVES_AT_ONCE):
        cells, durations = starts[:, first : first + _CURVES_AT_ONCE]
        step = (month - durations[:, np.newaxis]).clip(0, by_step.factors.shape[1] - 1)
        flows = {"unit": curves.flows["unit"][cells] * by_step.factors[rows[cells], step]}
        theirs = np.flatnonzero((start >= first) & (start < first + len(cells)))
        yield Curves(curves.survival[cells], flows), start[theirs] - first, theirs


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
