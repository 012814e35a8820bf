"""Clears away what runs that never finished have left behind and, if asked, old runs that were superseded."""

import shutil
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from closebook.errors import InputError
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import PARTIAL
from closebook_pipelines.store.ledger import Record
from closebook_pipelines.store.locks import book_lock, is_running, lock_file
from closebook_pipelines.store.sealed import MANIFEST, SealedRun, was_sealed
from closebook_pipelines.store.sealed_inputs import INPUTS
from closebook_pipelines.store.signing import one_line

SHARDS = ".shards-*"
"""Matches the folders of runs/ through which records travel to a cluster."""
_GOING = ".removed-"
"""A run's folder takes this before its name as it is deleted, so that half of one is never taken for a run."""


@dataclass(frozen=True)
class Retention:
    before: date
    """Runs sealed on this day, in UTC, or later are kept."""
    by: str


@dataclass
class Leftovers:
    runs: list[Path] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    """Stored copies that no remaining complete run needs."""
    shards: list[Path] = field(default_factory=list)
    spared: list[str] = field(default_factory=list)
    """Why something was left alone. While there is any such doubt, no stored input or complete run is removed."""
    superseded: list[SealedRun] = field(default_factory=list)
    """The latest close first, so that no run outlasts one that it opened from."""
    kept: list[str] = field(default_factory=list)
    """Why a run that is old and superseded stays."""
    record: Record | None = None


def clean_book(book: Book, dry_run: bool = False, retention: Retention | None = None) -> Leftovers:
    if not book.runs_folder.is_dir():
        return Leftovers()
    with book_lock(book):  # so that no run starts, and none is signed, meanwhile
        found = _leftovers(book, retention)
        if dry_run:
            return found
        if retention and found.superseded:
            found.record = _record_removal(book, found.superseded, retention)
        for run in found.superseded:
            run.folder.rename(run.folder.with_name(_GOING + run.run_id))
        for folder in found.runs:
            shutil.rmtree(folder)
            lock_file(book, folder.name).unlink(missing_ok=True)
        for folder in (*found.shards, *book.runs_folder.glob(f"*/{_GOING}*")):
            shutil.rmtree(folder)
        for path in found.inputs:
            path.unlink()
    return found


def _record_removal(book: Book, runs: list[SealedRun], retention: Retention) -> Record:
    """The record has no `close` of its own, so release 0.1.0 passes over it, and can still replay the book."""
    removed = [
        {"close": r.close, "run_id": r.run_id, "sealed_at": r.sealed_at, "manifest_sha256": r.manifest_sha256}
        for r in runs
    ]
    said = {"by": one_line(retention.by, "--by"), "sealed_before": retention.before.isoformat()}
    return book.ledger.append({"action": "remove", **said, "removed": removed})


def _leftovers(book: Book, retention: Retention | None) -> Leftovers:
    found = Leftovers()
    complete = _sort_out_runs(book, found)
    if found.spared:
        return found
    if retention:
        _find_superseded(book, complete, retention.before, found)
    going = {run.run_id for run in found.superseded}
    needed = {
        kept["sha256"]
        for run in complete
        if run.run_id not in going
        for kept in run.manifest["inputs"].values()
    }
    stored = book.runs_folder / INPUTS
    copies = [*stored.glob("[0-9a-f]" * 64), *stored.glob(PARTIAL)]
    found.inputs = sorted(path for path in copies if path.name not in needed)
    found.shards = sorted(book.runs_folder.glob(SHARDS))
    return found


def _sort_out_runs(book: Book, found: Leftovers) -> list[SealedRun]:
    """Returns the complete runs, and notes the incomplete ones and those in doubt."""
    complete, unsealed = [], []
    folders = [folder for close in book.closes() for folder in book.run_folders(close)]
    for folder in folders:
        # Asked in this order, a run that seals in the meantime is seen as running or as complete.
        if is_running(book, folder.name):
            found.spared.append(f"{folder} is still running.")
        elif not (folder / MANIFEST).exists():
            unsealed.append(folder)
        else:
            try:
                complete.append(SealedRun.open(folder))
            except InputError as error:
                found.spared.append(str(error))
    named = {record["run_id"] for record in book.ledger.records()} | {run.opened_from for run in complete}
    named |= {book.lost_run(close) for close in book.closes()}
    for folder in unsealed:
        if was_sealed(folder) or folder.name in named:
            found.spared.append(
                f"{folder} was sealed, but its manifest is missing. Restore it from a backup."
            )
        else:
            found.runs.append(folder)
    lost = filter(None, named - {folder.name for folder in folders})
    found.spared += [f"Run {run_id} is missing. Restore it from a backup." for run_id in sorted(lost)]
    return complete


def _find_superseded(book: Book, complete: list[SealedRun], before: date, found: Leftovers) -> None:
    """A close's latest run stays even where a signed one stands, as it would stand after a reopening."""
    ever_signed = {record["run_id"] for record in book.ledger.records()}
    latest: dict[str, SealedRun] = {}
    openers: dict[str | None, SealedRun] = {}
    for run in sorted(complete, key=lambda run: (run.close, run.sealed_at, run.run_id), reverse=True):
        if latest.setdefault(run.close, run) is not run and run.sealed_at < before.isoformat():
            if run.run_id in ever_signed:
                found.kept.append(f"Run {run.run_id} of {run.close} was signed.")
            elif opener := openers.get(run.run_id):
                found.kept.append(f"Run {opener.run_id} of {opener.close} opened from run {run.run_id}.")
            else:
                found.superseded.append(run)
                continue
        openers.setdefault(run.opened_from, run)
