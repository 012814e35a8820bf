from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError, suggest
from closebook_pipelines.arguments import BookArgument
from closebook_pipelines.notifying import deliver, outbox, read_events
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.sealed import EVENTS, MANIFEST, SealedRun


def resend(
    book: BookArgument,
    run: Annotated[
        str | None, typer.Option("--run", help="Send all of this run's events, delivered or not.")
    ] = None,
) -> None:
    """Send the OpenLineage events that have not yet reached OPENLINEAGE_URL."""
    from closebook_pipelines.settings import Settings

    opened, settings = Book.open(book), Settings()
    if not settings.sends_lineage:
        raise InputError("Nothing was sent. Set OPENLINEAGE_URL, and unset OPENLINEAGE_DISABLED.")
    files = {run: _events_of(opened, run)} if run else {p.stem: p for p in outbox(opened).glob("*.jsonl")}
    sent = left = 0
    for run_id, path in sorted(files.items()):
        try:
            events = read_events(path)
        except ValueError:
            raise InputError(
                f"{path} is damaged. If it is in the outbox, remove it and use --run {run_id}."
            ) from None
        undelivered = deliver(opened, run_id, events, settings)
        sent, left = sent + len(events) - undelivered, left + undelivered
    tell(f"Events sent: {sent:,}. Still waiting: {left:,}.")
    if left:
        raise typer.Exit(1)


def _events_of(book: Book, run_id: str) -> Path:
    folders = {folder.name: folder for close in book.closes() for folder in book.run_folders(close)}
    if run_id not in folders:
        raise InputError(f"The book has no run {run_id}. {suggest(run_id, folders)}")
    folder = folders[run_id]
    if not (folder / EVENTS).exists():
        raise InputError(
            f"Run {run_id} has no {EVENTS}: it is still running, or ended before it could write one."
        )
    if (folder / MANIFEST).exists():
        return SealedRun.open(folder).verified(EVENTS)
    if any(event["eventType"] == "COMPLETE" for event in read_events(folder / EVENTS)[-1:]):
        raise InputError(f"Run {run_id} has no manifest, so it cannot be reported as complete.")
    return folder / EVENTS
