"""Where Dagster keeps its record of a book's runs. No result depends on that record."""

import os
from pathlib import Path

from closebook.errors import InputError
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import private_folder, write_atomically

BOOK_VARIABLE = "CLOSEBOOK_BOOK"
SCHEDULER_VARIABLE = "CLOSEBOOK_SCHEDULER"
WEBHOOK_VARIABLE = "CLOSEBOOK_FAILURE_WEBHOOK"
PARTITION_TAG = "dagster/partition"


def dagster_home(book: Book) -> Path:
    """DAGSTER_HOME if it is set; else a folder in the book, with telemetry off."""
    from closebook_pipelines.store.locks import private_runs_folder

    if home := os.environ.get("DAGSTER_HOME"):
        if not Path(home).expanduser().is_dir():
            raise InputError(
                f"DAGSTER_HOME is {home}, which is not a folder. Make it, or unset DAGSTER_HOME."
            )
        return Path(home).expanduser().resolve()
    folder = private_folder(private_runs_folder(book) / "dagster")
    if not (folder / "dagster.yaml").exists():
        write_atomically(folder / "dagster.yaml", b"telemetry:\n  enabled: false\nnux:\n  enabled: false\n")
    return folder


def file_of_run(book: Book, close: str, dagster_run_id: str, name: str) -> Path | None:
    """This file in the folder of a run of Dagster's, if the run has written it."""
    return next(book.runs_folder.glob(f"{close}/*-{dagster_run_id[:8]}/{name}"), None)
