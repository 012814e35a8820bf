"""Termination rates for weeks, months, quarters and years of a claim, laid out by claim month."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor

import numpy as np

from closebook.engine.kernel import Floats, Integers
from closebook.errors import InputError
from closebook.tables.cells import PROBABILITY, Cell

_Span = tuple[Fraction | int, Fraction | int]
AGE = "age_at_disability"
# Thirteen weeks make a quarter. A quarter is named by the months gone before it.
_MONTHS_IN: dict[str, Fraction | int] = {
    "claim_week": Fraction(3, 13),
    "claim_month": 1,
    "quarter_after_month": 3,
    "claim_year": 12,
}


@dataclass(frozen=True, eq=False)
class Schedule:
    """The rates for one elimination period. A claim month is covered by one period, or by several weeks."""

    elimination_months: int
    ages: Floats
    rates: Floats
    """By period and age."""
    periods: Integers
    """By claim month from 1, the periods that cover it. Later months repeat the last."""
    shares: Floats
    """The part of each of those periods that falls in the month."""
    period_names: tuple[str, ...]
    """As the table has them, such as "claim_year 3"."""
    periods_given: tuple[int, ...]
    """By age, how many periods have a rate of their own."""

    def month_index(self, claim_month: Floats) -> Integers:
        return np.clip(claim_month, 1, len(self.periods)).astype(np.int64) - 1

    def monthly_rates(self, age: Floats, claim_month: Floats, multiplier: Floats) -> Floats:
        month = self.month_index(claim_month)
        firsts, lengths = runs(self.periods[:, 0].take(month), age, multiplier)
        month, age, multiplier = month[firsts], age[firsts], multiplier[firsts]
        position = np.interp(age, self.ages, np.arange(len(self.ages)))
        lower = position.astype(np.int64)
        upper = np.minimum(lower + 1, len(self.ages) - 1)
        survival = np.ones(len(month))
        for periods, shares in zip(self.periods.T, self.shares.T, strict=True):
            rows = np.flatnonzero(shares[month])
            period = periods[month[rows]]
            below, above = self.rates[period, lower[rows]], self.rates[period, upper[rows]]
            rate = below + (above - below) * (position[rows] - lower[rows])
            survival[rows] *= (1 - np.minimum(rate * multiplier[rows], 1)) ** shares[month[rows]]
        return np.repeat(1 - survival, lengths)


def runs(*columns: Floats | Integers) -> tuple[Integers, Integers]:
    """The first row and the length of each run of equal rows. The months of a claim year are such a run."""
    changes = np.ones(len(columns[0]) + 1, np.bool_)
    changes[1:-1] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    edges = np.flatnonzero(changes)
    return edges[:-1], edges[1:] - edges[:-1]


def span_of(cell: Cell) -> _Span:
    """The months of claim gone by at the start and at the end of a cell's period."""
    axis = next(axis for axis in _MONTHS_IN if axis in cell.at)
    start = cell[axis] if axis == "quarter_after_month" else (cell[axis] - 1) * _MONTHS_IN[axis]
    return start, start + _MONTHS_IN[axis]


def build_schedules(cells: list[Cell], may_overlap: bool) -> tuple[Schedule, ...]:
    PROBABILITY.check_cells(cells)
    eliminations = sorted({cell["elimination_months"] for cell in cells if "elimination_months" in cell.at})
    if not eliminations:
        return (_schedule(cells, None, may_overlap),)
    return tuple(
        _schedule([c for c in cells if c.at.get("elimination_months", months) == months], months, may_overlap)
        for months in eliminations
    )


def _schedule(cells: list[Cell], elimination_months: int | None, may_overlap: bool) -> Schedule:
    by_span: dict[_Span, dict[float, Cell]] = {}
    for cell in cells:
        if (first := by_span.setdefault(span_of(cell), {}).setdefault(cell.at.get(AGE, 0), cell)) is not cell:
            raise InputError(f"The rate at {cell.place} repeats that at {first.place}. Remove one.")
    spans = _in_sequence(by_span, may_overlap)
    start = round(spans[0][0])
    if elimination_months is not None and start > elimination_months:
        first = next(iter(by_span[spans[0]].values()))
        raise InputError(f"The rates start at {first.place}. Give them from month {elimination_months + 1}.")
    covering: list[list[tuple[int, float]]] = [[] for _ in range(ceil(spans[-1][1]))]
    for period, (begins, ends) in enumerate(spans):
        for month in range(floor(begins), ceil(ends)):
            covering[month].append(
                (period, float((min(ends, month + 1) - max(begins, month)) / (ends - begins)))
            )
    # A claim with a shorter elimination period than the table's takes its first month's rate until then.
    covering[:start] = covering[start : start + 1] * start
    width = max(map(len, covering))
    padded = np.array([month + [(0, 0.0)] * (width - len(month)) for month in covering])
    ages = sorted({age for span in spans for age in by_span[span]})
    return Schedule(
        elimination_months=start if elimination_months is None else elimination_months,
        ages=np.array(ages, dtype=np.float64),
        rates=np.column_stack([_column([by_span[span] for span in spans], age) for age in ages]),
        periods=padded[:, :, 0].astype(np.int64),
        shares=padded[:, :, 1],
        period_names=tuple(_period_name(next(iter(by_span[span].values()))) for span in spans),
        periods_given=tuple(sum(age in by_span[span] for span in spans) for age in ages),
    )


def _period_name(cell: Cell) -> str:
    return next(f"{axis} {cell[axis]}" for axis in _MONTHS_IN if axis in cell.at)


def _in_sequence(by_span: dict[_Span, dict[float, Cell]], may_overlap: bool) -> list[_Span]:
    """The periods, end to end. The waiver tables' year 2 repeats four quarters, and gives way to them."""
    spans: list[_Span] = []
    for span in sorted(by_span, key=lambda span: (span[1], -span[0])):
        if spans and span[0] != spans[-1][1]:
            if may_overlap and span[1] == spans[-1][1]:
                continue
            before, after = (next(iter(by_span[s].values())).place for s in (spans[-1], span))
            problem = "leave a gap" if span[0] > spans[-1][1] else "overlap"
            raise InputError(f"The periods at {before} and {after} {problem}. Give each month one rate.")
        spans.append(span)
    return spans


def _column(periods: list[dict[float, Cell]], age: float) -> list[float]:
    """One age's rates. Once it has ended, it keeps its last rate."""
    filled = [period[age] for period in periods if age in period]
    for period in periods[: len(filled)]:
        if age not in period:
            beside = next(iter(period.values())).place
            raise InputError(f"There is no rate for {AGE} {age:g} beside that at {beside}. Add it.")
    last = filled[-1]
    start, end = span_of(last)
    for period in periods[len(filled) :]:
        later = next(iter(period.values()))
        if span_of(later)[1] - span_of(later)[0] != end - start:
            raise InputError(f"The rates for {AGE} {age:g} stop at {last.place}. Add one like {later.place}.")
    return [cell.value for cell in filled] + [last.value] * (len(periods) - len(filled))
