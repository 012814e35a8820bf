"""Parquet files, whose cells have types of their own."""

import glob
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.files import (
    LONG_TEXT,
    NEVER,
    OVERFLOW,
    RefusalError,
    Table,
    cell_column,
    keep_to_bytes,
    keep_to_size,
    keep_to_text,
)
from closebook_contracts.reading.options import Options

_SMALL_FILE_BYTES = 20_000_000
_MEASURING_BYTES = 400_000_000
_MEASURING: dict[str, Any] = {
    "memory_limit": f"{_MEASURING_BYTES} bytes",
    "threads": 1,
    "temp_directory": "",
    "autoinstall_known_extensions": False,
}


def open_parquet(path: Path, packed: int, options: Options) -> Table:
    try:
        scan = _scan(path)
        schema = scan.collect_schema()
        rows = scan.select(pl.len()).collect().item()
        keep_to_size(rows, len(schema), options)
        if packed < _SMALL_FILE_BYTES:
            _refuse_swelling(path, schema, packed, options)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise RefusalError("The Parquet file is damaged or cut short. Export it again.") from error
    cells = (
        scan.select(
            _simple(pl.nth(n), dtype).alias(cell_column(n)) for n, dtype in enumerate(schema.dtypes())
        )
        .with_row_index(SOURCE_ROW, offset=1)
        .with_columns(NEVER.alias(OVERFLOW))
    )
    short = [cell_column(n) for n, dtype in enumerate(schema.dtypes()) if dtype == pl.Float32]
    header = [name.strip() for name in schema]
    return Table(header, None, lambda: iter([cells]), options, rows_guessed=rows, single_precision=short)


def _scan(path: Path) -> pl.LazyFrame:
    """Spark's and Hive's INT96 timestamps are read in microseconds: nanoseconds reach only from 1677 to 2262."""
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    schema = scan.collect_schema()
    wider = {
        name: pl.Datetime("us", dtype.time_zone)
        for name, dtype in schema.items()
        if isinstance(dtype, pl.Datetime) and dtype.time_unit == "ns"
    }
    if not wider:
        return scan
    casts = pl.ScanCastOptions(datetime_cast="nanosecond-downcast")
    return pl.scan_parquet(
        path, glob=False, hive_partitioning=False, schema={**schema, **wider}, cast_options=casts
    )


def _refuse_swelling(path: Path, schema: pl.Schema, packed: int, options: Options) -> None:
    """A text that is stored once can stand in millions of cells. DuckDB measures it within a limit on memory."""
    sizes = [
        f"strlen(cast(#{n} as varchar))"
        for n, dtype in enumerate(schema.dtypes(), 1)
        if not (dtype.is_numeric() or dtype.is_temporal())
    ]
    long_text = " + ".join(["0", *(f"sum(if({size} > {LONG_TEXT}, {size}, 0))" for size in sizes)])
    file = [glob.escape(str(path))]
    with duckdb.connect(config=_MEASURING) as connection:
        try:
            connection.execute("set enable_progress_bar = false")
            query = "select sum(total_uncompressed_size) from parquet_metadata(?)"
            keep_to_bytes(connection.execute(query, file).fetchall()[0][0] or 0, packed, options)
            query = f"select {long_text}, count(*) from read_parquet(?, hive_partitioning = false)"
            keep_to_text(connection.execute(query, file).fetchall()[0][0] or 0, packed, options)
        except duckdb.OutOfMemoryException:
            keep_to_text(_MEASURING_BYTES, packed, options)
        except (duckdb.Error, UnicodeError):
            return  # whether it is damaged is for the reading to say


def _simple(cell: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """A Parquet column as text, a number or a date."""
    if dtype == pl.Datetime:
        return cell.dt.date()
    if dtype in (pl.Date, pl.Float64) or dtype.is_integer() or dtype.is_decimal():
        return cell
    if dtype == pl.Float32:
        return cell.cast(pl.String).cast(pl.Float64)  # 0.02, not 0.0199999995
    if dtype.is_nested() or dtype == pl.Duration:
        return pl.when(cell.is_not_null()).then(pl.lit(f"({dtype.base_type()})"))
    return cell.cast(pl.String)
