"""A close's inputs: read in place for a check, and from a copy kept by hash for a run."""

import shutil
from pathlib import Path
from uuid import uuid4

from closebook.errors import InputError, suggest
from closebook.tables import soa_path
from data_contracts.reading import InputFile
from pipelines.store.book import Book
from pipelines.store.files import flush_to_disk, sha256


class BookInputs:
    def __init__(self, book: Book) -> None:
        self._book = book

    def names(self, folder: str) -> list[str]:
        return sorted(path.name for path in (self._book.root / folder).iterdir() if path.is_file())

    def fetch(self, reference: str) -> InputFile:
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


class StoredInputs(BookInputs):
    """Each file is copied first, then hashed and read from the copy, so what was hashed is what was read."""

    def __init__(self, book: Book) -> None:
        super().__init__(book)
        self.stored: dict[str, Path] = {}
        self.listed: dict[str, list[str]] = {}

    def names(self, folder: str) -> list[str]:
        return self.listed.setdefault(folder, super().names(folder))

    def fetch(self, reference: str) -> InputFile:
        if reference not in self.stored:
            self.stored[reference] = self._store(super().fetch(reference).path)
        return InputFile(reference, self.stored[reference])

    def _store(self, original: Path) -> Path:
        folder = self._book.runs_folder / "inputs"
        folder.mkdir(parents=True, exist_ok=True)
        partial = folder / f".{uuid4().hex}.partial"
        try:
            shutil.copyfile(original, partial)
            kept = folder / sha256(partial)
            if not kept.exists() or sha256(kept) != kept.name:
                flush_to_disk(partial)
                partial.replace(kept)
        finally:
            partial.unlink(missing_ok=True)
        return kept
