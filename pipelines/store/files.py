"""Hashes, and writes that either happen whole or not at all."""

import hashlib
import os
from pathlib import Path
from uuid import uuid4


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def flush_to_disk(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def write_atomically(path: Path, text: str) -> None:
    partial = path.with_name(f".{uuid4().hex}.partial")
    partial.write_bytes(text.encode())
    flush_to_disk(partial)
    partial.replace(path)
