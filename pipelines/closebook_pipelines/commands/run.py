import gc
from typing import Annotated
from uuid import uuid4

import typer

from closebook.errors import InputError
from closebook_pipelines.arguments import BookArgument, CloseArgument, FormatOption
from closebook_pipelines.commands.show import print_result
from closebook_pipelines.instance import SCHEDULER_VARIABLE, file_of_run
from closebook_pipelines.notifying import report_failure_once
from closebook_pipelines.output import Format, tell
from closebook_pipelines.progress import showing_progress
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.notices import opening_change_notice, previous_close_notice
from closebook_pipelines.store.sealed import MANIFEST, SealedRun


def run(
    book: BookArgument,
    close: CloseArgument,
    output: FormatOption = Format.TABLE,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            envvar=SCHEDULER_VARIABLE,
            help="Value records and scenarios on this Dask cluster.",
        ),
    ] = None,
) -> None:
    """Run a close, seal it, and print its balance sheet."""
    sealed = close_quarter(Book(book.resolve()), close, scheduler)
    print_result(sealed, "balance_sheet", output)
    tell(f"Report: {sealed.folder / 'report.html'}")


def close_quarter(book: Book, close: str, scheduler: str | None = None) -> SealedRun:
    from closebook_pipelines.store.copies import copying_ahead

    run_id = str(uuid4())
    try:
        Book.open(book.root).require_close(close)
        with copying_ahead(book, close):
            sealed = _launch(book, close, scheduler, run_id)
    except BaseException as error:
        if not file_of_run(book, close, run_id, MANIFEST):
            report_failure_once(book.root.name, close, run_id, None, _cause(error))
        raise
    warnings = sealed.manifest["outputs"]["tables/findings.parquet"]["rows"]
    tell(f"Sealed {close} as run {sealed.run_id}.")
    for notice in filter(None, (opening_change_notice(book, sealed), previous_close_notice(book, sealed))):
        tell(notice)
    signed = book.ledger.standing(close)
    if warnings:
        named = f" --run {sealed.run_id}" if signed else ""
        tell(f"Warnings: {warnings:,}. See them with: closebook show {book.root} {close} findings{named}")
    if signed and signed["run_id"] != sealed.run_id:
        tell(
            f"This run does not stand for {close}: run {signed['run_id']} was {signed.describe()}. "
            f"To replace it: closebook reopen {book.root} {close} --by NAME --reason TEXT"
        )
    return sealed


def _launch(book: Book, close: str, scheduler: str | None, run_id: str) -> SealedRun:
    tell(f"Closing {close}")
    gc.disable()  # Looking for garbage among the libraries as they load would take a second.
    from closebook_pipelines.cluster import on_cluster
    from closebook_pipelines.launch import book_instance, run_close
    from closebook_pipelines.second_process import with_second_process

    gc.freeze()
    gc.enable()
    with (
        on_cluster(scheduler, book),
        with_second_process(),
        book_instance(book) as instance,
        showing_progress(),
    ):
        return run_close(book, close, instance, run_id)


def _cause(error: BaseException) -> str:
    """Of a failure that the run did not report itself, and so one that came before it read any record."""
    if isinstance(error, KeyboardInterrupt):
        return "It was interrupted."
    return f"It could not start. {error if isinstance(error, InputError | OSError) else type(error).__name__}"
