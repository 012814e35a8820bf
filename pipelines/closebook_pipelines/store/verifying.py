"""Checks a run against its manifest, and the manifest against the sign-offs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from closebook.errors import InputError
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import PARTIAL, fault
from closebook_pipelines.store.keys import check_signature, is_allowed
from closebook_pipelines.store.sealed import MANIFEST, RECEIPT, SealedRun, was_sealed

_LITTER = (PARTIAL, "~$*.xlsx", ".~lock.*#", ".DS_Store", "._*", "Thumbs.db", "desktop.ini")
"""What a killed write, an open workbook or a file browser leaves in a folder."""


@dataclass
class Verdict:
    run: SealedRun | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def noting_refusals(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if str(error) not in self.problems:
                self.problems.append(str(error))


def verify_close(
    book: Book, close: str, run_id: str | None = None, allowed_signers: Path | None = None
) -> Verdict:
    """Every problem with the run that stands for a close, or with the one named."""
    verdict = Verdict()
    for folder in book.run_folders(close):
        if run_id in (None, folder.name) and was_sealed(folder):
            with verdict.noting_refusals():
                SealedRun.open(folder)
    with verdict.noting_refusals():
        verdict.run = book.require_result(close, run_id)
    if verdict.run:
        verdict.problems += damaged_files(verdict.run)
        with verdict.noting_refusals():
            _check_earlier_closes(verdict.run, verdict)
        with verdict.noting_refusals():
            _check_sign_offs(book, verdict.run, allowed_signers, verdict)
        with verdict.noting_refusals():
            _check_other_records(book, close, allowed_signers, verdict)
    return verdict


def damaged_files(run: SealedRun) -> list[str]:
    problems = []
    for reference, kept in run.manifest["inputs"].items():
        path = run.inputs.path(reference)
        if found := fault(path, kept["sha256"]):
            problems.append(f"The stored input {reference} is {found}: {path}")
    for name, output in run.outputs.items():
        if found := fault(run.folder / name, output["sha256"]):
            problems.append(f"The output {name} is {found}: {run.folder / name}")
    sealed = {run.folder / name for name in (*run.manifest["outputs"], MANIFEST, RECEIPT)}
    for path in sorted(set(run.folder.rglob("*")) - sealed):
        if not path.is_dir() and not any(map(path.match, _LITTER)):
            problems.append(f"A file was added after the run was sealed: {path}")
    return problems


def _check_earlier_closes(run: SealedRun, verdict: Verdict) -> None:
    """The files of the close that it read, and the manifests of all before that."""
    if earlier := run.previous:
        verdict.problems += [f"{earlier.close}, which it read: {found}" for found in damaged_files(earlier)]
    while earlier:
        earlier = earlier.previous


def _check_sign_offs(book: Book, run: SealedRun, allowed_signers: Path | None, verdict: Verdict) -> None:
    for record in book.ledger.records():
        if record["close"] != run.close:
            continue
        note = f"Run {record['run_id']} was {record.describe()}"
        with verdict.noting_refusals():
            book.run_in(record)
        with verdict.noting_refusals():
            if record["signed_with_key"]:
                note += f", with the key {check_signature(record, allowed_signers)}"
                note += "" if allowed_signers else " (whose key it is was not checked: see --signers)"
        verdict.notes.append(f"{note}." + (f" Reason: {record['reason']}" if record["reason"] else ""))
    standing = book.ledger.standing(run.close)
    if not standing or standing["run_id"] != run.run_id:
        (verdict.problems if allowed_signers else verdict.notes).append(f"Run {run.run_id} is not signed.")
    elif allowed_signers and not standing["signed_with_key"]:
        verdict.problems.append(f"{standing.path} was not signed with a key.")
    if superseded := book.superseded_previous(run):
        verdict.notes.append(superseded)


def _check_other_records(book: Book, close: str, allowed_signers: Path | None, verdict: Verdict) -> None:
    """The records form one chain, so each signature in it must hold. An auditor may not know every signer."""
    for record in book.ledger.records():
        if record["close"] != close and record["signed_with_key"]:
            with verdict.noting_refusals():
                key = check_signature(record, None)
                if allowed_signers and not is_allowed(record, allowed_signers):
                    verdict.notes.append(
                        f"{record['close']} was {record.describe()}, with the key {key}, "
                        f"which {allowed_signers} does not list for them."
                    )
    verdict.notes += [
        f"Run {run['run_id']}, superseded and never signed, was {record.describe()}."
        for run, record in book.ledger.removed()
        if run["close"] == close
    ]
    book.ledger.refuse_stray_signatures()
