"""Rates by age, by year and by term, and mortality improvement."""

from typing import Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.conventions.assumptions import Assumptions, CalendarYear
from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.rates.spec import Rates
from closebook.tables import improvement, vectors
from closebook.tables.cells import NOT_NEGATIVE, PROBABILITY, Cell
from closebook.tables.improvement import ImprovementScale
from closebook.tables.loading import TableLoader
from closebook.tables.vectors import SpotCurve, Vector
from closebook.tables.xtbml import XtbmlTable


class ByAge(Rates[Vector]):
    """Amounts by attained age that are not negative, such as a premium scale or claim costs."""

    _layout = vectors.AGE_LAYOUT
    _limits = NOT_NEGATIVE
    _has_ultimate = True

    def at(self, grid: pl.DataFrame, *, repeat_last: bool = False) -> pl.Series:
        """The value at each `age`. Past the table's last age it is null, unless `repeat_last`."""
        return self._look_up(
            grid, "rate", lambda table, age: table.at(age, repeat_last), "age", factors_scale="result"
        )

    @classmethod
    def _from_number(cls, value: float) -> Vector:
        return vectors.at_every_age(value)

    @staticmethod
    def _from_years(values: list[float]) -> Vector:
        raise InputError("A list goes by year, but these rates go by age. Name a table of age, rate.")

    @classmethod
    def _from_cells(cls, cells: list[Cell], ultimate_only: bool) -> Vector:
        return vectors.by_age_from_cells(cells, cls._limits)

    @classmethod
    def _from_xtbml(cls, table: XtbmlTable, sequel: XtbmlTable | None, ultimate_only: bool) -> Vector:
        return vectors.by_age_from_xtbml(table, cls._limits, ultimate_only)


class ProbabilityByAge(ByAge):
    """Annual probabilities by attained age, such as incidence or remarriage."""

    _limits = PROBABILITY


class ByYear(Rates[Vector]):
    """Amounts by policy or claim year that are not negative, such as multipliers by duration."""

    _layout = vectors.YEAR_LAYOUT
    _from_years = staticmethod(vectors.by_year_from_years)
    _limits = NOT_NEGATIVE

    def at(self, grid: pl.DataFrame) -> pl.Series:
        """The value in each `year` (from 1). The last year's value repeats."""
        return self._look_up(grid, "rate", Vector.at, "year", factors_scale="result")

    @classmethod
    def _from_cells(cls, cells: list[Cell], ultimate_only: bool) -> Vector:
        return vectors.by_year_from_cells(cells, cls._limits)

    @classmethod
    def _from_xtbml(cls, table: XtbmlTable, sequel: XtbmlTable | None, ultimate_only: bool) -> Vector:
        return vectors.by_year_from_xtbml(table, cls._limits)


ByAge._factor = ByYear._factor = ByYear


class ProbabilityByYear(ByYear):
    """Probabilities or shares by policy or claim year, such as lapse rates."""

    _limits = PROBABILITY


class Improvement(Rates[ImprovementScale]):
    """Annual rates of mortality improvement. A list goes by year, from the year after the base year."""

    _layout = improvement.LAYOUT
    _from_years = staticmethod(improvement.from_years)
    _limits = improvement.LIMITS

    def factors(self, grid: pl.DataFrame, base_year: int) -> pl.Series:
        """The product of 1 - rate(`age`, y) for y from base_year + 1 to `calendar_year`.

        Before the base year it is the inverse. The scale's last age and last year repeat.
        """
        return self._look_up(
            grid,
            "improvement_factor",
            lambda scale, age, year: scale.factors(age, year, base_year),
            "age",
            "calendar_year",
        )

    @classmethod
    def _from_cells(cls, cells: list[Cell], ultimate_only: bool) -> ImprovementScale:
        return improvement.from_cells(cells)

    @classmethod
    def _from_xtbml(
        cls, table: XtbmlTable, sequel: XtbmlTable | None, ultimate_only: bool
    ) -> ImprovementScale:
        return improvement.from_xtbml(table)


class MortalityImprovement(Assumptions):
    """Mortality that falls by calendar year. A policy or claim year takes the year in which it starts."""

    scale: Improvement
    """Annual rates of improvement."""
    base_year: CalendarYear
    """The year to which the mortality table relates."""


class Curve(Rates[SpotCurve]):
    """Annual effective spot rates. A list holds those for terms of 1, 2, 3... years."""

    _layout = vectors.CURVE_LAYOUT
    _from_years = staticmethod(vectors.curve_from_years)
    _limits = vectors.INTEREST

    @classmethod
    def of(cls, spec: object, loader: TableLoader | None = None) -> Self:
        if isinstance(spec, dict) or (curve := super().of(spec, loader)).keys:
            raise InputError("A curve has no keys. Write a number, a list, or a file of term_years, rate.")
        return curve

    def at(self, term_years: ArrayLike) -> Floats:
        """The spot rate for each term: linear between the curve's terms, and flat beyond its ends."""
        curve = self._branches[0].table
        return np.asarray(np.interp(np.asarray(term_years, dtype=np.float64), curve.term_years, curve.rates))

    @classmethod
    def _from_cells(cls, cells: list[Cell], ultimate_only: bool) -> SpotCurve:
        return vectors.curve_from_cells(cells)

    @classmethod
    def _from_xtbml(cls, table: XtbmlTable, sequel: XtbmlTable | None, ultimate_only: bool) -> SpotCurve:
        raise InputError("It is not a spot curve. Name a CSV or Excel file of term_years, rate.")
