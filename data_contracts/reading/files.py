"""A user's file."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from data_contracts.findings import SOURCE_ROW
from data_contracts.reading.names import normalise_name


@dataclass(frozen=True)
class InputFile:
    name: str
    """What the user sees, such as 2026Q3/claim_payments.csv."""
    path: Path
    """Where the bytes are. It needs no suffix."""


def read_cells(file: InputFile) -> pl.DataFrame:
    with file.path.open("rb") as stream:
        start = stream.read(4)
    if start == b"PAR1":
        cells = pl.read_parquet(file.path, glob=False).cast(pl.String)
    elif start.startswith(b"PK"):
        cells = pl.read_excel(file.path.read_bytes()).cast(pl.String)
    else:
        cells = pl.read_csv(file.path, infer_schema=False, glob=False)
    return cells.rename(normalise_name).with_columns(pl.int_range(2, pl.len() + 2).alias(SOURCE_ROW))
