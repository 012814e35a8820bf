"""The window kernel: project each cell once, and value each record as a window on it.

Records that share rates form a cell. A cell has, for each of its months, the chance of staying in force
through that month and its unit cash flows per life in force at the month's start. A record at `duration`
reads its cell from that month on: its step t (0, 1, ...) is the cell's month `duration + t`.

A rate of 1 is harmless, and so is a missing rate that no window reads. A window's value does not depend
on the other windows. Sums run in a fixed order, so that results do not depend on the processor or the number
of threads.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from closebook.engine.frames import as_floats, as_numbers, coded, gathered, with_series
from closebook.engine.tasks import in_threads
from closebook.engine.trace import KernelCall, active_trace

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
ByName = dict[str, Floats]
"""An array for each flow. A name is a kind, such as `expenses`, or a part of one, such as `expenses.renewal`."""

_RECORDS_PER_TASK = 16_384
_FEW_PLACES = 16_384
"""Keys with no more possible values than this are counted off, not sorted."""


def assign_cells(records: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The records with a `cell` number, in their order, and the cells: one row per combination of `keys`."""
    columns = [records.get_column(key) for key in dict.fromkeys(keys)]
    cell, examples = number_cells(records.height, *map(_sortable, columns))
    numbers = pl.Series("cell", cell.astype(np.uint32))
    return with_series(records, numbers), gathered(pl.DataFrame([numbers, *columns]), examples)


def number_cells(rows: int, *keys: NDArray[Any]) -> tuple[Integers, Integers]:
    """Each row's cell, numbered in the order of the keys with blanks first; and one row of each cell."""
    combined, size = np.zeros(rows, np.int64), 1
    for key in keys if rows else ():
        places, count = _places(key)
        if count > 1:
            combined *= count
            combined += places
            size *= count
        if size > 4 * rows + _FEW_PLACES:
            distinct, combined = np.unique(combined, return_inverse=True)
            size = len(distinct)
    example = np.full(size, -1, np.int32)
    example[combined] = np.arange(rows, dtype=np.int32)
    occurs = example >= 0
    return (combined if occurs.all() else (np.cumsum(occurs) - 1)[combined]), example[occurs].astype(np.int64)


def _places(key: NDArray[Any]) -> tuple[NDArray[Any] | int, int]:
    """Whole numbers from 0 that sort as the key does, and a bound on them."""
    if key.strides == (0,) or (low := key.min().item()) == (high := key.max().item()):
        return 0, 1
    if key.dtype.kind != "f" and high - low < _FEW_PLACES:
        return key - low, high - low + 1
    key = np.fmax(key, -np.inf) if np.isnan(low) else key
    distinct = np.unique(key)
    return np.searchsorted(distinct, key), len(distinct)


def _sortable(column: pl.Series) -> NDArray[Any]:
    if not isinstance(column.dtype, pl.String | pl.Categorical):
        return as_numbers(column.to_physical() if isinstance(column.dtype, pl.Enum) else column)
    codes, places = coded(column)
    in_order = np.argsort(np.argsort(np.array(codes, dtype=object)))
    return np.append(0, in_order + 1).astype(places.dtype).take(places)


def cell_months(cells: pl.DataFrame, months: int | Integers) -> pl.DataFrame:
    """Each cell repeated for `month` = 0 to months - 1, or to its own number: the grid on which curves are written."""
    lengths = np.full(cells.height, months)
    rows = np.repeat(np.arange(cells.height, dtype=np.uint32), lengths)
    month = np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return gathered(cells, rows).hstack([pl.Series("month", month)])


def by_cell_and_month(grid: pl.DataFrame, *columns: Floats) -> Floats:
    """[column, cell, month], from the columns of a grid from `cell_months`. Past a cell's last month it is zero."""
    lengths = np.bincount(grid["cell"].to_numpy())
    written = np.arange(lengths.max(initial=0)) < lengths[lengths > 0, None]
    curves = np.zeros((len(columns), *written.shape))
    for curve, values in zip(curves, columns, strict=True):
        curve[written] = values
    return curves


def rows_by_number(numbers: Integers, count: int) -> Iterator[tuple[int, Integers | slice]]:
    """Each number below `count` that occurs, with its rows: a slice if they adjoin, as on a grid they often do."""
    if count < 8:
        found = [np.flatnonzero(numbers == number) for number in range(count)]
    else:
        order = np.argsort(numbers.astype(np.min_scalar_type(count)), kind="stable")
        found = np.split(order, np.cumsum(np.bincount(numbers, minlength=count)))[:count]
    for number, rows in enumerate(found):
        if len(rows):
            yield number, slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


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
        """Evaluates the expressions on a grid from `cell_months`."""
        stay, *units = by_cell_and_month(grid, *as_floats(grid, survival, *flows.values()))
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
    view: NDArray[Any] = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.flags.writeable = False
    return view


_LEVEL = _plain(np.empty((0, 0))), _plain(np.empty(0), np.int64)
