import gc
import sys
from collections.abc import Callable
from typing import Annotated
from uuid import uuid4

import typer

from closebook.errors import InputError
from closebook_pipelines.arguments import BookArgument, CloseArgument
from closebook_pipelines.commands.show import print_result
from closebook_pipelines.instance import SCHEDULER_VARIABLE, file_of_run
from closebook_pipelines.notifying import report_failure_once
from closebook_pipelines.outcome import print_summary, tell_outcome
from closebook_pipelines.output import Format, tell
from closebook_pipelines.progress import progress_bar, showing_progress
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.quarters import quarter_before
from closebook_pipelines.store.sealed import MANIFEST, SealedRun


def run(
    book: BookArgument,
    close: CloseArgument,
    output: Annotated[
        Format | None,
        typer.Option(
            "--format", help="Print the balance sheet. csv and json hold plain numbers and no total row."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            envvar=SCHEDULER_VARIABLE,
            help="Value records and scenarios on this Dask cluster.",
        ),
    ] = None,
) -> None:
    """Run a close, seal it, and print a summary; or its balance sheet, if piped or given --format."""
    opened = Book(book.resolve())
    with progress_bar(1) as announce:
        sealed = close_quarter(opened, close, scheduler, announce)
    if output is None and sys.stdout.isatty():
        print_summary(opened, sealed)
    else:
        tell_outcome(opened, sealed)
        print_result(sealed, "balance_sheet", output or Format.TABLE)
        tell(f"Report: {sealed.folder / 'report.html'}")


def close_quarter(
    book: Book, close: str, scheduler: str | None = None, announce: Callable[[str], None] = tell
) -> SealedRun:
    from closebook_pipelines.store.copies import copying_ahead

    run_id = str(uuid4())
    gc.disable()  # Looking for garbage among the libraries as they load would take a second.
    try:
        Book.open(book.root).require_close(close)
        with copying_ahead(book, close):
            announce(f"Closing {close}")
            return _launch(book, close, scheduler, run_id)
    except BaseException as error:
        if not file_of_run(book, close, run_id, MANIFEST):
            report_failure_once(book.root.name, close, run_id, None, _cause(error))
        raise
    finally:
        gc.enable()


def _launch(book: Book, close: str, scheduler: str | None, run_id: str) -> SealedRun:
    from closebook_pipelines.cluster import on_cluster
    from closebook_pipelines.second_process import with_second_process

    with on_cluster(scheduler, book), with_second_process(lambda: book.result(quarter_before(close))):
        from closebook_pipelines.launch import book_instance, run_close  # while that process works

        with book_instance(book) as instance, showing_progress():
            gc.freeze()
            gc.enable()
            return run_close(book, close, instance, run_id)


def _cause(error: BaseException) -> str:
    """Of a failure that the run did not report itself, and so one that came before it read any record."""
    if isinstance(error, KeyboardInterrupt):
        return "It was interrupted."
    return f"It could not start. {error if isinstance(error, InputError | OSError) else type(error).__name__}"
