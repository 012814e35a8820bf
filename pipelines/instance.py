"""Where Dagster keeps its record of a book's runs. No result depends on that record."""

import os
from pathlib import Path

from pipelines.store.book import Book
from pipelines.store.files import write_atomically

BOOK_VARIABLE = "CLOSEBOOK_BOOK"


def dagster_home(book: Book) -> Path:
    """DAGSTER_HOME if it is set; else a folder in the book, with telemetry off."""
    if home := os.environ.get("DAGSTER_HOME"):
        return Path(home)
    book.runs_folder.mkdir(mode=0o700, exist_ok=True)
    folder = book.runs_folder / "dagster"
    folder.mkdir(exist_ok=True)
    if not (folder / "dagster.yaml").exists():
        write_atomically(folder / "dagster.yaml", "telemetry:\n  enabled: false\n")
    return folder
