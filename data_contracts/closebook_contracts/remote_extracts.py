"""Fetches the extracts that are not in the book, so that the reader can take them for files."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

import polars as pl

from closebook.errors import InputError
from closebook_contracts.findings import PART_OF_FILE, SOURCE_FILE, finding, gather
from closebook_contracts.inputs import Inputs
from closebook_contracts.reading import InputFile, Reading, ReadingSettings
from closebook_contracts.reading.names import matches
from closebook_contracts.reading.remote import QUERY, Query, in_object_store, query_parameters
from closebook_contracts.reading.settings import SourceSettings

Source = TypeVar("Source", bound=SourceSettings)


@dataclass
class Remote:
    settings: ReadingSettings
    """The book's, with this close's name in each pattern, and each query's name as its section's one file."""
    files: dict[str, InputFile] = field(default_factory=dict)
    failures: dict[str, dict[str, str]] = field(default_factory=dict)
    """By extract: why each query, file or pattern could not be fetched."""
    needing_rows: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    """By extract and section: the files that cannot all be empty."""

    @property
    def names(self) -> list[str]:
        return [*self.files, *(name for failed in self.failures.values() for name in failed)]

    def checked(self, extract: str, reading: Reading) -> Reading:
        """The reading, with an error for each source that failed or gave no rows."""
        problems = dict(self.failures.get(extract, {}))
        for section, names in self.needing_rows.get(extract, {}).items():
            if names and not _has_any(reading, names):
                problems[names[0]] = (
                    "The source returned no rows. Check that it has been loaded for this close. If it is right "
                    f"that there are none, set may_be_empty = true under [{section}] in basis.toml."
                )
        if not problems:
            return reading
        found = [
            finding("unreadable_file", why, extract=extract, file=name) for name, why in problems.items()
        ]
        return replace(reading, findings=gather([reading.findings, *found]))


def _has_any(reading: Reading, names: list[str]) -> bool:
    """Whether these files gave a record, or could not be read and so have an error already."""
    unread = reading.findings.filter(pl.col("check").is_in(["unreadable_file", "missing_column"]))
    files = [reading.rows[SOURCE_FILE].unique().cast(pl.String), reading.left_out["file"], unread["file"]]
    return pl.concat(files).str.replace(PART_OF_FILE, "").is_in(names).any()


def fetch_remote(inputs: Inputs, close: str, settings: ReadingSettings, valuation_date: date) -> Remote:
    remote = Remote(settings)

    def fetch(extract: str, name: str, query: Query | None = None) -> None:
        try:
            remote.files[name] = remote.files.get(name) or inputs.fetch(name, query)
        except InputError as error:
            remote.failures.setdefault(extract, {})[name] = str(error)

    def objects(extract: str, pattern: str) -> list[str]:
        folder, _, file = pattern.rpartition("/")
        try:
            return [f"{folder}/{name}" for name in inputs.names(folder) if matches(name, file)]
        except InputError as error:
            remote.failures.setdefault(extract, {})[pattern] = str(error)
            return []

    def located(extract: str, source: Source, own: SourceSettings, label: str = "") -> Source:
        if source.query:
            files = names = [f"{QUERY}{extract}{label and '.'}{label}"]
            variable = source.connection_env or own.connection_env
            assert variable, "the basis is refused without it"
            fetch(extract, names[0], Query(source.query, variable, query_parameters(close, valuation_date)))
        else:
            files = [pattern.replace("{close}", close) for pattern in source.files]
            names = [name for pattern in filter(in_object_store, files) for name in objects(extract, pattern)]
            for name in names:
                fetch(extract, name)
        if not (source.may_be_empty or own.may_be_empty):
            section = f"extracts.{extract}{label and '.sources.'}{label}"
            remote.needing_rows.setdefault(extract, {})[section] = [n for n in names if n in remote.files]
        return source.model_copy(update={"files": tuple(files)})

    extracts = {
        extract: located(extract, own, own).model_copy(
            update={"sources": {label: located(extract, s, own, label) for label, s in own.sources.items()}}
        )
        for extract, own in settings.extracts.items()
    }
    remote.settings = settings.model_copy(update={"extracts": extracts})
    return remote
