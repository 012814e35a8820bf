"""A book in a notebook."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from closebook_pipelines.store.book import Book
from closebook_pipelines.trials.comparison import what_if
from closebook_pipelines.trials.draft import Draft


class OpenBook:
    """Reads a book, and never writes to it."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._draft: Draft | None = None

    def __repr__(self) -> str:
        return f"<Book {self._book.root}: {', '.join(self.closes())}>"

    def closes(self) -> list[str]:
        """Oldest first."""
        return self._book.closes()

    def tables(self, close: str, *, run: str | None = None) -> list[str]:
        """The names of the results and extracts that `table` can give."""
        return sorted(self._book.require_result(close, run).table_names)

    def table(self, close: str, name: str, *, run: str | None = None) -> pl.DataFrame:
        """A table of the close's signed run, else of its latest complete one, checked against its hash."""
        return self._book.require_result(close, run).require_table(name)

    def what_if(self, close: str, changes: Mapping[str, Any], *, basis: str = "statement") -> pl.DataFrame:
        """Each line before and after changes to basis.toml, such as {"interest.rate": 0.035}.

        None removes a key. The close is read once, and again only when its files change.
        """
        if self._draft is None or self._draft.close != close or self._draft.outdated_by():
            self._draft = Draft.read(self._book, close)
        lines, notes = what_if(self._draft, changes, basis)
        for note in notes:
            logging.getLogger("closebook").warning("%s", note)
        return lines


def open_book(path: str | PathLike[str]) -> OpenBook:
    """The book in a folder, for its tables and for what-ifs."""
    return OpenBook(Book.open(Path(path)))
