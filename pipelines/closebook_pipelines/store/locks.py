"""Locks that the operating system lets go of when their process ends, however it ends."""

import sys
from pathlib import Path

from filelock import BaseFileLock, FileLock

from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import hide_from_others, private_folder


def private_runs_folder(book: Book) -> Path:
    book.runs_folder.mkdir(mode=0o700, exist_ok=True)
    hide_from_others(book.runs_folder)
    return book.runs_folder


def lock_file(book: Book, name: str) -> Path:
    return private_folder(private_runs_folder(book) / "locks") / f"{name}.lock"


def book_lock(book: Book) -> BaseFileLock:
    """Held for a moment to start a run, and while signing or cleaning. Readers take no lock."""
    return FileLock(lock_file(book, "book"), mode=0o660)


def run_lock(book: Book, run_id: str) -> BaseFileLock:
    """Held for as long as a run is being written."""
    return FileLock(lock_file(book, run_id), mode=0o660, thread_local=False)


def is_running(book: Book, run_id: str) -> bool:
    """It writes nothing, so it can be asked of a read-only book."""
    try:
        return _is_held(book.runs_folder / "locks" / f"{run_id}.lock")
    except FileNotFoundError:
        return False


def _is_held(lock: Path) -> bool:
    with lock.open("rb") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return True
    return False
