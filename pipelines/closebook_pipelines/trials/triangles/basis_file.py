"""Changes keys in the text of basis.toml, and leaves its comments and layout as they are."""

import codecs
import re
import tomllib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from datetime import date
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable, Table

from closebook.errors import InputError
from closebook_contracts.basis.messages import Key
from closebook_contracts.basis.overrides import leaves
from closebook_pipelines.trials.edits import edited

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_TEXT_OR_COMMENT = re.compile(r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\])*"|'[^']*'|(#.*)''')


def text_of(content: bytes) -> str:
    mark, encoding = _encoding(content)
    return content.removeprefix(mark).decode(encoding).replace("\r\n", "\n")


def rewritten(content: bytes, edits: Mapping[Key, Any]) -> bytes:
    """In the file's own encoding and line ends. The new text is read back, and must hold just what was meant."""
    text, new = text_of(content), None
    with suppress(TOMLKitError, tomllib.TOMLDecodeError):
        document = tomlkit.parse(text)
        for key, value in edits.items():
            _put(document, key, value)
        attempt = _with_lost_comments(text, tomlkit.dumps(document))
        if _keys(tomllib.loads(attempt)) == _keys(edited(tomllib.loads(text), edits)):
            new = attempt
    if new is None:
        lines = (
            f"  {'.'.join(key)} = {_item(value).as_string()}"
            if value is not None
            else f"  remove {'.'.join(key)}"
            for key, value in edits.items()
        )
        raise InputError("\n".join(["basis.toml is laid out so that it must be changed by hand:", *lines]))
    mark, encoding = _encoding(content)
    windows = "\r\n".encode(encoding) in content
    return mark + (new.replace("\n", "\r\n") if windows else new).encode(encoding)


def _encoding(content: bytes) -> tuple[bytes, str]:
    return next((found for found in _MARKS.items() if content.startswith(found[0])), (b"", "utf-8"))


def _put(table: Any, key: Key, value: Any) -> None:
    while key[1:] and isinstance(table.get(key[0]), MutableMapping):
        table, key = table[key[0]], key[1:]
    old = table.get(key[0])
    if value is None:
        del table[key[0]]
    elif old is None:
        _add(table, key, value)
    elif isinstance(old, MutableMapping) and isinstance(value, dict) and not isinstance(old, InlineTable):
        for name in [*value, *(name for name in old if name not in value)]:
            if old.get(name) != value.get(name):
                _put(table, (key[0], name), value.get(name))
    elif isinstance(old, Array | AoT) and value and old:
        _change_items(old, value)
    elif isinstance(old, AoT):
        del table[key[0]]
        _put(table, key, value)
    else:
        table[key[0]] = _item(value)


def _add(table: Any, key: Key, value: Any) -> None:
    if not isinstance(table, Table):
        table[key[0]] = _item(_nested(key[1:], value))
        return
    # Blank lines and comments at a table's end introduce the next one.
    body, after = table.value.body, list[Any]()
    while body and body[-1][0] is None:
        after.insert(0, body.pop())
    table.append(tomlkit.key(key), _item(value))
    body += after


def _nested(key: Key, value: Any) -> Any:
    return {key[0]: _nested(key[1:], value)} if key else value


def _change_items(old: Any, new: list[Any]) -> None:
    """One by one, so that those that stay keep their comments."""
    kept = [_comparable(item) for item in old.unwrap()]
    for item in new:
        if item not in kept:
            old.append(item if isinstance(old, AoT) else _item(item))
    for position in reversed(range(len(kept))):
        if kept[position] not in new:
            del old[position]


def _item(value: Any) -> Any:
    return tomlkit.value(_written(value))


def _written(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{tomlkit.key(name).as_string()} = {_written(v)}" for name, v in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list):
        lines = "".join(f"    {_written(item)},\n" for item in value)
        return f"[\n{lines}]" if value[1:] else f"[{''.join(map(_written, value))}]"
    return str(tomlkit.item(value).as_string())


def _comparable(value: Any) -> Any:
    """An origin may be a date or text, and the order of exclusions means nothing."""
    if isinstance(value, dict):
        return {name: _comparable(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return sorted(
            map(_comparable, value),
            key=lambda item: repr(sorted(item.items()) if isinstance(item, dict) else 0),
        )
    return str(value) if isinstance(value, date) else value


def _keys(written: dict[str, Any]) -> dict[Key, Any]:
    return dict(leaves(_comparable(written)))


def _with_lost_comments(old: str, new: str) -> str:
    """A comment that stood beside a removed key is kept at the end, with its line."""
    kept = [found[1] for found in _TEXT_OR_COMMENT.finditer(new) if found[1]]
    lost = []
    for found in _TEXT_OR_COMMENT.finditer(old):
        if found[1] in kept:
            kept.remove(found[1])
        elif found[1]:
            lost.append(f"# Removed: {old[old.rfind(chr(10), 0, found.start()) + 1 : found.end()].strip()}\n")
    return f"{new.rstrip()}\n\n{''.join(lost)}" if lost else new
