"""Tells from a select table's cells whether the column headed age is the age at issue or the attained age."""

from dataclasses import replace
from itertools import pairwise
from math import log
from statistics import median, pstdev

from closebook.errors import InputError
from closebook.tables.cells import Cell

_WORN_OFF_YEARS = 5


def with_true_ages(cells: list[Cell]) -> list[Cell]:
    """The cells, by `issue_age` if that is what their age is. Else it is the attained age."""
    rates = {(c["age"], c["policy_year"]): c.value for c in cells if {"age", "policy_year"} <= c.at.keys()}
    if len({year for _, year in rates}) < 2 and not (rates and any("ultimate" in c.at for c in cells)):
        return cells
    last_year = max(year for _, year in rates)
    if _shaped_by_issue_age(set(rates), last_year):
        return [_by_issue_age(cell) if len(cell.at) > 1 else cell for cell in cells]
    ultimate = {(c["age"], last_year + 1): c.value for c in cells if {"age", "ultimate"} <= c.at.keys()}
    youngest = min(age for age, _ in rates)
    # By attained age, the youngest lives have not yet reached the later years.
    if (youngest, last_year) in rates and _graded_by_issue_age(rates | ultimate):
        raise InputError(
            'Its select rates are headed "age", which would be the attained age, but they run as rates by age '
            "at issue do. Head the column issue_age or attained_age, or name it so in columns under the table's "
            "[reading.tables] section in basis.toml."
        )
    return cells


def _by_issue_age(cell: Cell) -> Cell:
    return replace(cell, at={"issue_age" if axis == "age" else axis: at for axis, at in cell.at.items()})


def _shaped_by_issue_age(places: set[tuple[int, int]], last_year: int) -> bool:
    """Nobody aged 0 is in a third policy year; and only rows by issue age stop short at the oldest age."""
    if any(age < year - 1 for age, year in places):
        return True
    ends = dict(sorted(places))
    oldest = max(ends)
    return ends[oldest] < last_year and ends.get(oldest - 1) == ends[oldest] + 1


def _graded_by_issue_age(rates: dict[tuple[int, int], float]) -> bool:
    """Selection wears off, so the last two columns nearly agree at one attained age: along a row, or a diagonal."""
    before, last = list(pairwise(sorted({year for _, year in rates})))[-1]
    steps = [
        (log(rates[age, last] / rate), log(rates[age - 1, last] / rate))
        for (age, year), rate in rates.items()
        if year == before and rate > 0 and rates.get((age, last), 0) > 0 and rates.get((age - 1, last), 0) > 0
    ]
    if len(steps) < 3:
        return False
    rows, diagonals = zip(*steps, strict=True)
    if 4 * pstdev(rows) < pstdev(
        diagonals
    ):  # one factor of selection on every row, which only the attained age gives
        return False
    along_row, along_diagonal = median(rows), median(diagonals)
    close = 1 if last > _WORN_OFF_YEARS else 0.25
    return bool(-0.25 * along_row < along_diagonal < close * along_row)
