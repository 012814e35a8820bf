"""A close values its book dozens of times, mostly with little changed. This spares it the steps that repeat."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar, cast

import polars as pl

T = TypeVar("T")

_KEPT: dict[int, dict[Hashable, tuple[Sequence[Any], Any]]] = {}
"""By the id of their owner, since neither a frame nor a valuation can be hashed."""


def remembered(owner: object, name: Hashable, inputs: Sequence[Any], work: Callable[[], T]) -> T:
    """The result of `work`, which depends on nothing but `owner`, `name` and `inputs`.

    Each name's latest result is kept for as long as `owner` lives, so it must not refer to `owner`.
    """
    if id(owner) not in _KEPT:
        weakref.finalize(owner, _KEPT.pop, id(owner), None)
    kept = _KEPT.setdefault(id(owner), {})
    if name not in kept or not all(map(_same, kept[name][0], inputs)):
        kept[name] = inputs, work()
    return cast(T, kept[name][1])


def _same(was: Any, now: Any) -> bool:
    return was.equals(now) if isinstance(was, pl.DataFrame | pl.Series) else bool(was == now)
