"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.output import Format
from pipelines.store.quarters import is_close


def _close_name(name: str) -> str:
    close = name.upper().rstrip("/\\")
    if not is_close(close):
        raise typer.BadParameter("Write the year and quarter, as in 2026Q3.")
    return close


BookArgument = Annotated[Path, typer.Argument(metavar="BOOK", help="The book's folder.")]
CloseArgument = Annotated[
    str, typer.Argument(metavar="CLOSE", help="The quarter, as in 2026Q3.", callback=_close_name)
]
FormatOption = Annotated[
    Format, typer.Option("--format", help="csv and json hold plain numbers and no total row.")
]
