"""Signing a close off, and reopening it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from closebook.errors import InputError
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.certificate import certificate_path, write_certificate
from closebook_pipelines.store.inputs import changed_inputs
from closebook_pipelines.store.keys import sign_with
from closebook_pipelines.store.ledger import Record
from closebook_pipelines.store.locks import book_lock
from closebook_pipelines.store.sealed import SealedRun
from closebook_pipelines.store.verifying import verify_close


def sign_close(book: Book, close: str, by: str, run_id: str | None = None, key: Path | None = None) -> Record:
    by = one_line(by, "--by")
    run = book.require_result(close, run_id)
    with book_lock(book):
        signed = book.ledger.signed()
        if standing := signed.get(close):
            if not certificate_path(book, standing).exists():  # it is lost, or 0.1.0 signed the run
                write_certificate(book, standing)
            raise InputError(
                f"{close} was {standing.describe()}, and its certificate is {certificate_path(book, standing)}. "
                "To sign another run, first record why, with: "
                f"closebook reopen {book.root} {close} --by NAME --reason TEXT"
            )
        if obstacles := _obstacles(book, run):
            raise InputError("\n  ".join([f"Run {run.run_id} of {close} cannot be signed:", *obstacles]))
        earlier = signed.get(max((name for name in signed if name < close), default=""))
        chained = earlier and {
            **{name: earlier[name] for name in ("close", "run_id", "manifest_sha256")},
            "record_sha256": earlier.sha256,
        }
        fields = {"close": close, "run_id": run.run_id, "manifest_sha256": run.manifest_sha256, "by": by}
        record = book.ledger.append(
            {"action": "sign", **fields, "previous_signed_close": chained}, _signer(key)
        )
        write_certificate(book, record)
        return record


def reopen_close(book: Book, close: str, by: str, reason: str, key: Path | None = None) -> Record:
    said = {"by": one_line(by, "--by"), "reason": one_line(reason, "--reason")}
    with book_lock(book):
        if not (standing := book.ledger.standing(close)):
            raise InputError(f"{close} is not signed, so there is nothing to reopen.")
        reopened = {name: standing[name] for name in ("close", "run_id", "manifest_sha256")}
        record = book.ledger.append({"action": "reopen", **reopened, **said}, _signer(key))
        if certificate_path(book, standing).exists():
            try:
                write_certificate(book, standing, reopening=record)
            except InputError:  # a close may be reopened because its run is lost
                certificate_path(book, standing).unlink()
        return record


def _obstacles(book: Book, run: SealedRun) -> list[str]:
    if problems := verify_close(book, run.close, run.run_id).problems:
        return problems
    obstacles = changed_inputs(book, run)
    if superseded := book.superseded_previous(run):
        obstacles.append(superseded)
    findings = run.table("findings")
    if findings is not None and (errors := findings.filter(severity="error").height):
        obstacles.append(f"It has open errors: {errors:,}.")
    if obstacles:
        obstacles.append(f"Run the close again, and sign that run: closebook run {book.root} {run.close}")
    return obstacles


def _signer(key: Path | None) -> Callable[[bytes], bytes] | None:
    return partial(sign_with, key) if key else None


def one_line(text: str, option: str) -> str:
    line = " ".join(text.split())
    if not line or not line.isprintable():
        raise InputError(f"{option} needs some plain text.")
    return line
