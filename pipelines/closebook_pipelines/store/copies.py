"""Copies an input into the run store, where it is kept under its hash."""

import shutil
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import (
    fault,
    flush_to_disk,
    hide_from_others,
    partial_in,
    private_folder,
    sha256,
)
from closebook_pipelines.store.locks import private_runs_folder
from closebook_pipelines.store.sealed_inputs import INPUTS

_BYTES_WORTH_COPYING_AHEAD = 4_000_000

Copy = tuple[Path, Path]
"""A partial file, and the place that its hash gives it. They are the same if the store has that file already."""

_ahead: dict[tuple[Book, Path], Future[Copy]] = {}


def keep_copy(book: Book, original: Path) -> Path:
    """The stored file. It is a copy that was hashed, so it cannot differ from its name."""
    begun = _ahead.pop((book, original), None)
    # Until the run began, closebook clean was free to remove what was copied ahead.
    ready = begun and not begun.exception() and begun.result()[0].exists()
    partial, kept = begun.result() if begun and ready else _copy(book, original)
    try:
        if partial != kept:
            partial.replace(kept)
    except PermissionError:  # on Windows, if another run has just stored it and has it open
        if fault(kept, kept.name):
            raise
    finally:
        _discard((partial, kept))
    return kept


@contextmanager
def copying_ahead(book: Book, close: str) -> Iterator[None]:
    """Copies and hashes a close's large files on another core, while the libraries load."""
    files = [path for path in (book.root / close).iterdir() if path.is_file()]
    large = {(book, path) for path in files if path.stat().st_size >= _BYTES_WORTH_COPYING_AHEAD}
    with ThreadPoolExecutor(1) as copier:
        _ahead.update({key: copier.submit(_copy, *key) for key in sorted(large, key=str)})
        try:
            yield
        finally:
            unread = [_ahead.pop(key) for key in large & _ahead.keys()]
            for begun in [begun for begun in unread if not begun.cancel()]:
                with suppress(OSError):
                    _discard(begun.result())


def _copy(book: Book, original: Path) -> Copy:
    folder = private_folder(private_runs_folder(book) / INPUTS)
    partial = partial_in(folder)
    try:
        shutil.copyfile(original, partial)
        kept = folder / sha256(partial)
        if fault(kept, kept.name):
            hide_from_others(partial)
            flush_to_disk(partial)
            return partial, kept
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    partial.unlink()
    return kept, kept


def _discard(copy: Copy) -> None:
    if copy[0] != copy[1]:
        copy[0].unlink(missing_ok=True)
