"""What `run` and `demo` say of a sealed run: a summary on a terminal, and otherwise a few messages."""

from collections.abc import Iterator
from pathlib import Path
from shlex import quote

from closebook_pipelines.output import printable, tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.notices import opening_change_notice, previous_close_notice
from closebook_pipelines.store.sealed import SealedRun


def tell_outcome(book: Book, run: SealedRun) -> None:
    tell(f"Sealed {run.close} as run {run.run_id}.")
    for notice in _opening_notices(book, run):
        tell(notice)
    if warnings := run.manifest["outputs"]["tables/findings.parquet"]["rows"]:
        tell(f"Warnings: {warnings:,}. See them with: {_show(book, str(book.root), run, 'findings')}")
    for notice in _signed_notices(book, run):
        tell(notice)


def print_summary(book: Book, run: SealedRun) -> None:
    """A path or a command is left whole, to be copied, even if the terminal then wraps it."""
    from closebook_contracts.results.checking import FINDINGS
    from closebook_contracts.sealed_data import sealed_data
    from closebook_pipelines.summary import summary_lines

    data = sealed_data(run)
    table = "findings" if data[FINDINGS].height else "balance_sheet"
    closing = [
        *_opening_notices(book, run),
        *_signed_notices(book, run),
        f"More:   {_show(book, quote(_nearby(book.root)), run, table)}",
        f"Report: {_nearby(run.folder / 'report.html')}",
    ]
    print(*map(printable, summary_lines(data, closing)), sep="\n")


def _opening_notices(book: Book, run: SealedRun) -> Iterator[str]:
    return filter(None, (opening_change_notice(book, run), previous_close_notice(book, run)))


def _signed_notices(book: Book, run: SealedRun) -> Iterator[str]:
    signed = book.ledger.standing(run.close)
    if signed and signed["run_id"] != run.run_id:
        yield (
            f"This is not the current run of {run.close}, because run {signed['run_id']} was {signed.describe()}. "
            f"To replace it: closebook reopen {book.root} {run.close} --by NAME --reason TEXT"
        )


def _show(book: Book, root: str, run: SealedRun, table: str) -> str:
    named = f" --run {run.run_id}" if book.ledger.standing(run.close) else ""
    return f"closebook show {root} {run.close} {table}{named}"


def _nearby(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
