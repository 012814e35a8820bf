from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument
from closebook_pipelines.commands.sign import KeyOption
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book


def reopen(
    book: BookArgument,
    close: CloseArgument,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who reopens it.")],
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="Why it is reopened. The reason is kept permanently.")
    ],
    key: KeyOption = None,
) -> None:
    """Reopen a signed close, so that its latest complete run is used in place of the signed one."""
    from closebook_pipelines.store.signing import reopen_close

    opened = Book.open(book)
    record = reopen_close(opened, close, by, reason, key)
    print(f"{close} was {record.describe()}.")
    if later := sorted(name for name in opened.ledger.signed() if name > close):
        tell(
            "These later closes are still signed, and keep the opening figures that they were run on: "
            f"{', '.join(later)}."
        )
