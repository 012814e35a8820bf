from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument, FormatOption
from closebook_pipelines.output import Format, print_table, printable, tell
from closebook_pipelines.store.book import Book


def what_if(
    book: BookArgument,
    close: CloseArgument,
    settings: Annotated[
        list[str],
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of basis.toml, as in interest.rate=0.035. Repeat it for more. KEY= removes a key.",
        ),
    ],
    basis: Annotated[str, typer.Option(help="The basis whose figures are shown.")] = "statement",
    output: FormatOption = Format.TABLE,
) -> None:
    """Print each line before and after a change to the assumptions. Nothing is written."""
    opened = Book.open(book)
    from closebook_pipelines.trials import comparison
    from closebook_pipelines.trials.draft import Draft
    from closebook_pipelines.trials.edits import parse_settings

    changes = parse_settings(settings)
    lines, notes = comparison.what_if(Draft.read(opened, close), changes, basis)
    print_table(
        lines.drop(["component"] if output is Format.TABLE else []), output, ["before", "after", "change"]
    )
    for note in notes:
        tell(printable(note))
    moved = (lines["change"] != 0).sum()
    tell(f"Lines that move on the {basis} basis: {moved} of {lines.height}. The book is unchanged.")
