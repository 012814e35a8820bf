from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, FormatOption
from closebook_pipelines.output import Format, print_table, tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.notices import previous_close_notice

_HASH_DIGITS = 12


def diff(
    book: BookArgument,
    first: Annotated[str, typer.Argument(metavar="A", help="A close, as in 2026Q2, or a run's id.")],
    second: Annotated[str, typer.Argument(metavar="B", help="The close or run to compare it with.")],
    output: FormatOption = Format.TABLE,
    basis: Annotated[str, typer.Option(help="The basis whose figures are compared.")] = "statement",
    records: Annotated[
        int, typer.Option(min=0, help="How many of the records that moved most to list.")
    ] = 20,
) -> None:
    """Say what changed between two runs or closes."""
    import polars as pl

    from closebook_pipelines import differences

    opened = Book.open(book)
    a, b = (differences.find_run(opened, name) for name in (first, second))
    tell(f"From run {a.run_id} of {a.close} to run {b.run_id} of {b.close}, on the {basis} basis.")
    for notice in dict.fromkeys(filter(None, (previous_close_notice(opened, run) for run in (a, b)))):
        tell(notice)
    every_record = differences.moved(a, b, basis, by_record=True)
    parts = {
        "file": differences.files(a, b),
        "assumption": differences.assumptions(a, b),
        "run": differences.context(a, b),
        "line": differences.moved(a, b, basis, by_record=False),
        "record": every_record.head(records),
    }
    if (under_ifrs17 := differences.ifrs17_groups(a, b)) is not None:
        parts["ifrs17"] = under_ifrs17.head(records)
    if output is not Format.TABLE:
        print_table(differences.as_one_table(parts), output)
        return
    parts["file"] = parts["file"].with_columns(pl.col("before", "after").str.head(_HASH_DIGITS))
    titles = {
        "file": "Files that changed, by hash",
        "assumption": "Assumptions and settings that changed",
        "run": "Changes of code or previous close",
        "line": "Lines that moved",
        "record": f"Records that moved most, of {every_record.height:,}",
        "ifrs17": "Figures of IFRS 17 groups that moved most",
    }
    for kind, table in parts.items():
        print(f"{titles[kind]}{':' if table.height else ': none'}")
        if table.height:
            print_table(table, totals=["change"] if kind == "line" else [])
        print()
