from pathlib import Path
from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.notices import previous_close_notice

KeyOption = Annotated[Path | None, typer.Option(help="An OpenSSH key to sign the record with.")]


def sign(
    book: BookArgument,
    close: CloseArgument,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who signs.")],
    run_id: Annotated[str | None, typer.Option("--run", help="A run other than the latest.")] = None,
    key: KeyOption = None,
) -> None:
    """Sign a run off, and write its certificate. No later run replaces it until the close is reopened."""
    from closebook_pipelines.store.certificate import certificate_path
    from closebook_pipelines.store.signing import sign_close

    opened = Book.open(book)
    record = sign_close(opened, close, by, run_id, key)
    print(f"Run {record['run_id']} of {close} was {record.describe()}.")
    print(f"Manifest SHA-256: {record['manifest_sha256']}\nRecord SHA-256: {record.sha256}")
    tell(f"Record: {record.path}\nCertificate: {certificate_path(opened, record)}")
    tell("Keep the record's hash outside the book: print the certificate, and file it with the report.")
    run = opened.require_result(close)
    if run.previous and not opened.ledger.standing(run.previous.close):
        tell(f"Its opening figures are from {run.previous.close}, which is not signed.")
    if notice := previous_close_notice(opened, run):
        tell(notice)
