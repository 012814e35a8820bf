"""Reads an extract's files into its contract."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from data_contracts.columns import Column, Kind
from data_contracts.contract import Extract
from data_contracts.findings import SOURCE_FILE, SOURCE_ROW, gather
from data_contracts.reading.files import InputFile, read_cells
from data_contracts.reading.settings import ReadingSettings

READING_CHECKS = {
    "unknown_file": "Every data file in the close's folder belongs to one extract",
    "unreadable_file": "Each file opens as a table, within the limits",
    "missing_column": "Each required column is there, once",
    "unused_column": "No column is left unread without notice",
    "ambiguous_format": "Dates and numbers can be read in only one way",
    "wrong_type": "Each cell holds the kind of value that its column needs",
    "missing_value": "No required cell is blank",
    "out_of_range": "Numbers lie within their column's range",
    "unknown_code": "Codes are among those that their column allows",
    "duplicate_id": "No record appears twice",
    "impossible_date": "Dates exist, have a plausible year and come in a possible order",
    "after_valuation_date": "Transactions are dated no later than the valuation date",
}


@dataclass(frozen=True)
class Reading:
    rows: pl.DataFrame
    findings: pl.DataFrame
    inferences: pl.DataFrame
    column_names: pl.DataFrame
    rows_read: int


def _typed(name: str, declared: Column) -> pl.Expr:
    text = pl.col(name).cast(pl.String)
    if declared.kind in (Kind.DATE, Kind.MONTH):
        return text.str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False)
    if declared.kind in (Kind.MONEY, Kind.RATE, Kind.NUMBER, Kind.INTEGER):
        return text.cast(pl.Float64, strict=False)
    return text.str.to_lowercase().is_in(["true", "yes", "y", "1"]) if declared.kind == Kind.FLAG else text


def read_extract(
    extract: Extract, files: Sequence[InputFile], settings: ReadingSettings, valuation_date: date
) -> Reading:
    schema = pl.Schema(
        {**extract.dtypes, SOURCE_FILE: pl.Enum([f.name for f in files]), SOURCE_ROW: pl.Int64()}
    )
    parts = [schema.to_frame()]
    for file in files:
        cells = read_cells(file).with_columns(pl.lit(file.name).alias(SOURCE_FILE))
        cells = cells.with_columns(pl.lit(None).alias(n) for n in extract.columns if n not in cells.columns)
        cells = cells.with_columns(_typed(n, declared) for n, declared in extract.columns.items())
        parts.append(cells.select(pl.col(n).cast(dtype) for n, dtype in schema.items()))
    rows = pl.concat(parts).with_columns(
        pl.col(n).fill_null(c.default) for n, c in extract.columns.items() if c.default is not None
    )
    found = [r.findings(rows, extract.name, extract.record_key) for r in extract.rules(valuation_date)]
    inferences = pl.Schema(dict.fromkeys(["extract", "file", "column", "note"], pl.String())).to_frame()
    column_names = pl.Schema(dict.fromkeys(["file", "column", "header"], pl.String())).to_frame()
    return Reading(rows, gather(found), inferences, column_names, rows.height)
