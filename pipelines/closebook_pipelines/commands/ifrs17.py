from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError
from closebook_pipelines.arguments import FormatOption
from closebook_pipelines.output import Format, print_table, printable, tell


def ifrs17(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A TOML file of groups of contracts, and their cash flows."),
    ],
    output: FormatOption = Format.TABLE,
) -> None:
    """Roll groups of contracts through their periods under IFRS 17, from any model's cash flows."""
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path.")
    import polars as pl

    from closebook.conventions.money import to_cents
    from closebook.ifrs17.case import roll_case
    from closebook_contracts.basis.ifrs17_case import load_case

    case, notes = load_case(file)
    for note in notes:
        tell(note)
    table = roll_case(case).with_columns(to_cents(pl.selectors.float()))
    if output is not Format.TABLE:
        print_table(table, output)
        return
    for (name,), rows in table.group_by(
        "group", maintain_order=True
    ):  # a terminal is too narrow for 21 columns
        periods = rows["period"].cast(pl.String)
        amounts = rows.drop("group", "period").transpose(column_names="period " + periods)
        print_table(amounts.insert_column(0, pl.Series(printable(f"group {name}"), rows.columns[2:])))
        print()
