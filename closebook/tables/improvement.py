"""Mortality improvement scales, by age or by age and calendar year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.tables import content
from closebook.tables.cells import Cell, Limits, dense, lines_along, pick, refuse_gaps
from closebook.tables.company import Layout, require_axes
from closebook.tables.xtbml import XtbmlTable

LAYOUT = Layout(
    axes=("age", "calendar_year"),
    example="age, rate or age, calendar_year, rate",
    wide={"": "calendar_year", "year": "calendar_year"},
)
LIMITS = Limits(-0.15, 0.15)


@dataclass(frozen=True, eq=False)
class ImprovementScale:
    rates: Floats
    """By age and year. The last age and the last year repeat."""
    first_year: int | None
    """The calendar year of the first column. None if that is the year after the base year."""

    def factors(self, age: Floats, calendar_year: Floats, base_year: int) -> Floats:
        start = base_year if self.first_year is None else self.first_year - 1
        age = age.clip(max=len(self.rates) - 1)
        at_base = self._since_start(age, np.full(len(age), float(base_year - start)))
        return self._since_start(age, np.floor(calendar_year) - start) / at_base

    def _since_start(self, age: Floats, years: Floats) -> Floats:
        """The product of (1 - rate) over the scale's first `years` years."""
        cumulative = np.ones((len(self.rates), self.rates.shape[1] + 1))
        cumulative[:, 1:] = np.cumprod(1 - self.rates, axis=1)
        cumulative[np.isnan(self.rates[:, 0])] = np.nan
        is_level = self.first_year is None and self.rates.shape[1] == 1
        within = np.zeros(len(years)) if is_level else years.clip(max=self.rates.shape[1])
        return pick(cumulative, age, within) * (1 - pick(self.rates[:, -1], age)) ** (years - within)


def from_years(rates: Sequence[float]) -> ImprovementScale:
    return ImprovementScale(np.array([rates]), first_year=None)


def from_xtbml(table: XtbmlTable) -> ImprovementScale:
    part = content.only_part(content.parts_for(table, "an improvement scale", {content.IMPROVEMENT}))
    if len(part.axes) == 1:
        return from_cells(content.cells_of(part, age="age"))
    if part.has_axes("age", "year") and part.along("year")[0] < 1800:
        raise InputError("Its years are not calendar years.")
    return from_cells(content.cells_of(part, age="age", year="calendar_year"))


def from_cells(cells: list[Cell]) -> ImprovementScale:
    axes = ["age"] if any("age" in cell.at for cell in cells) else []
    if any("calendar_year" in cell.at for cell in cells):
        axes.append("calendar_year")
    require_axes(cells, LAYOUT, set(axes) or {"age"})
    LIMITS.check_cells(cells)
    for axis in axes:
        refuse_gaps(cells, axis)
    if "calendar_year" not in axes:
        return ImprovementScale(dense(cells, "age")[:, np.newaxis], first_year=None)
    years = {cell["calendar_year"] for cell in cells}
    for line in lines_along(cells, "calendar_year"):
        if missing := years - {cell["calendar_year"] for cell in line}:
            raise InputError(f"There is no rate for {min(missing)} like that at {line[0].place}. Add it.")
    cells = cells if "age" in axes else [replace(cell, at={"age": 0} | cell.at) for cell in cells]
    return ImprovementScale(dense(cells, "age", "calendar_year")[:, min(years) :].copy(), min(years))
