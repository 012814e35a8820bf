"""The window kernel: project each cell once, and value each record as a window on it.

Records that share rates form a cell. A cell has, for each of its months, the chance of staying in force
through that month and its unit cash flows per life in force at the month's start. A record at `duration`
reads its cell from that month on: its step t (0, 1, ...) is the cell's month `duration + t`.

A rate of 1 is harmless, and so is a missing rate that no window reads. A window's value does not depend
on the other windows. Sums run in a fixed order, so that results do not depend on the processor or the number
of threads.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from closebook.engine.trace import note_windows

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_RECORDS_PER_TASK = 16_384


def assign_cells(records: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The records with a `cell` number, in their order, and the cells: one row per combination of `keys`."""
    keyed = records.select(keys).with_row_index("_row")
    first_alike = keyed.select(pl.col("_row").min().over(keys)).to_series()
    cells = keyed.filter(keyed["_row"] == first_alike).sort(keys).with_row_index("cell")
    cell_of_first = np.empty(records.height, np.uint32)
    cell_of_first[cells["_row"].to_numpy()] = np.arange(cells.height)
    cell = pl.Series("cell", cell_of_first[first_alike.to_numpy()])
    return records.with_columns(cell), cells.drop("_row")


def cell_months(cells: pl.DataFrame, months: int) -> pl.DataFrame:
    """Each cell repeated for `month` = 0 to months - 1: the grid on which curves are written."""
    rows = np.repeat(np.arange(cells.height, dtype=np.uint32), months)
    return cells[rows].hstack([pl.Series("month", np.tile(np.arange(months), cells.height))])


