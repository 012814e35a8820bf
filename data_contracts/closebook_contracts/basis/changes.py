"""The differences between two sets of resolved bases, to be made one assumption at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from pydantic import BaseModel

from closebook.rates import Rates
from closebook_contracts.basis.bases import Bases
from closebook_contracts.basis.messages import Key
from closebook_contracts.basis.model import Basis, Settings

Place = tuple[str, str | None]
_ABSENT: Any = object()
_MEASURED_LAST = ("calm", "stochastic")
"""These work on the cash flows that all the other assumptions give."""


@dataclass(frozen=True)
class Change:
    """One assumption, on every basis, segment and product where it differs."""

    name: str
    keys: tuple[tuple[Place, Key], ...]

    def __add__(self, other: "Change") -> "Change":
        return Change(f"{self.name}, {other.name}", self.keys + other.keys)


def changes(old: Bases, new: Bases) -> list[Change]:
    """In the order of their keys. The same key of several products or benefits is one change."""
    alike: dict[Key, list[tuple[Place, Key]]] = defaultdict(list)
    for place in (place for place in new.resolved if place in old.resolved):
        for key, pattern in _differences(old.resolved[place], new.resolved[place], (), ()):
            if key[0] not in Settings.model_fields and key[-1] != "reason":
                alike[pattern].append((place, key))
    found = []
    for pattern, keys in sorted(alike.items(), key=lambda item: (item[0][0] in _MEASURED_LAST, item[0])):
        written = {tuple(map(str, key)) for _, key in keys}  # a lag is a number
        found.append(Change(".".join(written.pop() if len(written) == 1 else pattern), tuple(keys)))
    return found


def applied(bases: Bases, change: Change, source: Bases) -> Bases:
    """`bases` with this assumption as `source` has it. Raises ValueError if that leaves a basis invalid."""
    resolved = dict(bases.resolved)
    for place in dict.fromkeys(place for place, _ in change.keys):
        keys = [key for where, key in change.keys if where == place]
        resolved[place] = _copied(resolved[place], source.resolved[place], keys)
    return replace(bases, resolved=resolved)


def is_of_numbers(change: Change, *sides: Bases) -> bool:
    """Whether it only puts one fraction or amount in place of another, so that no record lacks an assumption."""

    def inner(section: Any, name: str) -> Any:
        return section.get(name) if isinstance(section, dict) else getattr(section, name, None)

    values = (reduce(inner, key, bases.resolved[place]) for place, key in change.keys for bases in sides)
    return all(isinstance(value.spec if isinstance(value, Rates) else value, float) for value in values)


def rewritten(bases: Bases, basis: str, rewrite: Callable[[Basis], Basis]) -> Bases:
    """`bases` with one basis rewritten in every segment."""
    resolved = {place: rewrite(b) if place[0] == basis else b for place, b in bases.resolved.items()}
    return replace(bases, resolved=resolved)


def with_fields(value: Any, new_value: Callable[[BaseModel, str, Any], Any]) -> Any:
    """A copy in which each field, at any depth, is `new_value(section, name, value)`. It is not validated."""
    if isinstance(value, dict):
        return {name: with_fields(inner, new_value) for name, inner in value.items()}
    if not isinstance(value, BaseModel):
        return value
    was = _fields(value)
    now = {name: new_value(value, name, with_fields(inner, new_value)) for name, inner in was.items()}
    changed = {name for name in was if now[name] is not was[name] and now[name] != was[name]}
    return type(value).model_construct(value.model_fields_set | changed, **now) if changed else value


def _fields(model: BaseModel) -> dict[str, Any]:
    return {name: getattr(model, name) for name in type(model).model_fields}


def _differences(old: Any, new: Any, key: Key, pattern: Key) -> Iterator[tuple[Key, Key]]:
    if old is new:
        return
    if isinstance(old, BaseModel) and type(old) is type(new):
        for name, value in _fields(old).items():
            yield from _differences(value, getattr(new, name), (*key, name), (*pattern, name))
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            general = "*" if name in old and name in new else str(name)
            yield from _differences(
                old.get(name, _ABSENT), new.get(name, _ABSENT), (*key, name), (*pattern, general)
            )
    elif old != new:
        yield key, pattern


def _copied(target: Any, source: Any, keys: Iterable[Key]) -> Any:
    by_first: dict[str, list[Key]] = defaultdict(list)
    for key in keys:
        if not key:
            return source
        by_first[key[0]].append(key[1:])
    if isinstance(target, dict):
        copied = {
            name: _copied(target.get(name), source.get(name, _ABSENT), rest)
            for name, rest in by_first.items()
        }
        return {name: value for name, value in (target | copied).items() if value is not _ABSENT}
    given = {name: getattr(target, name) for name in target.model_fields_set}
    for name, rest in by_first.items():
        given[name] = _copied(getattr(target, name), getattr(source, name), rest)
        if rest == [()] and name not in source.model_fields_set:
            del given[name]
    return type(target).model_validate(given, by_name=True)
