from datetime import datetime
from getpass import getuser
from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book


def clean(
    book: BookArgument,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would be removed.")] = False,
    superseded_before: Annotated[
        datetime | None,
        typer.Option(
            metavar="DATE",
            formats=["%Y-%m-%d"],
            help="Also remove superseded, unsigned runs that were sealed before this day, as in 2026-01-01.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Who removes them, for the record. Your login if left out."),
    ] = None,
) -> None:
    """Remove incomplete runs, and the stored inputs that no complete run needs."""
    from closebook_pipelines.store.cleaning import Retention, clean_book

    opened = Book.open(book)
    retention = Retention(superseded_before.date(), by or getuser()) if superseded_before else None
    found = clean_book(opened, dry_run, retention)
    for path in (*found.runs, *(run.folder for run in found.superseded), *found.shards, *found.inputs):
        print(path)
    for reason in (*found.spared, *found.kept):
        tell(f"Left alone: {reason}")
    done = "To remove" if dry_run else "Removed"
    superseded = f"superseded runs, {len(found.superseded):,}; " if retention else ""
    tell(f"{done}: incomplete runs, {len(found.runs):,}; {superseded}stored inputs, {len(found.inputs):,}.")
    if retention and found.spared:
        tell(
            "No superseded run is removed while another is running or damaged, as that one may depend on it."
        )
    if found.record:
        tell(f"Record: {found.record.path}")
    if found.runs and not dry_run:
        from closebook_pipelines.launch import fail_abandoned_runs

        fail_abandoned_runs(opened, [folder.name for folder in found.runs])
