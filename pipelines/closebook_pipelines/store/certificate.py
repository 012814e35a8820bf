"""One page that ties a sign-off to its report. It only restates the record and the manifest, which are the proof."""

from datetime import datetime
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import private_folder, write_atomically
from closebook_pipelines.store.keys import check_signature
from closebook_pipelines.store.ledger import Record

CERTIFICATES = "certificates"


def certificate_path(book: Book, record: Record) -> Path:
    return book.runs_folder / CERTIFICATES / f"{record['close']}-{record.path.stem}.html"


def write_certificate(book: Book, record: Record, reopening: Record | None = None) -> None:
    """After a `reopening` it says that it is withdrawn."""
    run = book.run_in(record)
    split, findings = run.require_table("gross_ceded_net"), run.require_table("findings")
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    environment.filters.update(
        amount=lambda amount: f"({-amount:,.2f})" if amount < 0 else f"{amount:,.2f}",
        day=lambda day: f"{day.day} {day:%B %Y}",
        moment=datetime.fromisoformat,
    )
    page = environment.get_template("certificate.html.j2").render(
        run=run,
        record=record,
        reopening=reopening,
        settings=run.manifest["bases"]["best_estimate"],
        totals=split.filter(basis="statement")["gross", "ceded", "net"].sum().row(0, named=True),
        warnings=findings.height,
        key=record["signed_with_key"] and check_signature(record, None),
    )
    path = certificate_path(book, record)
    private_folder(path.parent)
    write_atomically(path, page.encode())
