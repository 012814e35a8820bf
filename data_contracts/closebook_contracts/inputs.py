"""The files that a close reads. Everything goes through `Inputs`, so that a run can keep what it read."""

from dataclasses import replace
from datetime import date
from typing import Protocol

import polars as pl

from closebook.conventions.dates import quarter_end
from closebook.errors import InputError, suggest
from closebook_contracts.basis.bases import Bases, load_bases
from closebook_contracts.basis.toml_files import parse_toml
from closebook_contracts.reading import InputFile, ReadingSettings, read_table
from closebook_contracts.reading.names import matches
from closebook_contracts.reading.remote import Query

BASIS_FILE = "basis.toml"


class Inputs(Protocol):
    def names(self, folder: str) -> list[str]:
        """The files in a folder of an object store; or of the book, with those below it by their paths."""

    def fetch(self, reference: str, query: Query | None = None) -> InputFile:
        """A path relative to the book, soa:<id>, an object's URL, or the name to give a query's rows.

        Raises InputError if there is none.
        """


class InputTables:
    """Loads the rate tables that a basis names."""

    def __init__(
        self, inputs: Inputs, settings: ReadingSettings | None = None, as_at: date | None = None
    ) -> None:
        self._inputs, self._settings, self._as_at = inputs, settings, as_at
        self._frames: dict[str, pl.DataFrame] = {}
        self.notes: dict[str, list[str]] = {}
        """What was inferred from each table that was read."""

    def read_bytes(self, reference: str) -> bytes:
        return self._inputs.fetch(reference).path.read_bytes()

    def read_frame(self, reference: str) -> pl.DataFrame:
        if reference not in self._frames:
            file = self._inputs.fetch(reference)
            self._frames[reference], self.notes[reference] = read_table(file, self._settings, self._as_at)
        return self._frames[reference]


def reading_settings(content: bytes, file: str) -> ReadingSettings:
    """How files are read, which is needed before the rate tables. `load_bases` reports any fault in it."""
    written = parse_toml(content, file)
    try:
        return ReadingSettings.model_validate(
            {k: written[k] for k in ReadingSettings.model_fields if k in written}
        )
    except ValueError:
        return ReadingSettings()


def read_bases(inputs: Inputs, close: str, content: bytes | None = None) -> Bases:
    """`content` stands in for that of basis.toml."""
    file = inputs.fetch(f"{close}/{BASIS_FILE}")
    content = file.path.read_bytes() if content is None else content
    tables = InputTables(inputs, reading_settings(content, file.name), quarter_end(close))
    bases = load_bases(content, file.name, tables)
    for pattern in bases.settings.reading.tables:
        if not any(matches(name, pattern) for name in tables.notes):
            problem = f"No table that the basis names is called that. {suggest(pattern, tables.notes)}"
            raise InputError(f'{file.name} cannot be used:\n  reading.tables."{pattern}": {problem}')
    return replace(bases, table_notes=tables.notes)
