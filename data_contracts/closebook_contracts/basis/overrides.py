"""Nested tables of keys, laid one over another."""

from collections.abc import Iterator, Mapping
from typing import Any

from closebook_contracts.basis.messages import Key

Table = dict[str, Any]


def overlay(under: Mapping[str, Any], over: Mapping[str, Any]) -> Table:
    """`under` with each single key of `over` in place of its own. Shares no table with either."""
    merged: Table = {}
    for name in {**under, **over}:
        below, value = under.get(name), over.get(name, under.get(name))
        merged[name] = (
            overlay(below if isinstance(below, dict) else {}, value) if isinstance(value, dict) else value
        )
    return merged


def leaves(table: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from leaves(value, (*above, name))
        else:
            yield (*above, name), value


def holds(table: Any, key: Key) -> bool:
    """Whether the table sets this key, or the list or value that it lies in."""
    for name in key:
        if not isinstance(table, dict):
            return True
        if name not in table:
            return False
        table = table[name]
    return True


def remove(table: Table, key: Key) -> None:
    for name in key[:-1]:
        table = table[name]
    del table[key[-1]]
