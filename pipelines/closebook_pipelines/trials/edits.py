"""Changes to keys of basis.toml, as a user writes them."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import tomlkit

from closebook.errors import InputError
from closebook_contracts.basis.messages import Key
from closebook_contracts.basis.overrides import Table, leaves, overlay
from closebook_contracts.reading import normalise_name

_SETTING = re.compile(r"""((?:[^="']|"[^"]*"|'[^']*')*)=(.*)""", re.DOTALL)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """From texts such as interest.rate=0.035. A key with nothing after it has the value None."""
    changes = {}
    for setting in settings:
        if not (parts := _SETTING.fullmatch(setting)):
            raise InputError(f"--set {setting} has no value. Write KEY=VALUE, as in interest.rate=0.035.")
        key, text = parts[1].strip(), parts[2].strip()
        if key in changes:
            raise InputError(f"{key} is set twice. Give it one value.")
        changes[key] = _value(key, text) if text else None
    return changes


def _value(key: str, text: str) -> Any:
    """As in TOML, except that text needs no quotes."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        if (found := tomllib.loads(f"value = {text}")).keys() == {"value"}:
            return found["value"]
    if number := re.fullmatch(r"([-+]?\d*\.?\d+) *(%?)", text):
        if not number[2]:
            return float(text)
        raise InputError(f"{key}: write {float(number[1]) / 100:g} for {text}.")
    if re.fullmatch(r"[-+]?\d[\d,.]*", text):
        raise InputError(f"{key}: {text} is not a number. Write it with a point and no commas, as in 1250.5.")
    if text[0] in "[{\"'":
        raise InputError(
            f"{key}: {text} cannot be read. Write it as in basis.toml, such as [0.03, 0.04] or "
            '{ M = "soa:1478", F = "soa:1481" }, and quote the whole setting for the shell.'
        )
    return text


def key_in(written: Table, text: str) -> Key:
    """The parts of a dotted key. A name that differs from the file's only in case or spacing is the file's."""
    try:
        [(parts, _)] = leaves(tomllib.loads(f"{text} = 0"))
    except ValueError:
        raise InputError(
            f'"{text}" is not a key. Join its parts with dots, as in ibnr.medical.periods, and put double '
            "quotes around a name that has spaces."
        ) from None
    return spelt_as_in(written, parts)


def spelt_as_in(written: Table, key: Key) -> Key:
    spelt: Key = ()
    for name in key:
        table = value_at(written, spelt)
        names = table if isinstance(table, dict) and name not in table else ()
        spelt += (next((own for own in names if normalise_name(own) == normalise_name(name)), name),)
    return spelt


def value_at(table: Any, key: Key) -> Any:
    for name in key:
        table = table.get(name) if isinstance(table, dict) else None
    return table


def edited(written: Table, edits: Mapping[Key, Any]) -> Table:
    """A copy in which each key has its value, in place of all that it held. None removes it."""
    copy = overlay(written, {})
    for key, value in edits.items():
        *path, name = key
        if value is None and value_at(copy, key) is None:
            raise InputError(f"{'.'.join(key)} cannot be removed, as basis.toml does not set it.")
        table = copy
        for depth, step in enumerate(path, start=1):
            if isinstance(table.get(step), list):
                raise InputError(f"{'.'.join(key[:depth])} is a list. Set it whole, in square brackets.")
            if not isinstance(table.get(step), dict):
                table[step] = {}
            table = table[step]
        if value is None:
            del table[name]
        else:
            table[name] = _plain(value)
    return copy


def _plain(value: Any) -> Any:
    """A notebook's numpy numbers and tuples as TOML would hold them."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(name): _plain(inner) for name, inner in value.items()}
    return [_plain(inner) for inner in value] if isinstance(value, list | tuple) else value


def as_toml(written: Table) -> bytes:
    try:
        return tomlkit.dumps(written).encode()
    except (TypeError, ValueError) as error:
        raise InputError(f"A value must be a number, text, date, list or dict of those. {error}") from None
