"""Clears away what runs that never finished have left behind."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path

from closebook.errors import InputError
from pipelines.store.book import Book
from pipelines.store.files import PARTIAL
from pipelines.store.locks import book_lock, is_running, lock_file
from pipelines.store.sealed import MANIFEST, SealedRun, lost_its_manifest
from pipelines.store.sealed_inputs import INPUTS

SHARDS = ".shards-*"
"""Matches the folders of runs/ through which records travel to a cluster."""


@dataclass
class Leftovers:
    runs: list[Path] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    """Stored copies that no complete run needs."""
    shards: list[Path] = field(default_factory=list)
    spared: list[str] = field(default_factory=list)
    """Why something was left alone. While there is any such doubt, no stored input is removed."""


def clean_book(book: Book, dry_run: bool = False) -> Leftovers:
    if not book.runs_folder.is_dir():
        return Leftovers()
    with book_lock(book):  # so that no run starts meanwhile
        found = _leftovers(book)
        if not dry_run:
            for folder in found.runs:
                shutil.rmtree(folder)
                lock_file(book, folder.name).unlink(missing_ok=True)
            for folder in found.shards:
                shutil.rmtree(folder)
            for path in found.inputs:
                path.unlink()
    return found


def _leftovers(book: Book) -> Leftovers:
    found, needed, unsealed = Leftovers(), set(), []
    named = {record["run_id"] for record in book.ledger.records()}
    for folder in (folder for close in book.closes() for folder in book.run_folders(close)):
        # Asked in this order, a run that seals in the meantime is seen as running or as complete.
        if is_running(book, folder.name):
            found.spared.append(f"{folder} is still running.")
        elif not (folder / MANIFEST).exists():
            unsealed.append(folder)
        else:
            try:
                manifest = SealedRun.open(folder).manifest
            except InputError as error:
                found.spared.append(str(error))
                continue
            needed |= {kept["sha256"] for kept in manifest["inputs"].values()}
            named.add((manifest["previous"] or {}).get("run_id"))
    for folder in unsealed:
        if lost_its_manifest(folder) or folder.name in named:
            found.spared.append(
                f"{folder} was sealed, but its manifest is missing. Restore it from a backup."
            )
        else:
            found.runs.append(folder)
    present = {folder.name for close in book.closes() for folder in book.run_folders(close)}
    found.spared += [f"Run {lost} is missing. Restore it from a backup." for lost in named - present - {None}]
    if not found.spared:
        stored = book.runs_folder / INPUTS
        copies = [*stored.glob("[0-9a-f]" * 64), *stored.glob(PARTIAL)]
        found.inputs = sorted(path for path in copies if path.name not in needed)
        found.shards = sorted(book.runs_folder.glob(SHARDS))
    return found
