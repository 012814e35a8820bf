"""The settings that apply to one file, and how a message tells the user to change one."""

from dataclasses import dataclass, replace
from typing import Any

from closebook_contracts.reading.names import matches
from closebook_contracts.reading.settings import BookReading, ExtractSettings, ReadingSettings, SourceSettings

_FLAGS = ("decimal", "date_order", "encoding", "sheet")


@dataclass(frozen=True)
class Options:
    given: SourceSettings
    limits: BookReading
    section: str | None
    """The section of basis.toml for this file; None for a file named on the command line."""
    sheets_in_use: tuple[str, ...] | None = None
    """For an extract: the sheets of this file that any section reads or ignores. Others are looked into."""
    first_sheet: str | None = None
    """The sheet whose header serves if this one has none."""

    def changed(self, **settings: Any) -> "Options":
        return replace(self, given=self.given.model_copy(update=settings))

    def remedy(self, key: str, *examples: str | int) -> str:
        """A sentence that names the setting; empty where the command line has no such flag."""
        if self.section is not None:
            values = " or ".join(f'"{e}"' if isinstance(e, str) else str(e) for e in examples)
            return f"Set {key} = {values} under [{self.section}] in basis.toml."
        if key not in _FLAGS:
            return ""
        return "Add " + " or ".join(f'--{key.replace("_", "-")} "{e}"' for e in examples) + "."

    def raising(self, key: str) -> str:
        """A further sentence on a limit, which only a book can raise."""
        remedy = f" If the file is correct, raise {key} under [reading] in basis.toml."
        return "" if self.section is None else remedy

    def past_limit(self, key: str, what: str) -> str:
        limit = getattr(self.limits, key)
        return f"{what}, which is past the limit of {limit:,}. Check the export.{self.raising(key)}"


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
                values.get(rival, {}).pop(name, None)
        for key, rival in (("sheet", "sheets"), ("sheets", "sheet")):
            if getattr(layer, key, None):
                values.pop(rival, None)
    return SourceSettings.model_construct(**values)


def source_options(extract: str, file_name: str, settings: ReadingSettings) -> dict[str, Options]:
    """By the name of each source that takes the file; or else the extract's own, under ""."""
    book, in_use = settings.reading, [*settings.reading.ignore_sheets]
    for name, own in settings.extracts.items():
        for _, given in _takers(own, file_name, book):
            if name == extract or any(matches(file_name, pattern) for pattern in given.files):
                in_use += [given.sheet] if given.sheet else given.sheets
    return {
        label: Options(given, book, f"extracts.{extract}" + (label and f".sources.{label}"), tuple(in_use))
        for label, given in _takers(settings.extracts.get(extract, ExtractSettings()), file_name, book)
    }


def _takers(own: ExtractSettings, file_name: str, book: BookReading) -> list[tuple[str, SourceSettings]]:
    return [
        (label, _merged(book, own, source))
        for label, source in own.sources.items()
        if any(matches(file_name, pattern) for pattern in source.files)
    ] or [("", _merged(book, own))]


def table_options(file_name: str, settings: ReadingSettings | None) -> Options:
    book = settings.reading if settings else BookReading()
    own = [layout for pattern, layout in book.tables.items() if matches(file_name, pattern)]
    return Options(_merged(book, *own), book, f'reading.tables."{file_name}"')
