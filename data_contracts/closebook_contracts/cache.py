"""A close values its book dozens of times, mostly with little changed. Its one cache spares it the repeats."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import polars as pl

T = TypeVar("T")


@dataclass(eq=False)
class _Entry:
    owner: weakref.ref[Any]
    inputs: Sequence[Any] | None = None
    result: Any = None


class Cache:
    """Keeps nothing longer than its owner lives, since a large book's valuations would not all fit in memory."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, list[_Entry]] = {}

    def get(self, owner: object, name: Hashable, inputs: Sequence[Any], work: Callable[[], T]) -> T:
        """The result of `work`, which depends on nothing but these three and must not refer to `owner`."""
        entry = self._entry(owner, name)
        if entry.inputs is None or not all(map(_same, entry.inputs, inputs)):
            entry.inputs, entry.result = inputs, work()
        return cast(T, entry.result)

    def offer(self, name: Hashable, result: object) -> None:
        """For a result that is its own owner, and whose user must judge whether it still holds."""
        self._entry(result, name)

    def offered(self, name: Hashable) -> list[Any]:
        """Those that are still in use, oldest first."""
        owners = (entry.owner() for entry in list(self._entries.get(name, ())))
        return [owner for owner in owners if owner is not None]

    def _entry(self, owner: object, name: Hashable) -> _Entry:
        entries = self._entries.setdefault(name, [])
        for entry in list(entries):
            if entry.owner() is owner:
                return entry

        def forget(dead: weakref.ref[Any]) -> None:
            entries[:] = [entry for entry in entries if entry.owner is not dead]

        entry = _Entry(weakref.ref(owner, forget))
        entries.append(entry)
        return entry


def _same(was: Any, now: Any) -> bool:
    return was.equals(now) if isinstance(was, pl.DataFrame | pl.Series) else bool(was == now)
