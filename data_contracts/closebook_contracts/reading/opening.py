"""Tells a file's format from its content, unpacks it, and opens its table."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import BadZipFile, ZipFile

from closebook_contracts.reading.files import (
    InputFile,
    RefusalError,
    Table,
    keep_to_bytes,
)
from closebook_contracts.reading.headers import HeaderScore
from closebook_contracts.reading.options import Options
from closebook_contracts.reading.parquet import open_parquet
from closebook_contracts.reading.text_files import open_text
from closebook_contracts.reading.workbooks import open_workbook, workbook_sheets

_USUAL_ROW_BYTES = 50
_SAVE_AS = "Save it as .xlsx or .csv."
_COMPRESSED: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": f"This is an old .xls workbook, or one with a password. {_SAVE_AS[:-1]}, with none.",
    b"%PDF": "This is a PDF document. Export the data as .xlsx or .csv.",
    b"\x28\xb5\x2f\xfd": "This file is compressed with Zstandard. Unpack it, or use gzip.",
    b"7z\xbc\xaf": "This is a 7-Zip archive. Unpack it, or use gzip.",
}


@contextmanager
def open_table(file: InputFile, options: Options, score: HeaderScore) -> Iterator[Table]:
    """The file's table, whose header is the row that scores best. Raises `RefusalError`."""
    with TemporaryDirectory(prefix="closebook-", ignore_cleanup_errors=True) as scratch:
        with _refusing_damage():
            table = _open(file.path, Path(scratch), options, score)
        if (options.given.sheet or options.given.sheets) and not table.workbook:
            table.notes.append("This is not a workbook, so the setting of a sheet does not apply.")
        yield table


def sheet_names(file: InputFile, options: Options) -> list[str] | None:
    """A workbook's sheets of cells, in order; None for any other file. Raises `RefusalError`."""
    with TemporaryDirectory(prefix="closebook-", ignore_cleanup_errors=True) as scratch, _refusing_damage():
        path, _ = _unpacked(file.path, Path(scratch), options)
        is_workbook = _start(path).startswith(b"PK\x03\x04")
        return workbook_sheets(path, file.path.stat().st_size, options) if is_workbook else None


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        message = f"The file cannot be opened: {error.strerror}. Check its name, and that it is not in use."
        raise RefusalError(message) from error
    except (OSError, EOFError, BadZipFile, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise RefusalError(f"The file cannot be unpacked: {cause}. Export or copy it again.") from error


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(8)


def _unpacked(path: Path, scratch: Path, options: Options) -> tuple[Path, list[str]]:
    size = path.stat().st_size
    keep_to_bytes(size, size, options)
    notes = []
    for mark, (name, opener) in _COMPRESSED.items():
        if _start(path).startswith(mark):
            with opener(path) as stream:
                path = _unpack(stream, scratch / name, size, options)
            notes.append(f"Unpacked from {name}.")
    if _start(path).startswith(b"PK\x03\x04") and (inner := _only_member(path, scratch, size, options)):
        path = inner
        notes.append("Unpacked from zip.")
    return path, notes


def _open(path: Path, scratch: Path, options: Options, score: HeaderScore) -> Table:
    size = path.stat().st_size
    path, notes = _unpacked(path, scratch, options)
    start = _start(path)
    for mark, message in _UNREAD.items():
        if start.startswith(mark):
            raise RefusalError(message)
    if start.startswith(b"PAR1"):
        table = open_parquet(path, size, options)
    elif start.startswith(b"PK\x03\x04"):
        table = open_workbook(path, size, options, score)
    else:
        table = open_text(path, scratch, options, score)
        table.rows_guessed = path.stat().st_size // _USUAL_ROW_BYTES
    table.notes[:0] = notes
    return table


def _unpack(stream: Any, target: Path, packed: int, options: Options) -> Path:
    with target.open("wb") as unpacked:
        while chunk := stream.read(1 << 20):
            unpacked.write(chunk)
            keep_to_bytes(unpacked.tell(), packed, options)
    return target


def _only_member(path: Path, scratch: Path, packed: int, options: Options) -> Path | None:
    """The one file in a zip archive; None for a workbook."""
    with ZipFile(path) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return None
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise RefusalError(f"This is an office document, but not an .xlsx workbook. {_SAVE_AS}")
        members = [n for n in names if not n.endswith("/") and not n.startswith(("__MACOSX", "."))]
        if len(members) != 1:
            raise RefusalError(f"This zip archive holds {len(members)} files, not one. Unpack it.")
        try:
            with archive.open(members[0]) as stream:
                return _unpack(stream, scratch / "member", packed, options)
        except RuntimeError as error:
            message = "This zip archive has a password, or an unusual compression. Unpack it."
            raise RefusalError(message) from error
