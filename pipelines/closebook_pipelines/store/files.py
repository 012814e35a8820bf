"""Hashes, private folders, and writes that either happen whole or not at all."""

import hashlib
import json
import os
import shutil
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from closebook.errors import InputError

PARTIAL = ".*.partial"
"""Matches the files that are still being written."""

_OWN_HASH = "content_sha256"
_NO_HASH = "0" * 64
_BLOCK_BYTES = 2**24
"""Large, as a thread that hashes beside a busy one must wait its turn after every block."""


def sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()


def fault(path: Path, expected_sha256: str) -> str | None:
    """What is wrong with a file that should have this hash, if anything."""
    if not path.is_file():
        return "missing"
    return None if sha256(path) == expected_sha256 else "changed"


def partial_in(folder: Path) -> Path:
    return folder / PARTIAL.replace("*", uuid4().hex)


def hide_from_others(path: Path) -> None:
    mode = stat.S_IMODE(path.stat().st_mode)
    if mode & stat.S_IRWXO:
        with suppress(PermissionError):  # a colleague's folder, or a drive that has no modes
            path.chmod(mode & ~stat.S_IRWXO)


def private_folder(path: Path) -> Path:
    """A folder that is open to the group only if its parent is, and never to others."""
    path.mkdir(mode=path.parent.stat().st_mode & 0o770, exist_ok=True)
    return path


def flush_to_disk(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    """Makes its list of files survive a power cut. Windows and some network drives cannot be asked to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_atomically(path: Path, content: bytes, *, keep_mode: bool = False) -> None:
    """The file is hidden from others, unless it is to keep the mode of the one that it replaces."""
    partial = partial_in(path.parent)
    try:
        partial.write_bytes(content)
        hide_from_others(partial)
        flush_to_disk(partial)
        if keep_mode:
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    flush_folder(path.parent)


def with_own_hash(fields: Mapping[str, Any]) -> bytes:
    """JSON that holds its own hash, taken with zeros in that hash's place."""
    text = json.dumps({**fields, _OWN_HASH: _NO_HASH}, indent=2, ensure_ascii=False) + "\n"
    content = text.encode(errors="backslashreplace")
    before, _, after = content.rpartition(_NO_HASH.encode())
    return before + hashlib.sha256(content).hexdigest().encode() + after


def read_with_own_hash(path: Path, known_format: int) -> tuple[dict[str, Any], str]:
    """The fields of a file that `with_own_hash` made, and the hash of the bytes that they came from."""
    content = path.read_bytes()
    with suppress(json.JSONDecodeError, UnicodeError, KeyError, TypeError, AttributeError):
        fields = json.loads(content)
        if fields["format"] > known_format:
            raise InputError(
                f"{path} has format {fields['format']}, which is newer than this closebook. Upgrade it."
            )
        zeroed = content.replace(fields[_OWN_HASH].encode(), _NO_HASH.encode())
        if hashlib.sha256(zeroed).hexdigest() == fields[_OWN_HASH]:
            return fields, hashlib.sha256(content).hexdigest()
    raise InputError(f"{path} is damaged or has changed since it was written. Restore it from a backup.")
