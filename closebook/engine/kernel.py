"""The window kernel: project each cell once, and value each record as a window on it.

Records that share rates form a cell. A cell has, for each of its months, the chance of staying in force
through that month and its unit cash flows per life in force at the month's start. A record at `duration`
reads its cell from that month on: its step t (0, 1, ...) is the cell's month `duration + t`.

A rate of 1 is harmless, and so is a missing rate that no window reads. A window's value does not depend
on the other windows. Sums run in a fixed order, so that results do not depend on the processor or the number
of threads.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from closebook.engine.frames import as_floats, evaluate, varies
from closebook.engine.tasks import in_threads
from closebook.engine.trace import KernelCall, active_trace

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
ByName = dict[str, Floats]
"""An array for each flow. A name is a kind, such as `expenses`, or a part of one, such as `expenses.renewal`."""

_RECORDS_PER_TASK = 16_384


def assign_cells(records: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The records with a `cell` number, in their order, and the cells: one row per combination of `keys`."""
    keys = list(dict.fromkeys(keys))
    keyed = records[keys].with_row_index("_row")
    varying = [key for key in keys if varies(keyed[key])]
    first_alike = np.zeros(keyed.height, np.uint32)
    if varying:
        first_alike = evaluate(keyed, pl.col("_row").min().over(varying))[0].to_numpy()
    cells = keyed[pl.Series(np.flatnonzero(first_alike == np.arange(keyed.height)), dtype=pl.UInt32)]
    cells = (cells.sort(varying) if varying else cells).with_row_index("cell")
    cell_of_first = np.empty(records.height, np.uint32)
    cell_of_first[cells.drop_in_place("_row").to_numpy()] = np.arange(cells.height)
    return records.with_columns(pl.Series("cell", cell_of_first[first_alike])), cells


def cell_months(cells: pl.DataFrame, months: int | Integers) -> pl.DataFrame:
    """Each cell repeated for `month` = 0 to months - 1, or to its own number: the grid on which curves are written."""
    lengths = np.full(cells.height, months)
    rows = np.repeat(np.arange(cells.height, dtype=np.uint32), lengths)
    month = np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return cells[pl.Series(rows)].hstack([pl.Series("month", month)])


def kind_of(name: str) -> str:
    return name.partition(".")[0]


def total_of(flows: ByName, *kinds: str, without: str = "") -> Floats:
    """Adds up the flows of these kinds, in the order in which they were projected."""
    chosen = (flow for name, flow in flows.items() if kind_of(name) in kinds and name != without)
    return sum(chosen, np.zeros(next(iter(flows.values())).shape))


@dataclass(frozen=True)
class Curves:
    survival: Floats
    """[cell, month]: the chance that a life in force at the month's start still is at its end."""
    flows: ByName
    """[cell, month]: expected unit flows in the month, per life in force at its start."""
    due: ByName | None = None
    """[cell, month of the year]: what multiplies each flow, if the curves are by year as their rates hold for one."""

    @classmethod
    def on_grid(cls, grid: pl.DataFrame, survival: pl.Expr, **flows: pl.Expr) -> "Curves":
        """Evaluates the expressions on a grid from `cell_months`. Past a cell's last month they are zero."""
        lengths = np.bincount(grid["cell"].to_numpy())
        written = np.arange(lengths.max(initial=0)) < lengths[lengths > 0, None]
        stay, *units = curves = np.zeros((1 + len(flows), *written.shape))
        for curve, values in zip(curves, as_floats(grid, survival, *flows.values()), strict=True):
            curve[written] = values
        return cls(stay, dict(zip(flows, units, strict=True)))

    @cached_property
    def monthly(self) -> "Curves":
        """With every month written out, which the kernel itself does not need."""
        if not (due := self.due):
            return self
        flows = {name: unit[:, :, None] * due[name][:, None] for name, unit in self.flows.items()}
        survival = np.repeat(self.survival, next(iter(due.values())).shape[1], axis=1)
        return Curves(survival, {name: unit.reshape(survival.shape) for name, unit in flows.items()})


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
    group: Integers | None = None
    """Numbers from 0. If they are given, the flows of each group are added up apart, as [group, step].

    Indexed windows cannot have groups.
    """


@dataclass(frozen=True)
class Indexation:
    """Amounts that rise on each anniversary of their cell, as with a cost-of-living adjustment."""

    index: Floats
    """[row, n]: what multiplies an amount after n more anniversaries."""
    row: Integers
    """[window]: its row of the index, or -1 if it is level."""


@dataclass(frozen=True)
class Projection:
    """What is expected of some records, flow by flow. Income and outgo are both positive."""

    pv: ByName
    """[record]: present values."""
    flows: ByName
    """[step], or [group, step]: expected amounts without discount, added over the records."""
    survival: Floats = field(default_factory=lambda: np.empty(0))
    """[record]: the chance of staying in force to the end. It is empty if a record has several ends."""
    timing: Mapping[str, str] = field(default_factory=dict)
    """When in its step each flow falls, if they differ in that."""

    def of(self, *kinds: str, without: str = "") -> Floats:
        """[record]: the present value of these kinds of flow."""
        return total_of(self.pv, *kinds, without=without)

    def __add__(self, other: "Projection") -> "Projection":
        def added(first: ByName, second: ByName) -> ByName:
            return first | {name: first.get(name, 0) + flow for name, flow in second.items()}

        return Projection(added(self.pv, other.pv), added(self.flows, other.flows))


