"""The settings that apply to one file, and how a message tells the user to change one."""

from dataclasses import dataclass
from typing import Any

from data_contracts.reading.names import matches
from data_contracts.reading.settings import (
    BookReading,
    ExtractSettings,
    ReadingSettings,
    SourceSettings,
)

_FLAGS = ("decimal", "date_order", "encoding", "sheet")


@dataclass(frozen=True)
class Options:
    given: SourceSettings
    limits: BookReading
    section: str | None
    """The section of basis.toml for this file; None for a file named on the command line."""

    def remedy(self, key: str, *examples: str | int, otherwise: str = "") -> str:
        """A sentence that names the setting. `otherwise` serves where the command line has no such flag."""
        if self.section is not None:
            values = " or ".join(f'"{e}"' if isinstance(e, str) else str(e) for e in examples)
            return f"Set {key} = {values} under [{self.section}] in basis.toml."
        if key not in _FLAGS:
            return otherwise
        return "Add " + " or ".join(f'--{key.replace("_", "-")} "{e}"' for e in examples) + "."

    def past_limit(self, key: str, what: str) -> str:
        remedy = (
            "" if self.section is None else f" If it is sound, raise {key} under [reading] in basis.toml."
        )
        return f"{what}, which is past the limit of {getattr(self.limits, key):,}. Check the export.{remedy}"


def _merged(*layers: Any) -> SourceSettings:
    """Later layers override earlier ones: tables key by key, and anything else as a whole."""
    values: dict[str, Any] = {}
    for layer in layers:
        for key in SourceSettings.model_fields:
            value = getattr(layer, key, None)
            if isinstance(value, dict):
                values[key] = {**values.get(key, {}), **value}
            elif value is not None and value != ():
                values[key] = value
        for key, rival in (("columns", "constants"), ("constants", "columns")):
            for name in getattr(layer, key, ()):
                values[rival].pop(name, None)
    return SourceSettings.model_construct(**values)


def extract_options(extract: str, file_name: str, settings: ReadingSettings) -> Options:
    own = settings.extracts.get(extract, ExtractSettings())
    for label, source in own.sources.items():
        if any(matches(file_name, pattern) for pattern in source.files):
            section = f"extracts.{extract}.sources.{label}"
            return Options(_merged(settings.reading, own, source), settings.reading, section)
    return Options(_merged(settings.reading, own), settings.reading, f"extracts.{extract}")


def table_options(file_name: str, settings: ReadingSettings | None) -> Options:
    book = settings.reading if settings else BookReading()
    own = [layout for pattern, layout in book.tables.items() if matches(file_name, pattern)]
    return Options(_merged(book, *own), book, f'reading.tables."{file_name}"')


def command_options(file_name: str, settings: ReadingSettings | None, flags: SourceSettings) -> Options:
    base = table_options(file_name, settings)
    return Options(_merged(base.given, flags), base.limits, None)
