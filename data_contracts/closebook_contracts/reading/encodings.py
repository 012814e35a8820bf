"""Gives any text file as UTF-8."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from closebook_contracts.reading.files import RefusalError
from closebook_contracts.reading.options import Options

_CHUNK_BYTES = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western text has few accents in a row, and none of the byte pairs by which UTF-8 writes them.
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")
_PARTLY_UTF8 = re.compile(rb"[\x00-\x7f](?:\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf])[\x00-\x7f]|^\xef\xbb\xbf")
_LONE_RETURN = re.compile(rb"\r[^\n]")
_UNTIDY = (b" ", b'"', b"+", b"\x1a", b"\0")


@dataclass(frozen=True)
class Utf8File:
    path: Path
    notes: list[str]
    tidy: bool
    """ASCII, with nothing that would need trimming or unwrapping, tabs aside."""
    tabs: bool
    quotes: bool


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            yield chunk


def as_utf8(path: Path, scratch: Path, options: Options) -> Utf8File:
    """The file itself if it is UTF-8 with usual line ends; otherwise a copy in `scratch` that is."""
    start = next(_chunks(path), b"")
    encoding = _unicode_encoding(start)
    if encoding is None:
        if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", start[:4096])) > 2 + len(start[:4096]) // 50:
            raise RefusalError("This is not text, an .xlsx workbook or Parquet. Save it as .xlsx or .csv.")
        seen = _survey(path)
        if seen is not None and b"\0" not in seen and not _LONE_RETURN.search(start):
            return Utf8File(path, [], seen <= {b"\t"}, b"\t" in seen, b'"' in seen)
        encoding = "utf-8" if seen is not None else options.given.encoding or _western(path, options)
    _recode(path, scratch / "text", encoding, options)
    name = "Windows-1252" if encoding == "cp1252" else encoding.upper()
    notes = [] if encoding == "utf-8" else [f"The text is read as {name}."]
    return Utf8File(scratch / "text", notes, tidy=False, tabs=True, quotes=True)


def _unicode_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _survey(path: Path) -> set[bytes] | None:
    """Which troublesome bytes the file holds; None if it is not UTF-8."""
    seen: set[bytes] = set()
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for n, whole in enumerate(_chunks(path)):
            chunk = whole if n else whole.removeprefix(codecs.BOM_UTF8)
            seen.update([byte for byte in (*_UNTIDY, b"\t") if byte not in seen and byte in chunk])
            if not chunk.isascii() or decoder.getstate()[0]:
                seen.add(b"\x80")
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return None
    return seen


def _western(path: Path, options: Options) -> str:
    lines = 1
    for chunk in _chunks(path):
        if not chunk.isascii():
            if _PARTLY_UTF8.search(chunk):
                message = "The file is UTF-8, but this row has a letter in another encoding. Type it again."
                raise RefusalError(message, _first_line_not_utf8(path))
            if found := _OTHER_SCRIPT.search(chunk):
                raise _unknown_encoding(lines + chunk.count(b"\n", 0, found.start()), options)
        lines += chunk.count(b"\n")
    return "cp1252"


def _first_line_not_utf8(path: Path) -> int | None:
    with path.open(encoding="utf-8", errors="replace") as lines:
        return next((number for number, line in enumerate(lines, 1) if "\ufffd" in line), None)


def _unknown_encoding(row: int, options: Options) -> RefusalError:
    message = (
        "The file's encoding is neither UTF-8 nor plainly Windows-1252. "
        f"Save it as UTF-8, or name its encoding. {options.remedy('encoding', 'cp1252', 'cp1251', 'gbk')}"
    )
    return RefusalError(message, row)


def _recode(path: Path, target: Path, encoding: str, options: Options) -> None:
    lines = 1
    with (
        path.open(encoding=encoding, errors="replace") as source,
        target.open("w", encoding="utf-8", newline="") as copy,
    ):
        while text := source.read(_CHUNK_BYTES):
            if encoding != "utf-8" and (position := text.find("\ufffd")) >= 0:
                row = lines + text.count("\n", 0, position)
                if encoding == "cp1252" and not options.given.encoding:
                    raise _unknown_encoding(row, options)
                message = f"This row is not valid in the encoding {encoding}. Save the file again as UTF-8."
                raise RefusalError(message, row)
            lines += text.count("\n")
            copy.write(text.replace("\0", ""))
