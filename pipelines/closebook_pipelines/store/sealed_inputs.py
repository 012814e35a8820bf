"""The inputs of a complete run, served from the copies that it kept."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closebook.errors import InputError
from closebook_pipelines.store.files import fault

if TYPE_CHECKING:
    from closebook_contracts.reading import InputFile
    from closebook_contracts.reading.remote import Query

INPUTS = "inputs"
"""The folder of runs/ in which each input is kept once, named by its hash."""


class SealedInputs:
    """Shows the book as the run saw it, whatever has happened to the originals."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self._folder, self._manifest = folder, manifest
        self._verified: set[str] = set()

    def names(self, folder: str) -> list[str]:
        return list(self._manifest.get("folders", {}).get(folder, ()))

    def path(self, reference: str) -> Path:
        """Where the copy should be. `fetch` checks it."""
        return self._folder / Path(self._manifest["inputs"][reference]["sha256"]).name

    def fetch(self, reference: str, query: "Query | None" = None) -> "InputFile":
        from closebook_contracts.reading import InputFile

        run = f"Run {self._manifest['run_id']} of {self._manifest['close']}"
        if reference not in self._manifest["inputs"]:
            raise InputError(f"{run} did not read {reference}, so it has no copy of it.")
        path = self.path(reference)
        if reference not in self._verified and fault(path, path.name):
            raise InputError(
                f"{run} kept {reference} as {path}, which is missing or has changed. Restore it from a backup."
            )
        self._verified.add(reference)
        return InputFile(reference, path)
