from pathlib import Path
from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument, RunOption, require_a_safe_place
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book


def export(
    book: BookArgument,
    close: CloseArgument,
    tables: Annotated[list[str], typer.Argument(metavar="TABLE...", help="Result tables or extracts.")],
    output: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A name that ends in .xlsx or .csv, or in .toml for ifrs17_groups."
        ),
    ],
    run_id: RunOption = None,
) -> None:
    """Write whole tables to Excel or CSV, split where they pass Excel's row limit.

    As TOML, ifrs17_groups is the quarter's input to `closebook ifrs17`.
    """
    opened = Book.open(book)
    require_a_safe_place(
        output, book, "--output", ".xlsx", ".csv", *[".toml"] * (tables == ["ifrs17_groups"])
    )
    run = opened.require_result(close, run_id)
    if output.suffix.lower() == ".toml":
        from closebook_assets.ifrs17.export import groups_as_toml

        text = groups_as_toml(run)
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_text(text, encoding="utf-8")
        print(output)
        return
    from closebook_assets.disclosures.workbook.export import export_csv, export_excel

    found = {name: run.require_table(name) for name in tables}
    if output.suffix.lower() == ".csv":
        written = export_csv(output, found)
    else:
        if sum(table.height for table in found.values()) > 200_000:
            tell("So many rows take minutes to write to Excel, and seconds to CSV.")
        written = export_excel(output, found, f"{run.close}, run {run.run_id}")
    for file, part in written:
        print(f"{file}: {part.sheet}, {part.rows.height:,} rows")
