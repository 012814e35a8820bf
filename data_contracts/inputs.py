"""The files that a close reads. Everything goes through `Inputs`, so that a run can keep what it read."""

from typing import Protocol

import polars as pl

from data_contracts.basis.bases import Bases, load_bases, parse_toml
from data_contracts.reading import InputFile, ReadingSettings, read_table

BASIS_FILE = "basis.toml"


class Inputs(Protocol):
    def names(self, folder: str) -> list[str]:
        """The files in a folder of the book."""

    def fetch(self, reference: str) -> InputFile:
        """A path relative to the book, or soa:<id>. Raises InputError if there is none."""


class InputTables:
    """Loads the rate tables that a basis names."""

    def __init__(self, inputs: Inputs, settings: ReadingSettings | None = None) -> None:
        self._inputs, self._settings = inputs, settings
        self._frames: dict[str, pl.DataFrame] = {}

    def read_bytes(self, reference: str) -> bytes:
        return self._inputs.fetch(reference).path.read_bytes()

    def read_frame(self, reference: str) -> pl.DataFrame:
        if reference not in self._frames:
            self._frames[reference] = read_table(self._inputs.fetch(reference), self._settings)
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


def read_bases(inputs: Inputs, close: str) -> Bases:
    file = inputs.fetch(f"{close}/{BASIS_FILE}")
    content = file.path.read_bytes()
    return load_bases(content, file.name, InputTables(inputs, reading_settings(content, file.name)))
