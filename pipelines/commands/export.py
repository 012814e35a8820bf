from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError, suggest
from pipelines.arguments import BookArgument, CloseArgument
from pipelines.output import tell
from pipelines.store.book import Book
from pipelines.store.quarters import is_close


def export(
    book: BookArgument,
    close: CloseArgument,
    tables: Annotated[list[str], typer.Argument(metavar="TABLE...", help="Result tables or extracts.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="A name that ends in .xlsx or .csv.")],
    run_id: Annotated[str | None, typer.Option("--run", help="An earlier run's id.")] = None,
) -> None:
    """Write whole tables to Excel or CSV, split where they pass Excel's row limit."""
    opened = Book.open(book)
    _require_a_safe_place(output, opened)
    run = opened.require_result(close, run_id)
    from assets.disclosures.workbook.export import export_csv, export_excel

    found = {}
    for name in tables:
        if (table := run.table(name)) is None:
            raise InputError(f"{run.close} has no table {name}. {suggest(name, run.table_names)}")
        found[name] = table
    if output.suffix.lower() == ".csv":
        written = export_csv(output, found)
    else:
        if sum(table.height for table in found.values()) > 200_000:
            tell("So many rows take minutes to write to Excel, and seconds to CSV.")
        written = export_excel(output, found, f"{run.close}, run {run.run_id}")
    for file, part in written:
        print(f"{file}: {part.sheet}, {part.rows.height:,} rows")


def _require_a_safe_place(output: Path, book: Book) -> None:
    if output.suffix.lower() not in (".xlsx", ".csv"):
        raise typer.BadParameter("Give a name that ends in .xlsx or .csv.", param_hint="--output")
    path = output.resolve()
    folders = path.relative_to(book.root).parts[:-1] if path.is_relative_to(book.root) else ()
    if folders and (is_close(folders[0]) or folders[0] in ("runs", "tables")):
        message = f"{folders[0]} holds the book's own files. Choose another folder."
        raise typer.BadParameter(message, param_hint="--output")
