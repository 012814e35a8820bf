"""A close's inputs: read in place for a check, and from a copy kept by hash for a run."""

from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from closebook.errors import InputError, suggest
from closebook.tables import soa_path
from closebook_assets.trace import notes
from closebook_contracts.reading import InputFile
from closebook_contracts.reading.remote import Query, in_object_store, is_remote
from closebook_pipelines.sources.object_stores import object_names, save_object
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.copies import keep_copy
from closebook_pipelines.store.files import (
    fault,
    partial_in,
)
from closebook_pipelines.store.sealed import SealedRun

_NOT_THE_USERS = (".", "~$", "Thumbs.db", "desktop.ini")
"""How the names of files begin that a system or an open spreadsheet leaves in a folder."""


class BookInputs:
    def __init__(self, book: Book) -> None:
        self._book = book
        self.origins: dict[str, dict[str, Any]] = {}

    def names(self, folder: str) -> list[str]:
        if in_object_store(folder):
            return object_names(folder)
        root = self._book.root / folder
        names = (path.relative_to(root) for path in root.rglob("*") if path.is_file())
        return sorted(
            name.as_posix() for name in names if not name.parts[0].startswith(".") or not name.parts[1:]
        )

    def fetch(self, reference: str, query: Query | None = None) -> InputFile:
        if query or in_object_store(reference):
            return InputFile(reference, self._download(reference, query))
        if reference.startswith("soa:"):
            return InputFile(reference, soa_path(int(reference.removeprefix("soa:"))))
        root = self._book.root
        path = root / reference.replace("\\", "/")
        if not path.is_file():
            files = [*root.glob("tables/**/*.*"), *root.glob("*Q?/*.*")]
            hint = suggest(reference, (file.relative_to(root).as_posix() for file in files))
            hint = (
                hint if hint.startswith("Did") else "Add it, or correct its path, which starts at the book."
            )
            raise InputError(f"The book has no file {reference}. {hint}")
        return InputFile(reference, path)

    def _download(self, reference: str, query: Query | None) -> Path:
        path, fetched_at = partial_in(Path(self._downloads.name)), datetime.now(UTC).isoformat()
        if query:
            from closebook_pipelines.sources.databases import save_query  # SQLAlchemy takes a while to load

        origin = save_query(query, path) if query else save_object(reference, path)
        self.origins[reference] = {**origin, "fetched_at": fetched_at}
        return path

    @cached_property
    def _downloads(self) -> "TemporaryDirectory[str]":
        """Private, and removed when these inputs are."""
        return TemporaryDirectory(prefix="closebook-", ignore_cleanup_errors=True)


class StoredInputs(BookInputs):
    """Each file is copied first, then hashed and read from the copy, so what was hashed is what was read."""

    def __init__(self, book: Book) -> None:
        super().__init__(book)
        self.stored: dict[str, Path] = {}
        self.listed: dict[str, list[str]] = {}

    def names(self, folder: str) -> list[str]:
        return self.listed.setdefault(folder, super().names(folder))

    def fetch(self, reference: str, query: Query | None = None) -> InputFile:
        notes().files.append(reference)
        if reference not in self.stored:
            self.stored[reference] = keep_copy(self._book, super().fetch(reference, query).path)
        return InputFile(reference, self.stored[reference])


def users_files(names: list[str]) -> set[str]:
    return {name for name in names if not name.rpartition("/")[2].startswith(_NOT_THE_USERS)}


def changed_inputs(book: Book, run: SealedRun) -> list[str]:
    """How the book's files now differ from those that a run read. No database or object store is asked."""
    originals, changes = BookInputs(book), []
    for reference, kept in run.manifest["inputs"].items():
        try:
            if not is_remote(reference) and fault(originals.fetch(reference).path, kept["sha256"]):
                changes.append(f"{reference} has changed since the run.")
        except InputError:
            changes.append(f"{reference} has been removed since the run.")
    for folder, listed in run.manifest["folders"].items():
        added = users_files(originals.names(folder)) - set(listed) if (book.root / folder).is_dir() else ()
        # A subfolder counts only if the run read from it: workings may be filed beside a close at any time.
        read = {folder, *(reference.rpartition("/")[0] for reference in run.manifest["inputs"])}
        paths = [path for name in sorted(added) if (path := f"{folder}/{name}").rpartition("/")[0] in read]
        changes += [
            f"{path} has been added since the run." for path in paths if path not in run.manifest["inputs"]
        ]
    return changes
