import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated
from uuid import uuid4

import typer

from closebook.errors import InputError
from closebook_pipelines.commands.run import close_quarter
from closebook_pipelines.commands.show import print_result
from closebook_pipelines.outcome import print_summary, tell_outcome
from closebook_pipelines.output import Format
from closebook_pipelines.progress import progress_bar, showing_progress
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.sealed import SealedRun


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")] = Path(
        "closebook-demo"
    ),
    scale: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            max=100,
            help="Write two quarters of a large book instead. 1 has 10M payments, 100,000 disability claims "
            "and 1M policies.",
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Write a book with every feature instead. It takes a few minutes.")
    ] = False,
) -> None:
    """Write a synthetic insurer's three quarters, close them, and print a summary; or the balance sheet, if piped."""
    if full and scale:
        raise typer.BadParameter("--full and --scale write different books. Give one of them.")
    if folder.is_file() or any(folder.glob("*")):
        raise InputError(
            f"{folder} is not empty, and the demo overwrites nothing. Delete it, or name another folder."
        )
    on_terminal = sys.stdout.isatty()
    with progress_bar(stages=3 if scale else 4) as announce:
        announce(f"Writing a synthetic book to {folder}")
        from closebook_pipelines.demo.book import write_demo_book
        from closebook_pipelines.demo.large import write_large_book

        book = write_large_book(folder, scale) if scale else write_demo_book(folder, full=full)
        for close in book.closes():
            if full or scale or close == book.closes()[-1]:
                sealed = close_quarter(book, close, announce=announce)
            else:
                announce(f"Closing {close}")
                sealed = _close_without_dagster(book, close)
            if not on_terminal:
                tell_outcome(book, sealed)
    if on_terminal:
        print_summary(book, sealed)
    else:
        print(f"Balance sheet of the synthetic book at {sealed.valuation_date}\n")
        print_result(sealed, "balance_sheet", Format.TABLE)
        print(f"\nReport: {sealed.folder / 'report.html'}")


def _close_without_dagster(book: Book, close: str) -> SealedRun:
    """The same steps and the same sealed run, sooner: Dagster's record takes a quarter of a small close."""
    from closebook_assets.close import Close
    from closebook_assets.runner import run_steps
    from closebook_pipelines.resource import start_run
    from closebook_pipelines.second_process import with_second_process

    with ExitStack() as held, with_second_process(), showing_progress():
        store = start_run(book, close, str(uuid4()), held)
        run_steps(Close(store))
    return SealedRun.open(store.folder)
