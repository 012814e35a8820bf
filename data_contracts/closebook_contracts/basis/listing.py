"""The bases as a list of keys and values, from `Bases.describe` or from a run's manifest."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.basis.model import Settings

Place = tuple[str, str | None]
"""A basis and a segment."""


@dataclass(frozen=True)
class Listed:
    basis: str
    segment: str | None
    key: str
    value: str | None
    previous: str | None


def listed(now: Mapping[str, Any], before: Mapping[str, Any], settings: bool = False) -> Iterator[Listed]:
    """Each key where it is set, now or before: a basis or segment that only inherits it does not repeat it.

    `settings` adds those that hold for the whole close, such as the thresholds of checks.
    """
    new, old = _by_place(now, settings), _by_place(before, settings)
    for place in {**new, **old}:
        values, earlier = new.get(place, {}), old.get(place, {})
        for key in sorted(_own(new, place) | _own(old, place)):
            yield Listed(*place, key, values.get(key), earlier.get(key))


def _by_place(described: Mapping[str, Any], settings: bool) -> dict[Place, dict[str, str]]:
    places: dict[Place, dict[str, str]] = {}
    for basis, keys in described.items():
        for segment, table in {None: keys, **keys["segments"]}.items():
            whole_close = settings and (basis, segment) == (BEST_ESTIMATE, None)
            left_out = {"segments", *(() if whole_close else Settings.model_fields)}
            # A segment's currency is a term of its own, although the book's is a setting.
            left_out -= {"currency"} if segment else set()
            places[basis, segment] = dict(_leaves({k: v for k, v in table.items() if k not in left_out}))
    return places


def _own(places: Mapping[Place, dict[str, str]], place: Place) -> set[str]:
    if place not in places:
        return set()
    basis, segment = place
    values = places[place]
    parents = [places[parent] for parent in {(BEST_ESTIMATE, segment), (basis, None)} - {place}]
    inherited = {
        key for parent in parents for key in parent if key.split(".")[0] not in Settings.model_fields
    }
    keys = values.keys() | inherited
    return {key for key in keys if all(parent.get(key) != values.get(key) for parent in parents)}


def _leaves(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{path}{name}.")
        elif value not in ([], ""):
            yield path + name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
