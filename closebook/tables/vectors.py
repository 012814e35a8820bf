"""Tables of one axis: by age, by year, and spot curves by term."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.tables import content
from closebook.tables.cells import PROBABILITY, Cell, Limits, dense, pick, refuse_gaps, refuse_late_start
from closebook.tables.company import Layout, require_axes
from closebook.tables.xtbml import XtbmlTable

AGE_LAYOUT = Layout(axes=("age",), example="age, rate")
YEAR_LAYOUT = Layout(
    axes=("year", "policy_year", "claim_year"), example="year, rate", wide={"": "year", "year": "year"}
)
CURVE_LAYOUT = Layout(axes=("term_years",), example="term_years, rate")
INTEREST = Limits(-0.1, 0.3)
_PROBABILITIES_BY_AGE = {
    *content.LIFE_MORTALITY,
    content.ACCIDENTAL_DEATH,
    content.CLAIM_INCIDENCE,
    content.LAPSE,
    content.REMARRIAGE,
}


@dataclass(frozen=True, eq=False)
class Vector:
    values: Floats
    """Indexed by age or year; NaN before the first."""
    repeats_last: bool

    def at(self, index: Floats, repeat_last: bool = False) -> Floats:
        if self.repeats_last or repeat_last:
            index = np.minimum(index, len(self.values) - 1)
        return pick(self.values, index)


@dataclass(frozen=True, eq=False)
class SpotCurve:
    term_years: Floats
    rates: Floats


def at_every_age(value: float) -> Vector:
    return Vector(np.array([value]), repeats_last=True)


def by_age_from_cells(cells: list[Cell], limits: Limits) -> Vector:
    require_axes(cells, AGE_LAYOUT, {"age"})
    limits.check_cells(cells)
    refuse_gaps(cells, "age")
    return Vector(dense(cells, "age"), repeats_last=False)


def by_age_from_xtbml(table: XtbmlTable, limits: Limits, ultimate_only: bool) -> Vector:
    if limits == PROBABILITY:
        parts = content.parts_for(table, "a probability by age", _PROBABILITIES_BY_AGE)
    else:
        parts = content.parts_for(table, "a rate by age", {*_PROBABILITIES_BY_AGE, content.CLAIM_COST})
    if len(parts) > 1 and all(part.has_axes("age", "duration") for part in parts[:-1]):
        if not ultimate_only:
            raise InputError('It is a select table. For its ultimate rates, add ":ultimate" to its name.')
        parts = parts[-1:]
    cells = content.cells_of(content.only_part(parts), age="age")
    if content.content_of(table)[0] == content.CLAIM_INCIDENCE and table.soa_id:
        cells = _at_each_age(cells)
    return by_age_from_cells(cells, limits)


def _at_each_age(cells: list[Cell]) -> list[Cell]:
    """Linear between central ages, as for termination rates."""
    ages, rates = zip(*sorted((cell["age"], cell.value) for cell in cells), strict=True)
    return [Cell({"age": age}, float(np.interp(age, ages, rates))) for age in range(ages[0], ages[-1] + 1)]


def by_year_from_years(values: Sequence[float]) -> Vector:
    return Vector(np.array([np.nan, *values]), repeats_last=True)


def by_year_from_cells(cells: list[Cell], limits: Limits) -> Vector:
    axis = next(iter(cells[0].at), "year")
    require_axes(cells, YEAR_LAYOUT, {axis})
    limits.check_cells(cells)
    refuse_late_start(cells, axis)
    refuse_gaps(cells, axis)
    return Vector(dense(cells, axis), repeats_last=True)


def by_year_from_xtbml(table: XtbmlTable, limits: Limits) -> Vector:
    part = content.only_part(content.parts_for(table, "a rate by year", {content.LAPSE}))
    return by_year_from_cells(
        content.cells_of(part, duration="year"), PROBABILITY if table.soa_id else limits
    )


def curve_from_years(rates: Sequence[float]) -> SpotCurve:
    return SpotCurve(np.arange(1.0, len(rates) + 1), np.array(rates))


def curve_from_cells(cells: list[Cell]) -> SpotCurve:
    require_axes(cells, CURVE_LAYOUT, {"term_years"})
    INTEREST.check_cells(cells)
    terms, rates = zip(*sorted((cell.at["term_years"], cell.value) for cell in cells), strict=True)
    return SpotCurve(np.array(terms), np.array(rates))