def window_sums(
    curves: Curves,
    windows: Windows,
    amounts: ArrayLike | ByName,
    weights: ArrayLike | ByName,
    indexation: Indexation | None = None,
) -> Projection:
    """A window's value is its amount x the sum over its steps of survival x unit flow x weight.

    `amounts` are by window, and `weights`, such as discount factors, by step. One array may serve every flow.
    """
    names, count = list(curves.flows), len(np.asarray(windows.cell))
    stay, unit = _plain(curves.survival), _plain(stacked(curves.flows, names))
    cells, periods, kinds = unit.shape
    due = _plain(stacked(curves.due, names) if curves.due else np.ones((cells, 1, kinds)))
    amount, weight = _plain(stacked(amounts, names)), _plain(stacked(weights, names).T)
    months, steps = periods * due.shape[1], weight.shape[1]
    cell, duration, origin, first, stop = (
        _plain(column if np.ndim(column) else np.full(count, column), np.int64)
        for column in (windows.cell, windows.duration, windows.origin, windows.first, windows.stop)
    )
    index, row = (_plain(indexation.index), _plain(indexation.row, np.int64)) if indexation else _LEVEL
    if trace := active_trace():
        ends = np.maximum(stop, origin)
        times = (cell.copy(), duration.copy(), origin.copy(), np.clip(first, origin, ends), ends)
        given = named(names, amount), named(names, weight.T)
        call = KernelCall(curves.monthly.survival, curves.monthly.flows, *times, *given)
        trace.calls.append(call.year_by_year(index, row) if indexation else call)
    values, survival, group = np.zeros((count, kinds)), np.ones(count), windows.group
    flows = np.zeros((1 if group is None else group.max(initial=0) + 1, steps, kinds))
    projection = Projection(
        named(names, values), named(names, flows[0] if group is None else flows), survival
    )
    if not count:
        return projection
    from closebook.engine import compiled  # numba takes a while to load

    fits = stay.shape == (cells, periods) and due.shape[::2] == (cells, kinds) and len(amount) == count
    fits &= all(len(column) == count for column in (duration, origin, first, stop))
    if group is not None:
        fits &= not indexation and len(group) == count and group.min() >= 0
        row = _plain(-1 - group, np.int64)
    if indexation:
        fits &= (
            len(row) == count
            and -1 <= row.min() <= row.max() < len(index)
            and 12 * index.shape[1] >= steps + 12
        )
    listed, starts = np.empty((count, 8), np.int32), np.zeros(cells + 1, np.int64)
    read = (
        compiled.by_cell(cell, duration, origin, first, stop, row, months, steps, starts, listed)
        if fits
        else -1
    )
    if read < 0:
        raise IndexError("A window reaches outside its cell's curves, the amounts, weights or index.")

    def task(start: int) -> tuple[Floats, bool]:
        """Windows that differ only in their amounts are valued once."""
        rows = listed[start : min(start + _RECORDS_PER_TASK, read)]
        table = np.zeros(2 << (len(rows) - 1).bit_length(), np.int32)
        distinct, totals = np.empty((len(rows), 6), np.int32), np.zeros((len(rows), kinds))
        found = compiled.distinct_windows(rows, amount, table, distinct, totals)
        unit_values, unit_survival = np.zeros((found, kinds)), np.empty(found)
        part = np.zeros((len(flows), kinds, steps))
        compiled.value_windows(
            stay, unit, due, weight, index, distinct[:found], totals, unit_values, unit_survival, part,
            np.empty(months), np.empty(months), np.zeros((kinds + 1, months + 12)),
            np.empty(months, np.int64), np.empty(kinds, np.int64),
        )  # fmt: skip
        return part, compiled.share_out(rows, amount, unit_values, unit_survival, values, survival)

    for part, finite in in_threads(task, range(0, read, _RECORDS_PER_TASK)):
        flows += part.transpose(0, 2, 1)
        if not (finite and np.isfinite(flows).all()):
            raise ArithmeticError("A window holds a rate, flow or amount that is missing or infinite.")
    return projection


def stacked(arrays: ArrayLike | ByName, names: Iterable[str]) -> Floats:
    """For a compiled loop, which cannot read names: these flows side by side, along a last axis."""
    columns = [arrays[name] if isinstance(arrays, dict) else arrays for name in names]
    return np.stack(columns, axis=-1, dtype=np.float64)


def named(names: Iterable[str], array: Floats) -> ByName:
    """The reverse of `stacked`, without a copy."""
    return {name: array[..., place] for place, name in enumerate(names)}


def _plain(array: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """Contiguous and read-only, so that each loop is compiled for one type of array."""
    view: NDArray[Any] = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


_LEVEL = _plain(np.empty((0, 0))), _plain(np.empty(0), np.int64)
