"""Claim termination tables, published or a company's own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from closebook.engine.kernel import Floats, Integers, rows_by_number
from closebook.errors import InputError
from closebook.tables import content
from closebook.tables.cells import PROBABILITY, Cell, refuse_gaps
from closebook.tables.company import Layout, require_axes
from closebook.tables.schedules import AGE, Schedule, build_schedules, span_of
from closebook.tables.xtbml import Part, XtbmlTable

Cause = Literal["death", "recovery", "death or recovery"]

LAYOUT = Layout(
    axes=("elimination_months", "age_at_disability", "claim_month", "claim_year"),
    example="age_at_disability, claim_month or claim_year, rate",
    wide={prefix + unit: f"claim_{unit}" for unit in ("month", "year") for prefix in ("", "claim_")},
)
_ULTIMATE_OF_SELECT = {1552: 1583, 1553: 1584, 1554: 1585, 2034: 2038, 2035: 2039, 2036: 2030, 2037: 2031}
_IDEC_MALE_ULTIMATE, _IDEC_FEMALE_ULTIMATE = 1683, 1684
_SOA_RECOVERY = (1553, 2036, 2037)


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
        for schedule, rows in self._rows_by_schedule(elimination_months):
            rates[rows] = schedule.monthly_rates(age[rows], claim_month[rows], multiplier[rows])
        if self.ultimate is not None:
            rows = np.flatnonzero(claim_month > self._select_months)
            annual = np.interp(age[rows] + (claim_month[rows] - 1) // 12, self.ultimate[0], self.ultimate[1])
            rates[rows] = 1 - (1 - np.minimum(annual * multiplier[rows], 1)) ** (1 / 12)
        return np.where(claim_month > elimination_months, rates, 0.0)

    def period_months(self, elimination_months: Floats, claim_month: Floats) -> Floats:
        """The length of the period that each month's rate was stated for; 1 for weeks."""
        months = np.full(len(claim_month), 12.0)
        for schedule, rows in self._rows_by_schedule(elimination_months):
            months[rows] = np.round(1 / schedule.shares[schedule.month_index(claim_month[rows])].max(axis=1))
        if self.ultimate is not None:
            months[claim_month > self._select_months] = 12
        return months

    def _rows_by_schedule(self, elimination_months: Floats) -> list[tuple[Schedule, Integers | slice]]:
        """A claim takes the schedule of its elimination period, else the longest below, else the shortest."""
        eliminations = [schedule.elimination_months for schedule in self.schedules]
        chosen = np.searchsorted(eliminations[1:], elimination_months, side="right")
        return [(self.schedules[n], rows) for n, rows in rows_by_number(chosen, len(self.schedules))]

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
    age = {AGE} if any(AGE in cell.at for cell in cells) else set()
    units = ("claim_month", "claim_year")
    require_axes(cells, LAYOUT, *({unit, *age, *by} for unit in units for by in ([], ["elimination_months"])))
    for cell in cells:
        if span_of(cell)[1] <= cell.at.get("elimination_months", 0) and cell.value:
            raise InputError(
                f"The rate at {cell.place} is within the elimination period. Count claim months and "
                "years from the date of disability."
            )
    return TerminationTable(build_schedules(cells, may_overlap=False))


def ultimate_soa_id(table: XtbmlTable) -> int | None:
    """The SOA table that takes over from a select table after ten years."""
    if table.soa_id and table.name.startswith("2012 IDEC Select"):
        return _IDEC_FEMALE_ULTIMATE if "Female" in table.name else _IDEC_MALE_ULTIMATE
    return _ULTIMATE_OF_SELECT.get(table.soa_id or 0)


def from_xtbml(table: XtbmlTable, ultimate: XtbmlTable | None = None) -> TerminationTable:
    """`ultimate` is the table that `ultimate_soa_id` names, if any."""
    codes = {content.CLAIM_TERMINATION, content.RECOVERY, content.DISABLED_MORTALITY}
    parts = content.parts_for(table, "claim termination", codes)
    if selects := [s for s, u in _ULTIMATE_OF_SELECT.items() if u == table.soa_id]:
        raise InputError(f'It starts at claim year 11. Use "soa:{selects[0]}", which leads on to it.')
    if table.soa_id in (_IDEC_MALE_ULTIMATE, _IDEC_FEMALE_ULTIMATE):
        raise InputError("It starts at claim year 11. Use a 2012 IDEC select table, which leads on to it.")
    parts += () if ultimate is None else ultimate.parts
    by_age = None
    if parts[-1].has_axes("age"):
        cells = sorted(content.cells_of(parts[-1], age="age"), key=lambda cell: cell["age"])
        PROBABILITY.check_cells(cells)
        refuse_gaps(cells, "age")
        by_age = np.array([[cell["age"] for cell in cells], [cell.value for cell in cells]])
        parts = parts[:-1]
    cells = [cell for part in parts for cell in _cells(part)]
    return TerminationTable(build_schedules(cells, may_overlap=True) if cells else (), by_age, _cause(table))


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
    cells = content.cells_of(part, age=AGE, **{unit: axis})
    if not is_quarterly and part.along(unit)[0] == 0:
        raise InputError(f"It has a {unit} 0. Count the {unit}s of a claim from 1.")
    if not (stated := re.search(r"(\d+)[ -]month elimination period", part.description.lower())):
        return cells
    # In three of the 1987 GLTD tables, the elimination period's last month holds incidence per 1,000.
    months = int(stated[1])
    return [replace(c, at=c.at | {"elimination_months": months}) for c in cells if span_of(c)[1] > months]
