"""Notes what a valuation asks of the kernel and of its rate tables, so that one record can be explained."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from closebook.engine.kernel import Curves, Windows, YearlyCurves
    from closebook.rates.spec import Rates


@dataclass(frozen=True)
class KernelCall:
    """The arguments of one `window_sums`, with an entry for every window and kind."""

    curves: "Curves | YearlyCurves"
    cell: NDArray[np.int64]
    duration: NDArray[np.int64]
    origin: NDArray[np.int64]
    first: NDArray[np.int64]
    stop: NDArray[np.int64]
    amounts: NDArray[np.float64]
    weights: NDArray[np.float64]


@dataclass(frozen=True)
class Lookup:
    """The rows of a grid that one table served."""

    rates: "Rates[Any]"
    quantity: str
    source: str
    table: Any
    grid: pl.DataFrame
    inputs: list[NDArray[np.float64]]
    results: NDArray[np.float64]


@dataclass
class Trace:
    calls: list[KernelCall] = field(default_factory=list)
    lookups: list[Lookup] = field(default_factory=list)


_ACTIVE: ContextVar[Trace | None] = ContextVar("trace", default=None)


@contextmanager
def tracing() -> Iterator[Trace]:
    """Holds on to every curve and grid within it, so it suits a few records and not a book."""
    trace = Trace()
    token = _ACTIVE.set(trace)
    try:
        yield trace
    finally:
        _ACTIVE.reset(token)


def active_trace() -> Trace | None:
    return _ACTIVE.get()


def note_windows(
    curves: "Curves | YearlyCurves",
    windows: "Windows",
    amounts: ArrayLike,
    weights: ArrayLike,
    rises: "Indexation | None",
) -> None:
    if (trace := _ACTIVE.get()) is None:
        return
    cell, duration, origin, first, stop = (
        np.array(np.broadcast_to(column, len(np.asarray(windows.cell))), dtype=np.int64)
        for column in (windows.cell, windows.duration, windows.origin, windows.first, windows.stop)
    )

    def by_kind(array: ArrayLike) -> NDArray[np.float64]:
        matrix = np.asarray(array, dtype=np.float64)
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        return np.array(np.broadcast_to(matrix, (len(matrix), curves.flows.shape[2])))

    stop = np.maximum(stop, origin)
    first = np.clip(first, origin, stop)
    call = KernelCall(curves, cell, duration, origin, first, stop, by_kind(amounts), by_kind(weights))
    trace.calls.append(_year_by_year(call, rises) if rises else call)


def _year_by_year(call: KernelCall, rises: "Indexation") -> KernelCall:
    """The same sums from level windows: a rising one is cut at each anniversary."""
    first_year, rising = (call.duration + call.first) // 12, rises.row >= 0
    parts = np.where(rising, np.maximum((call.duration + call.stop + 11) // 12 - first_year, 1), 1)
    window = np.repeat(np.arange(len(parts)), parts)
    year = first_year[window] + np.arange(len(window)) - (np.cumsum(parts) - parts)[window]
    duration, first, stop = (column[window] for column in (call.duration, call.first, call.stop))
    rising = rising[window]
    begins, ends = (np.clip(12 * edge - duration, first, stop) for edge in (year, year + 1))
    factor = rises.index[rises.row[window], year - np.maximum(duration - 1, 0) // 12]
    return replace(
        call,
        cell=call.cell[window],
        duration=duration,
        origin=call.origin[window],
        first=np.where(rising, begins, first),
        stop=np.where(rising, ends, stop),
        amounts=call.amounts[window] * np.where(rising, factor, 1)[:, None],
    )
