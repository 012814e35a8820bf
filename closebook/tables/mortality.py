"""Select and ultimate mortality tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.tables import content
from closebook.tables.cells import PROBABILITY, Cell, dense, lines_along, pick, refuse_gaps, refuse_late_start
from closebook.tables.company import Layout, require_axes
from closebook.tables.xtbml import Part, XtbmlTable

CERTAIN_DEATH_AGE = 120
LAYOUT = Layout(
    axes=("age", "issue_age", "policy_year"),
    example="age, rate (ultimate) or issue_age, policy_year, rate (select)",
    wide={"": "policy_year", "year": "policy_year", "policy_year": "policy_year"},
    has_ultimate=True,
)
_AM92 = 2360
_LOWEST_LAST_AGE = 50


@dataclass(frozen=True, eq=False)
class MortalityTable:
    select: Floats
    """By issue age and policy year; NaN where there is none."""
    ultimate: Floats
    """By attained age."""
    last_age: int

    def annual_rates(self, issue_age: Floats, policy_year: Floats, multiplier: Floats) -> Floats:
        age = np.floor(issue_age) + policy_year - 1
        select = pick(self.select, issue_age, policy_year)
        rates = np.where(np.isnan(select), pick(self.ultimate, age), select)
        rates = np.where(age > self.last_age, 1.0, np.minimum(rates * multiplier, 1))
        return np.where((policy_year >= 1) & (issue_age >= 0), rates, np.nan)

    def without_selection(self) -> "MortalityTable":
        if np.isnan(self.ultimate).all():
            raise InputError('It has no ultimate rates. Remove ":ultimate".')
        return replace(self, select=dense([], "issue_age", "policy_year"))


def from_years(rates: Sequence[float]) -> MortalityTable:
    """The same rates by policy year at every age."""
    years = np.minimum(np.arange(CERTAIN_DEATH_AGE), len(rates) - 1)
    by_year = np.concatenate([[np.nan], np.array(rates)[years]])
    return MortalityTable(np.tile(by_year, (CERTAIN_DEATH_AGE, 1)), dense([], "age"), CERTAIN_DEATH_AGE - 1)


def from_xtbml(table: XtbmlTable, ultimate_only: bool = False) -> MortalityTable:
    parts = content.parts_for(table, "mortality", content.LIFE_MORTALITY)
    if any(not (part.has_axes("age") or part.has_axes("age", "duration")) for part in parts):
        axes = sorted({axis for part in parts for axis in part.axes})
        raise InputError(f"Its rates go by {' and '.join(axes)}, not by age, or age and policy year.")
    *select_parts, last = parts
    if not all(part.has_axes("age", "duration") or _is_one_year_select(part) for part in select_parts):
        content.only_part(parts)
    if not last.has_axes("age") or _is_one_year_select(last):
        raise InputError("It has select rates, but no ultimate rates to follow them.")
    ultimate = content.cells_of(last, age="age")
    if (last_age := last.along("age")[-1]) < _LOWEST_LAST_AGE:
        raise InputError(
            f"It stops at age {last_age}, after which death would be certain. Name a full table."
        )
    if ultimate_only:
        return _table([], ultimate)
    if any(b - a > 1 for part in select_parts for a, b in pairwise(part.along("age"))):
        raise InputError('Its select rates skip issue ages. For its ultimate rates, add ":ultimate".')
    return _table([cell for part in select_parts for cell in _select_cells(table, part)], ultimate)


def _is_one_year_select(part: Part) -> bool:
    return part.has_axes("age") and "one year select" in part.description.lower()


def _select_cells(table: XtbmlTable, part: Part) -> list[Cell]:
    if _is_one_year_select(part):
        return [_select(age, 1, Cell({}, rate)) for (age,), rate in part.cells.items()]
    cells = content.cells_of(part, age="age", duration="duration")
    counts_from_zero = part.along("duration")[0] == 0
    by_attained_age = table.soa_id == _AM92 or re.search(r"\[x ?- ?t\]", part.description)
    years = [cell["duration"] + counts_from_zero for cell in cells]
    select = [
        _select(cell["age"] - (year - 1 if by_attained_age else 0), year, cell)
        for cell, year in zip(cells, years, strict=True)
    ]
    return [cell for cell in select if cell["issue_age"] >= 0]


def _select(issue_age: int, policy_year: int, cell: Cell) -> Cell:
    return Cell({"issue_age": issue_age, "policy_year": policy_year}, cell.value, cell.row)


def from_cells(cells: list[Cell]) -> MortalityTable:
    """A company's table. Select rates go by `issue_age`, or by `age` if that is the attained age."""
    shapes = [{age, duration} for age in ("age", "issue_age") for duration in ("policy_year", "ultimate")]
    require_axes(cells, LAYOUT, {"age"}, *shapes)
    select = [cell for cell in cells if "policy_year" in cell.at]
    select_years = max((cell["policy_year"] for cell in select), default=0)
    ultimate = [
        replace(cell, at={"age": cell["age"] if "age" in cell.at else cell["issue_age"] + select_years})
        for cell in cells
        if "policy_year" not in cell.at
    ]
    if select:
        refuse_late_start(select, "policy_year")
    if by_age := [cell for cell in select if "age" in cell.at]:
        if len(by_age) < len(select):
            raise InputError(f"Select rates go by both issue_age and, at {by_age[0].place}, age. Use one.")
        last_year = [replace(c, at={"age": c["age"]}) for c in select if c["policy_year"] == select_years]
        ultimate = ultimate or last_year
        PROBABILITY.check_cells(select)
        select = [_select(c["age"] - c["policy_year"] + 1, c["policy_year"], c) for c in select]
        select = [cell for cell in select if cell["issue_age"] >= 0]
    table = _table(select, ultimate)
    _refuse_short_rows(select, select_years, table)
    return table


def _refuse_short_rows(select: list[Cell], select_years: int, table: MortalityTable) -> None:
    """A blank within the select period would pass for the ultimate rate."""
    last_select_age = max((cell["issue_age"] + cell["policy_year"] - 1 for cell in select), default=0)
    first_issue_age = min((cell["issue_age"] for cell in select if cell["policy_year"] == 1), default=0)
    for line in lines_along(select, "policy_year"):
        first, last = line[0], line[-1]
        end_age = last["issue_age"] + last["policy_year"] - 1
        if first["issue_age"] >= first_issue_age:
            refuse_late_start(line, "policy_year")
        if last["policy_year"] < select_years and end_age < min(last_select_age, table.last_age):
            raise InputError(
                f"The select rates stop at {last.place}, but others run to policy_year {select_years}. "
                "Fill in the rest."
            )


def _table(select: list[Cell], ultimate: list[Cell]) -> MortalityTable:
    PROBABILITY.check_cells([*select, *ultimate])
    refuse_gaps(ultimate, "age")
    refuse_gaps(select, "policy_year")
    refuse_gaps(select, "issue_age")
    ages = [cell["age"] for cell in ultimate] or [c["issue_age"] + c["policy_year"] - 1 for c in select]
    last_age = min(max(ages), CERTAIN_DEATH_AGE - 1)
    return MortalityTable(dense(select, "issue_age", "policy_year"), dense(ultimate, "age"), last_age)
