from typing import Annotated

import typer

from pipelines.arguments import BookArgument
from pipelines.output import tell
from pipelines.store.book import Book


def clean(
    book: BookArgument,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would be removed.")] = False,
) -> None:
    """Remove incomplete runs, and the stored inputs that no complete run needs."""
    from pipelines.store.cleaning import clean_book

    opened = Book.open(book)
    found = clean_book(opened, dry_run)
    for path in (*found.runs, *found.shards, *found.inputs):
        print(path)
    for reason in found.spared:
        tell(f"Left alone: {reason}")
    done = "To remove" if dry_run else "Removed"
    tell(f"{done}: incomplete runs, {len(found.runs):,}; stored inputs, {len(found.inputs):,}.")
    if found.runs and not dry_run:
        from pipelines.launch import fail_abandoned_runs

        fail_abandoned_runs(opened, [folder.name for folder in found.runs])
