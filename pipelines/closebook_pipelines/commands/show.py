from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument, FormatOption, RunOption
from closebook_pipelines.output import Format, print_table, tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.notices import previous_close_notice
from closebook_pipelines.store.sealed import SealedRun


def show(
    book: BookArgument,
    close: CloseArgument,
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="A result table or an extract.")
    ] = "balance_sheet",
    output: FormatOption = Format.TABLE,
    run_id: RunOption = None,
) -> None:
    """Print a table of a close's signed run, else of its latest complete one."""
    opened = Book.open(book)
    run = opened.require_result(close, run_id)
    print_result(run, table, output)
    if notice := previous_close_notice(opened, run):
        tell(notice)


def print_result(run: SealedRun, name: str, output: Format) -> None:
    table = run.require_table(name)
    totals = (
        ["best_estimate", "provision", "statement", "previous", "change"] if name == "balance_sheet" else []
    )
    if totals and output is Format.TABLE:
        if not run.manifest["previous"]:
            table = table.drop("previous", "change", strict=False)
        table = table.sort("side", descending=True, maintain_order=True).drop("component")
    print_table(table, output, totals)
