"""Large valuations are cut into tasks in one fixed way, so that no result depends on where a task ran."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import polars as pl

from closebook.engine.trace import active_trace

T = TypeVar("T")
U = TypeVar("U")
Runner = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]
"""Calls a function on each tuple of arguments, and returns the results in order."""

_SHARD_ROWS = 250_000
_ROWS_WORTH_THREADS = 50_000
_RUNNER: ContextVar[Runner | None] = ContextVar("runner", default=None)


def shards(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """The fewest runs of rows, of about equal length, that each fit in a task."""
    count = max(-(-rows.height // _SHARD_ROWS), 1)
    return [rows[rows.height * n // count : rows.height * (n + 1) // count] for n in range(count)]


def run_tasks(function: Callable[..., T], calls: Iterable[tuple[Any, ...]], threads: bool = False) -> list[T]:
    """On the cluster, if there is one. Else here: in threads if they are asked for, or if there are many rows."""
    calls = list(calls)
    if calls and (runner := _RUNNER.get()):
        return runner(function, calls)
    rows = sum(getattr(argument, "height", 0) for call in calls for argument in call)
    if active_trace() or not (threads or rows >= _ROWS_WORTH_THREADS):
        return [function(*call) for call in calls]
    return in_threads(lambda call: function(*call), calls)


def in_threads(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """Like `map`, on all the cores of this machine."""
    if len(items) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(function, items))


def side_by_side(rows: int, first: Callable[[], T], second: Callable[[], U]) -> tuple[T, U]:
    """The results of two jobs that do not depend on each other. On many rows, the second has a thread of its own."""
    if rows < _ROWS_WORTH_THREADS or active_trace():
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(second)
        return first(), other.result()


def map_tasks(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Like `map`, for work that is always worth spreading."""
    return run_tasks(function, zip(items), threads=True)


def is_running_elsewhere() -> bool:
    return _RUNNER.get() is not None


@contextmanager
def running_on(runner: Runner) -> Iterator[None]:
    token = _RUNNER.set(runner)
    try:
        yield
    finally:
        _RUNNER.reset(token)
