"""Revaluations that another process may do before the close needs them. It does itself any that are not ready.

A small book's time goes on Python's own work, which keeps only one core busy, however many threads there are.
"""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar, cast

from closebook_assets.trace import Notes, notes

T = TypeVar("T")
Work = Callable[[], Iterator[tuple[Hashable, Any]]]
"""Yields results, each with its key. It must be fit to pickle."""

_FEWEST_EXTRACTS = 12
"""A book with fewer is closed by the time that another process has loaded its libraries."""
_MOST_ROWS = 1_000_000
"""A book with more keeps the cores busy by itself, and should not be in memory twice."""


class Worker(Protocol):
    @property
    def done(self) -> Mapping[Hashable, tuple[Any, Notes]]:
        """The results so far, and what was read to find each."""

    def begin(self, work: Work) -> None:
        """Returns at once. The work follows any that was begun before."""


_worker: ContextVar[Worker | None] = ContextVar("worker", default=None)


@contextmanager
def working_ahead(worker: Worker) -> Iterator[None]:
    """For one close."""
    token = _worker.set(worker)
    try:
        yield
    finally:
        _worker.reset(token)


def begin(work: Work, rows: Collection[int]) -> None:
    """If there is a worker, and a book with so many rows in each extract is worth its while."""
    if (worker := _worker.get()) and sum(map(bool, rows)) >= _FEWEST_EXTRACTS and sum(rows) <= _MOST_ROWS:
        worker.begin(work)


def result(key: Hashable, otherwise: Callable[[], T]) -> T:
    """What the worker found under this key, if it has yet. The close never waits for it."""
    if not (worker := _worker.get()) or key not in worker.done:
        return otherwise()
    found, read = worker.done[key]
    notes().previous.update(read.previous)
    notes().queries.update(read.queries)
    return cast(T, found)
