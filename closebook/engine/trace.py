"""Notes what a valuation asks of the kernel and of its rate tables, so that one record can be explained."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray


@dataclass(frozen=True)
class KernelCall:
    """The arguments of one `window_sums`, with an entry for every window, month and flow."""

    survival: NDArray[np.float64]
    units: dict[str, NDArray[np.float64]]
    cell: NDArray[np.int64]
    duration: NDArray[np.int64]
    origin: NDArray[np.int64]
    first: NDArray[np.int64]
    stop: NDArray[np.int64]
    amounts: dict[str, NDArray[np.float64]]
    weights: dict[str, NDArray[np.float64]]

    def year_by_year(self, index: NDArray[np.float64], row: NDArray[np.int64]) -> "KernelCall":
        """The same sums from level windows: a rising one is cut at each anniversary."""
        first_year, rising = (self.duration + self.first) // 12, row >= 0
        parts = np.where(rising, np.maximum((self.duration + self.stop + 11) // 12 - first_year, 1), 1)
        window = np.repeat(np.arange(len(parts)), parts)
        year = first_year[window] + np.arange(len(window)) - (np.cumsum(parts) - parts)[window]
        duration, first, stop = (column[window] for column in (self.duration, self.first, self.stop))
        rising = rising[window]
        begins, ends = (np.clip(12 * edge - duration, first, stop) for edge in (year, year + 1))
        factor = index[row[window], year - np.maximum(duration - 1, 0) // 12]
        return replace(
            self,
            cell=self.cell[window],
            duration=duration,
            origin=self.origin[window],
            first=np.where(rising, begins, first),
            stop=np.where(rising, ends, stop),
            amounts={name: each[window] * np.where(rising, factor, 1) for name, each in self.amounts.items()},
        )


@dataclass(frozen=True)
class Lookup:
    """The rows of a grid that one table served."""

    rates: Any
    quantity: str
    source: str
    table: Any
    grid: pl.DataFrame
    inputs: list[NDArray[np.float64]]
    results: NDArray[np.float64]
    keys: str = ""
    """The codes and bands that chose this table from those of its source."""
    call: object = None
    """The same for the lookups that served one grid between them."""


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
