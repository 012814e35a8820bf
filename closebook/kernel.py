"""The window kernel: project each cell once, and value each record as a window on it.

Records that share rates form a cell. A cell has, for each of its months, the chance of staying in force
through that month and its unit cash flows per life in force at the month's start. A record at `duration`
reads its cell from that month on: its step t (0, 1, ...) is the cell's month `duration + t`.

Survival is multiplied up from the window's start and never divided out, so a rate of 1 is harmless.
Sums run in a fixed order, so that results do not depend on the processor or the number of threads.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from numba import njit
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_RECORDS_PER_TASK = 16_384


def assign_cells(records: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The records with a `cell` number, in their order, and the cells: one row per combination of `keys`."""
    cells = records.select(keys).unique().sort(keys).with_row_index("cell")
    return records.join(cells, on=keys, nulls_equal=True, maintain_order="left"), cells


def cell_months(cells: pl.DataFrame, months: int) -> pl.DataFrame:
    """Each cell repeated for `month` = 0 to months - 1: the grid on which curves are written."""
    steps = pl.select(month=pl.int_range(months, dtype=pl.Int64))
    return cells.join(steps, how="cross", maintain_order="left_right")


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
        columns = grid.with_columns(named).select(f"_{n}" for n in range(len(flows) + 1))
        cells = grid["cell"].n_unique()
        values = columns.to_numpy(order="c").reshape(cells, grid.height // max(cells, 1), len(flows) + 1)
        return cls(np.ascontiguousarray(values[:, :, 0]), np.ascontiguousarray(values[:, :, 1:]))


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
class WindowSums:
    values: Floats
    """[window, kind]: amount x the sum over its steps of survival x unit flow x weight."""
    survival: Floats
    """[window]: the chance of staying in force from `origin` to `stop`."""
    flows: Floats
    """[step, kind]: amount x survival x unit flow, unweighted, added over the windows."""


def window_sums(curves: Curves, windows: Windows, amounts: ArrayLike, weights: ArrayLike) -> WindowSums:
    """Values every window. `amounts` is [window, kind]; `weights` is [step, kind], such as discount factors.

    Either may have a single column, which then serves every kind.
    """
    cells, months, kinds = curves.flows.shape
    count = len(np.asarray(windows.cell))
    cell, duration, origin, first, stop = (
        np.array(np.broadcast_to(column, count), dtype=np.int64)
        for column in (windows.cell, windows.duration, windows.origin, windows.first, windows.stop)
    )
    amount, weight = _by_kind(amounts, kinds), _by_kind(weights, kinds)
    steps = len(weight)
    stop = np.maximum(stop, origin)
    first = np.clip(first, origin, stop)
    values, survival, flows = np.zeros((count, kinds)), np.ones(count), np.zeros((steps, kinds))
    if not count:
        return WindowSums(values, survival, flows)

    # Compiled code checks no bounds.
    read = stop > origin
    inside = (cell >= 0) & (cell < cells) & (duration + origin >= 0) & (duration + stop <= months)
    if len(amount) != count or np.any(read & ~(inside & (origin >= 0) & (stop <= steps))):
        raise IndexError("A window reaches outside its cell's curves, the amounts or the weights.")

    shared = (cell * (months + 1) + duration + origin) * (steps + 1) + origin
    order = np.flatnonzero(read)
    order = order[np.argsort(shared[order], kind="stable")]

    def task(bounds: tuple[int, int]) -> Floats:
        part = np.zeros((steps, kinds))
        _sum_windows(
            curves.survival, curves.flows, order[bounds[0] : bounds[1]], shared,
            cell, duration, origin, first, stop, amount, weight, values, survival, part,
        )  # fmt: skip
        return part

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        for part in threads.map(task, pairwise([*range(0, len(order), _RECORDS_PER_TASK), len(order)])):
            flows += part
    if not (np.isfinite(values).all() and np.isfinite(flows).all()):
        raise ArithmeticError("A window holds a rate, flow or amount that is missing or infinite.")
    return WindowSums(values, survival, flows)


def _by_kind(array: ArrayLike, kinds: int) -> Floats:
    matrix = np.asarray(array, dtype=np.float64)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    return np.require(np.broadcast_to(matrix, (len(matrix), kinds)), requirements=["C", "W"])


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def _sum_windows(
    stay: Floats, unit: Floats, order: Integers, shared: Integers,
    cell: Integers, duration: Integers, origin: Integers, first: Integers, stop: Integers,
    amount: Floats, weight: Floats, values: Floats, survival: Floats, flows: Floats,
) -> None:  # fmt: skip
    """Windows that start at the same point of the same cell share one pass along it."""
    steps, kinds = weight.shape
    alive = np.empty(steps + 1)
    running = np.empty((steps + 1, kinds))
    ending = np.zeros((steps + 1, kinds))
    head = 0
    while head < len(order):
        lead = order[head]
        tail, end = head, 0
        while tail < len(order) and shared[order[tail]] == shared[lead]:
            end = max(end, stop[order[tail]])
            tail += 1
        c, d, start = cell[lead], duration[lead], origin[lead]

        alive[start] = 1.0
        running[start] = 0.0
        for t in range(start, end):
            for k in range(kinds):
                running[t + 1, k] = running[t, k] + alive[t] * unit[c, d + t, k] * weight[t, k]
            alive[t + 1] = alive[t] * stay[c, d + t]

        for r in order[head:tail]:
            survival[r] = alive[stop[r]]
            for k in range(kinds):
                values[r, k] = amount[r, k] * (running[stop[r], k] - running[first[r], k])
                ending[stop[r], k] += amount[r, k]
                ending[first[r], k] -= amount[r, k]

        # Going backwards, `ending` accumulates to the amount whose window is open at each step.
        for t in range(end - 1, start - 1, -1):
            for k in range(kinds):
                flows[t, k] += ending[t + 1, k] * alive[t] * unit[c, d + t, k]
                ending[t, k] += ending[t + 1, k]
                ending[t + 1, k] = 0.0
        ending[start] = 0.0
        head = tail
