"""Claim termination tables: rates by age at disability for weeks, months, quarters and years of a claim."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import ceil, floor
from typing import Literal

import numpy as np

from closebook.errors import InputError
from closebook.tables import content
from closebook.tables.cells import PROBABILITY, Cell, Floats, Integers, refuse_gaps
from closebook.tables.company import Layout, require_axes
from closebook.tables.xtbml import Part, XtbmlTable

Cause = Literal["death", "recovery", "death or recovery"]

LAYOUT = Layout(
    axes=("elimination_months", "age_at_disability", "claim_month", "claim_year"),
    example="age_at_disability, claim_month or claim_year, rate",
    wide={prefix + unit: f"claim_{unit}" for unit in ("month", "year") for prefix in ("", "claim_")},
)
ULTIMATE_OF_SOA_SELECT = {1552: 1583, 1553: 1584, 1554: 1585, 2034: 2038, 2035: 2039, 2036: 2030, 2037: 2031}
_SOA_RECOVERY = (1553, 2036, 2037)
_Span = tuple[Fraction | int, Fraction | int]
_AGE = "age_at_disability"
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

    def monthly_rates(self, age: Floats, claim_month: Floats, multiplier: Floats) -> Floats:
        month = np.clip(claim_month, 1, len(self.periods)).astype(np.int64) - 1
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
        return 1 - survival


@dataclass(frozen=True, eq=False)
class TerminationTable:
    schedules: tuple[Schedule, ...]
    """From the shortest elimination period to the longest."""
    ultimate: Floats | None = None
    """Rows of attained ages and of annual rates, for the months after the schedules."""
    cause: Cause | None = None

    def monthly_rates(
        self, elimination_months: Floats, age: Floats, claim_month: Floats, multiplier: Floats
    ) -> Floats:
        rates = np.zeros(len(age))
        eliminations = [schedule.elimination_months for schedule in self.schedules]
        chosen = np.maximum(np.searchsorted(eliminations, elimination_months, side="right") - 1, 0)
        for index, schedule in enumerate(self.schedules):
            rows = np.flatnonzero(chosen == index)
            rates[rows] = schedule.monthly_rates(age[rows], claim_month[rows], multiplier[rows])
        if self.ultimate is not None:
            rows = np.flatnonzero(claim_month > self._select_months)
            annual = np.interp(age[rows] + (claim_month[rows] - 1) // 12, self.ultimate[0], self.ultimate[1])
            rates[rows] = 1 - (1 - np.minimum(annual * multiplier[rows], 1)) ** (1 / 12)
        return np.where(claim_month > elimination_months, rates, 0.0)

    @property
    def _select_months(self) -> int:
        return max((len(schedule.periods) for schedule in self.schedules), default=0)

    @property
    def shortest_elimination_months(self) -> int:
        return self.schedules[0].elimination_months if self.schedules else 0


def from_years(annual_rates: Sequence[float]) -> TerminationTable:
    return from_cells([Cell({"claim_year": year}, rate) for year, rate in enumerate(annual_rates, 1)])


def from_cells(cells: list[Cell]) -> TerminationTable:
    """A company's table. A rate is that of its own period, and one with no elimination period serves all."""
    age = {_AGE} if any(_AGE in cell.at for cell in cells) else set()
    units = ("claim_month", "claim_year")
    require_axes(cells, LAYOUT, *({unit, *age, *by} for unit in units for by in ([], ["elimination_months"])))
    for cell in cells:
        if _span(cell)[1] <= cell.at.get("elimination_months", 0) and cell.value:
            raise InputError(
                f"The rate at {cell.place} is within the elimination period. Count claim months and "
                "years from the date of disability."
            )
    return TerminationTable(_schedules(cells, may_overlap=False))


def from_xtbml(table: XtbmlTable, ultimate: XtbmlTable | None = None) -> TerminationTable:
    """`ultimate` is the table that `ULTIMATE_OF_SOA_SELECT` names, if any."""
    codes = {content.CLAIM_TERMINATION, content.RECOVERY, content.DISABLED_MORTALITY}
    parts = content.parts_for(table, "claim termination", codes)
    if selects := [s for s, u in ULTIMATE_OF_SOA_SELECT.items() if u == table.soa_id]:
        raise InputError(f'It starts at claim year 11. Use "soa:{selects[0]}", which leads on to it.')
    parts += () if ultimate is None else ultimate.parts
    by_age = None
    if parts[-1].has_axes("age"):
        cells = sorted(content.cells_of(parts[-1], age="age"), key=lambda cell: cell["age"])
        PROBABILITY.check_cells(cells)
        refuse_gaps(cells, "age")
        by_age = np.array([[cell["age"] for cell in cells], [cell.value for cell in cells]])
        parts = parts[:-1]
    cells = [cell for part in parts for cell in _cells(part)]
    return TerminationTable(_schedules(cells, may_overlap=True) if cells else (), by_age, _cause(table))


def _cause(table: XtbmlTable) -> Cause | None:
    if table.content_code == content.RECOVERY or table.soa_id in _SOA_RECOVERY:
        return "recovery"
    if table.content_code == content.DISABLED_MORTALITY:
        return "death"
    return "death or recovery" if table.soa_id else None


def _cells(part: Part) -> list[Cell]:
    unit = next((axis for axis in part.axes if axis in ("week", "month", "year")), None)
    if unit is None:
        raise InputError(f"Its rates go by {' and '.join(part.axes)}, not by week, month or year, and age.")
    described = re.search(r"\b(week|month|year)s \d+ ?- ?\d+", part.description.lower())
    if described and described[1] != unit:
        raise InputError(f'An axis is named {unit}, but its description says "{described[0]}".')
    is_quarterly = unit == "month" and "quarter" in part.description.lower()
    axis = "quarter_after_month" if is_quarterly else f"claim_{unit}"
    cells = content.cells_of(part, age=_AGE, **{unit: axis})
    if not is_quarterly and part.along(unit)[0] == 0:
        raise InputError(f"It has a {unit} 0. Count the {unit}s of a claim from 1.")
    if not (stated := re.search(r"(\d+)[ -]month elimination period", part.description.lower())):
        return cells
    # In three of the 1987 GLTD tables, the elimination period's last month holds incidence per 1,000.
    months = int(stated[1])
    return [replace(c, at=c.at | {"elimination_months": months}) for c in cells if _span(c)[1] > months]


def _span(cell: Cell) -> _Span:
    """The months of claim gone by at the start and at the end of a cell's period."""
    axis = next(axis for axis in _MONTHS_IN if axis in cell.at)
    start = cell[axis] if axis == "quarter_after_month" else (cell[axis] - 1) * _MONTHS_IN[axis]
    return start, start + _MONTHS_IN[axis]


def _schedules(cells: list[Cell], may_overlap: bool) -> tuple[Schedule, ...]:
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
        if (first := by_span.setdefault(_span(cell), {}).setdefault(cell.at.get(_AGE, 0), cell)) is not cell:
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
    )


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
            raise InputError(f"There is no rate for {_AGE} {age:g} beside that at {beside}. Add it.")
    last = filled[-1]
    start, end = _span(last)
    for period in periods[len(filled) :]:
        later = next(iter(period.values()))
        if _span(later)[1] - _span(later)[0] != end - start:
            raise InputError(
                f"The rates for {_AGE} {age:g} stop at {last.place}. Add one like {later.place}."
            )
    return [cell.value for cell in filled] + [last.value] * (len(periods) - len(filled))
