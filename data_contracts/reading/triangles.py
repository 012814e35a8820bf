"""Reads one triangle file."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from data_contracts.reading.files import InputFile, read_cells
from data_contracts.reading.settings import ReadingSettings


@dataclass(frozen=True)
class TriangleFile:
    origins: list[str]
    lags: list[str]
    amounts: NDArray[np.float64]
    other_columns: pl.DataFrame
    notes: list[str]


def read_triangle(
    file: InputFile,
    settings: ReadingSettings | None = None,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> TriangleFile:
    cells = read_cells(file)
    lags = [name for name in cells.columns if name.isdigit()]
    others = [name for name in cells.columns[1:-1] if name not in lags]
    amounts = cells.select(lags).cast(pl.Float64).to_numpy()
    notes = [f"The column {name} is not a lag, and is ignored." for name in others]
    other_columns = cells.select(pl.col(others).cast(pl.Float64, strict=False))
    return TriangleFile(cells.to_series().to_list(), lags, amounts, other_columns, notes)