@dataclass(frozen=True)
class Curves:
    survival: Floats
    """[cell, month]: the chance that a life in force at the month's start still is at its end."""
    flows: Floats
    """[cell, month, kind]: expected unit flows in the month, per life in force at its start."""

    @classmethod
    def on_grid(cls, grid: pl.DataFrame, survival: pl.Expr, flows: Sequence[pl.Expr]) -> "Curves":
        """Evaluates the expressions on a grid from `cell_months`."""
        named = (expr.cast(pl.Float64).alias(f"_{n}") for n, expr in enumerate([survival, *flows]))
        cell, *columns = grid.select("cell", *named)
        cells = cell.n_unique()
        stay, *units = (column.to_numpy().reshape(cells, len(cell) // max(cells, 1)) for column in columns)
        return cls(stay, np.stack(units, axis=-1))


@dataclass(frozen=True)
class YearlyCurves:
    """Curves whose rates hold for a year, which the kernel reads without writing out every month."""

    yearly: Curves
    """By year in place of month: each month's survival, and its flows before `due`."""
    due: Floats
    """[cell, month of the year, kind]: what multiplies the year's flow in each of its months."""

    @cached_property
    def survival(self) -> Floats:
        return np.repeat(self.yearly.survival, self.due.shape[1], axis=1)

    @cached_property
    def flows(self) -> Floats:
        return (self.yearly.flows[:, :, None] * self.due[:, None]).reshape(*self.survival.shape, -1)


@dataclass(frozen=True)
class Windows:
    """One entry per window, or one number for all. Steps count from the valuation date."""

    cell: ArrayLike
    duration: ArrayLike
    """Months of the cell gone by at the valuation date."""
    stop: ArrayLike
    """The step after the last one that counts."""
    first: ArrayLike = 0
    """The first step that counts. Decrements before it still apply, as for a deferred annuity."""
    origin: ArrayLike = 0
    """The step at whose start the life is known to be in force, for a window that continues another."""


@dataclass(frozen=True)
class Indexation:
    """Amounts that rise on each anniversary of their cell, as with a cost-of-living adjustment."""

    index: Floats
    """[row, n]: what multiplies an amount after n more anniversaries."""
    row: Integers
    """[window]: its row of the index, or -1 if it is level."""


@dataclass(frozen=True)
class WindowSums:
    values: Floats
    """[window, kind]: amount x the sum over its steps of survival x unit flow x weight."""
    survival: Floats
    """[window]: the chance of staying in force from `origin` to `stop`."""
    flows: Floats
    """[step, kind]: amount x survival x unit flow, unweighted, added over the windows."""


def window_sums(
    curves: Curves | YearlyCurves,
    windows: Windows,
    amounts: ArrayLike,
    weights: ArrayLike,
    rises: Indexation | None = None,
) -> WindowSums:
    """Values every window. `amounts` is [window, kind]; `weights` is [step, kind], such as discount factors.

    Either may have a single column, which then serves every kind.
    """
    note_windows(curves, windows, amounts, weights, rises)
    if isinstance(curves, YearlyCurves):
        due, curves = curves.due, curves.yearly
    else:
        due = np.ones((len(curves.flows), 1, curves.flows.shape[2]))
    cells, periods, kinds = curves.flows.shape
    count, months = len(np.asarray(windows.cell)), periods * due.shape[1]
    cell, duration, origin, first, stop = (
        _plain(np.broadcast_to(column, count), np.int64)
        for column in (windows.cell, windows.duration, windows.origin, windows.first, windows.stop)
    )
    stay, unit, due, amount, weight = map(
        _plain, (curves.survival, curves.flows, due, _by_kind(amounts, kinds), _by_kind(weights, kinds).T)
    )
    steps = weight.shape[1]
    index, row = (_plain(rises.index), _plain(rises.row, np.int64)) if rises else _LEVEL
    values, survival, flows = np.zeros((count, kinds)), np.ones(count), np.zeros((steps, kinds))
    if not count:
        return WindowSums(values, survival, flows)
    from closebook.engine import compiled  # numba takes a while to load

    fits = stay.shape == (cells, periods) and due.shape[::2] == (cells, kinds) and len(amount) == count
    if rises:
        fits &= len(row) == count and row.max() < len(index) and 12 * index.shape[1] >= steps + 12
    listed, starts = np.empty((count, 8), np.int32), np.zeros(cells + 1, np.int64)
    read = (
        compiled.by_cell(cell, duration, origin, first, stop, row, months, steps, starts, listed)
        if fits
        else -1
    )
    if read < 0:
        raise IndexError("A window reaches outside its cell's curves, the amounts, weights or rises.")

    def task(start: int) -> tuple[Floats, bool]:
        """Windows that differ only in their amounts are valued once."""
        rows = listed[start : min(start + _RECORDS_PER_TASK, read)]
        table = np.zeros(2 << (len(rows) - 1).bit_length(), np.int32)
        distinct, totals = np.empty((len(rows), 6), np.int32), np.zeros((len(rows), kinds))
        found = compiled.distinct_windows(rows, amount, table, distinct, totals)
        unit_values, unit_survival, part = np.zeros((found, kinds)), np.empty(found), np.zeros((kinds, steps))
        compiled.value_windows(
            stay, unit, due, weight, index, distinct[:found], totals, unit_values, unit_survival, part,
            np.empty(months), np.empty(months), np.zeros((kinds + 1, months + 12)),
            np.empty(months, np.int64), np.empty(kinds, np.int64),
        )  # fmt: skip
        return part, compiled.share_out(rows, amount, unit_values, unit_survival, values, survival)

    tasks = range(0, read, _RECORDS_PER_TASK)
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        for part, finite in threads.map(task, tasks) if len(tasks) > 1 else map(task, tasks):
            flows += part.T
            if not (finite and np.isfinite(flows).all()):
                raise ArithmeticError("A window holds a rate, flow or amount that is missing or infinite.")
    return WindowSums(values, survival, flows)


def _by_kind(array: ArrayLike, kinds: int) -> Floats:
    matrix = np.asarray(array, dtype=np.float64)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    return np.broadcast_to(matrix, (len(matrix), kinds))


def _plain(array: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """Contiguous and read-only, so that each loop is compiled for one type of array."""
    view: NDArray[Any] = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


_LEVEL = _plain(np.empty((0, 0))), _plain(np.empty(0), np.int64)
