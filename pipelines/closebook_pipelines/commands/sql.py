from typing import Annotated

import typer

from closebook.errors import InputError
from closebook_pipelines.arguments import BookArgument, FormatOption
from closebook_pipelines.output import Format, print_table
from closebook_pipelines.store.book import Book


def sql(
    book: BookArgument,
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="DuckDB SQL. Every table has close and run_id.")
    ],
    output: FormatOption = Format.TABLE,
) -> None:
    """Query the result tables of all closes with DuckDB. It reads your own files too, and writes none."""
    opened = Book.open(book)
    runs = [run for close in opened.closes() if (run := opened.result(close))]
    if not runs:
        raise InputError(f"{book} has no complete run. Make one with: closebook run {book} <close>")
    from closebook_pipelines.querying import run_query

    if (rows := run_query(runs, query)) is not None:
        print_table(rows, output)
