"""Reads a rate table or a curve."""

import polars as pl

from data_contracts.findings import SOURCE_ROW
from data_contracts.reading.files import InputFile, read_cells
from data_contracts.reading.settings import ReadingSettings


def read_table(file: InputFile, settings: ReadingSettings | None = None) -> pl.DataFrame:
    cells = read_cells(file)
    numbers = [column.cast(pl.Float64, strict=False) for column in cells.drop(SOURCE_ROW)]
    return cells.with_columns(n for n in numbers if n.null_count() == cells[n.name].null_count())
