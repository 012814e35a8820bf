"""Parses a TOML file, and names the cause if it cannot."""

import re
import tomllib
import unicodedata
from typing import Any

from closebook.errors import InputError

_DEEPEST = 32
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:^|[{{,])[ \t\[]*+(?:{_KEY}[ \t]*+\.[ \t]*+){{{_DEEPEST}}}", re.MULTILINE)
_ODD_CHARACTER = re.compile(r"[^\S \t\r\n]|[\u200b-\u200d\u2060\ufeff\u2018\u2019\u201c\u201d\u2013\u2212]")


def parse_toml(content: bytes, file: str) -> dict[str, Any]:
    try:
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{file}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    too_deep = InputError(
        f"{file} nests its tables or lists over {_DEEPEST} deep. No setting does: flatten it."
    )
    if _LONG_KEY.search(text):  # its parsing would take memory by the square of its length
        raise too_deep
    try:
        written = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_cause(text, str(error), file)) from None
    if _is_too_deep(written):
        raise too_deep
    return written


def _is_too_deep(written: dict[str, Any]) -> bool:
    level: list[Any] = [written]
    for _ in range(_DEEPEST):
        nested = (item.values() if isinstance(item, dict) else item for item in level)
        level = [value for values in nested for value in values if isinstance(value, dict | list)]
    return bool(level)


def _cause(text: str, error: str, file: str) -> str:
    """Characters that cannot be seen, or that look like the right ones, are named."""
    if bare := re.search(r"\r(?!\n)", text):
        line = text.count("\n", 0, bare.start()) + 1
        remedy = "Save the file with LF or CRLF line ends."
        return f"{file}, line {line}: the line ends in a bare carriage return (CR). {remedy}"
    if place := re.search(r"at line (\d+), column (\d+)", error):
        line, column = int(place[1]), int(place[2])
        if odd := _ODD_CHARACTER.match(text.split("\n")[line - 1], column - 1):
            name = unicodedata.name(odd[0], "control character").lower()
            return (
                f"{file}, line {line}, column {column}: there is a {name} (U+{ord(odd[0]):04X}), as word processors "
                "and web pages write. Delete it, and type a plain space, quote or minus sign if one is needed."
            )
    remedy = "Text needs quotes, 4% is written 0.04, paths take forward slashes, and a key is set once."
    return f"{file} is not valid TOML: {error}. {remedy}"
