"""The cells of a table, wherever they came from, and the checks that every use makes of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from closebook.engine.kernel import Floats
from closebook.errors import InputError


@dataclass(frozen=True)
class Cell:
    at: dict[str, float]
    """Its place, such as {"age": 40}."""
    value: float
    row: int | None = None
    """The row that the user sees in a company's file."""

    def __getitem__(self, axis: str) -> int:
        return int(self.at[axis])

    @property
    def place(self) -> str:
        axes = ", ".join(f"{axis} {value:g}" for axis, value in self.at.items())
        if self.row is None:
            return axes
        return f"row {self.row} ({axes})" if axes else f"row {self.row}"


@dataclass(frozen=True)
class Limits:
    low: float
    high: float

    def check(self, value: float, place: str = "") -> float:
        if self.low <= value <= self.high:
            return value
        subject = f"{value:g} at {place}" if place else f"{value:g}"
        if self.high == np.inf:
            raise InputError(f"{subject} is below {self.low:g}.")
        problem = f"{subject} is outside {self.low:g} to {self.high:g}."
        if self.low <= value / 100 <= self.high:
            problem += f" For {value:g}%, write {value / 100:g}."
        if self == PROBABILITY and 1 < value <= 1000:
            problem += f" For {value:g} per 1,000, write {value / 1000:g}."
        raise InputError(problem)

    def check_cells(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            if not self.low <= cell.value <= self.high:
                self.check(cell.value, cell.place)


PROBABILITY = Limits(0, 1)
NOT_NEGATIVE = Limits(0, np.inf)


def finite(text: str) -> float | None:
    """None for text that is not a number, or is nan or inf."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def lines_along(cells: Iterable[Cell], axis: str) -> list[list[Cell]]:
    """The cells that differ only in `axis`, line by line, each in order."""
    lines: dict[frozenset[tuple[str, float]], list[Cell]] = {}
    for cell in cells:
        lines.setdefault(frozenset((cell.at | {axis: 0}).items()), []).append(cell)
    return [sorted(line, key=lambda cell: cell.at[axis]) for line in lines.values()]


def refuse_gaps(cells: Iterable[Cell], axis: str) -> None:
    for line in lines_along(cells, axis):
        for before, after in pairwise(line):
            if after[axis] != before[axis] + 1:
                raise InputError(
                    f"There is no rate for {axis} {before[axis] + 1}, between {before.place} and "
                    f"{after.place}. Every {axis} needs its own rate."
                )


def refuse_late_start(cells: Sequence[Cell], axis: str) -> None:
    first = min(cells, key=lambda cell: cell[axis])
    if first[axis] != 1:
        raise InputError(f"The rates start at {first.place}. Give them from {axis} 1.")


def dense(cells: Sequence[Cell], *axes: str) -> Floats:
    """An array indexed by the axes' own values, NaN where there is no cell."""
    values = np.full([max((cell[axis] for cell in cells), default=0) + 1 for axis in axes], np.nan)
    for cell in cells:
        values[tuple(cell[axis] for axis in axes)] = cell.value
    return values


def pick(values: Floats, *indexes: Floats) -> Floats:
    """values[indexes], rounded down, and NaN for an index outside the array."""
    inside = np.ones(len(indexes[0]), dtype=bool)
    for index, size in zip(indexes, values.shape, strict=True):
        inside &= (index >= 0) & (index < size)
    if inside.all():
        return np.asarray(values[tuple(index.astype(np.int64) for index in indexes)], np.float64)
    picked = values[tuple(np.where(inside, index, 0).astype(np.int64) for index in indexes)]
    return np.where(inside, picked, np.nan)
