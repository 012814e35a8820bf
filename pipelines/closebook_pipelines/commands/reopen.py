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
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept for good.")],
    key: KeyOption = None,
) -> None:
    """Reopen a signed close, so that its latest complete run stands for it again."""
    from closebook_pipelines.store.signing import reopen_close

    opened = Book.open(book)
    record = reopen_close(opened, close, by, reason, key)
    print(f"{close} was {record.describe()}.")
    if later := sorted(name for name in opened.ledger.signed() if name > close):
        tell(f"Still signed, with the opening figures that they were run on: {', '.join(later)}.")
