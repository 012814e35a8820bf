"""Notes what a valuation asks of the kernel and of its rate tables, so that one record can be explained."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from closebook.kernel import Curves, Windows, YearlyCurves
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
    curves: "Curves | YearlyCurves", windows: "Windows", amounts: ArrayLike, weights: ArrayLike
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
    trace.calls.append(
        KernelCall(curves, cell, duration, origin, first, stop, by_kind(amounts), by_kind(weights))
    )
