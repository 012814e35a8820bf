"""Where the content of a named table comes from."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import fastexcel
import polars as pl

from closebook.errors import InputError
from closebook.tables.soa import soa_path
from closebook.tables.xtbml import MAX_BYTES


class TableLoader(Protocol):
    """Given to pydantic as `context={"tables": loader}`. Every use of a table goes through it."""

    def read_bytes(self, reference: str) -> bytes:
        """The content of "soa:<id>" or of an XTbML file. Raises InputError."""

    def read_frame(self, reference: str) -> pl.DataFrame:
        """A CSV or Excel file, with lower snake-case headers and a `source_row`. Raises InputError."""


@dataclass(frozen=True)
class FileLoader:
    """Reads SOA tables, and files relative to a folder."""

    folder: Path = Path()

    def read_bytes(self, reference: str) -> bytes:
        is_soa = reference.startswith("soa:")
        path = soa_path(int(reference.removeprefix("soa:"))) if is_soa else self.folder / reference
        try:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
        if len(content) > MAX_BYTES:
            raise InputError(f"{path} is over {MAX_BYTES // 1_000_000} MB: too large for a rate table.")
        return content

    def read_frame(self, reference: str) -> pl.DataFrame:
        content = self.read_bytes(reference)
        try:
            if reference.lower().endswith(".csv"):
                frame = pl.read_csv(content, infer_schema=False)
            else:
                frame = pl.read_excel(content, infer_schema_length=0, drop_empty_rows=False)
        except (pl.exceptions.PolarsError, fastexcel.FastExcelError) as error:
            raise InputError(f"{reference} cannot be read: {str(error).splitlines()[0]}") from None
        return with_source_rows(frame, first_row=2)


def with_source_rows(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """A frame as a loader returns it."""
    headers = [
        re.sub(r"\W+", "_", name.lower().replace("%", " percent").replace("‰", " per 1000")).strip("_")
        for name in frame.columns
    ]
    if repeated := [name for name in headers if headers.count(name) > 1]:
        raise InputError(f"The column {repeated[0]} appears twice. Remove one.")
    frame = frame.rename(dict(zip(frame.columns, headers, strict=True)))
    return frame if "source_row" in headers else frame.with_row_index("source_row", first_row)
