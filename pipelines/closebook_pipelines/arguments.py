"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from closebook_pipelines.output import Format
from closebook_pipelines.store.quarters import is_close


def _close_name(name: str) -> str:
    close = name.upper().rstrip("/\\")
    if not is_close(close):
        raise typer.BadParameter("Write the year and quarter, as in 2026Q3.")
    return close


def require_a_safe_place(path: Path, book: Path, option: str, *suffixes: str) -> None:
    """What a command writes must not replace an extract, pass for one, or land among the runs."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise typer.BadParameter(f"Give a name that ends in {' or '.join(suffixes)}.", param_hint=option)
    for place in (path.resolve(), *path.resolve().parents):
        name = place.name.upper()  # Windows and macOS ignore case
        if place.parent == book.resolve() and (is_close(name) or name in ("RUNS", "TABLES")):
            message = f"{place.name} holds the book's own files. Choose another folder."
            raise typer.BadParameter(message, param_hint=option)


BookArgument = Annotated[Path, typer.Argument(metavar="BOOK", help="The book's folder.")]
CloseArgument = Annotated[
    str, typer.Argument(metavar="CLOSE", help="The quarter, as in 2026Q3.", callback=_close_name)
]
RunOption = Annotated[str | None, typer.Option("--run", help="An earlier run's id.")]
FormatOption = Annotated[
    Format, typer.Option("--format", help="csv and json hold plain numbers and no total row.")
]
