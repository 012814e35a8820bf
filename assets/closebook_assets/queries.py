"""Runs the queries in sql/ over Polars frames, in memory."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import polars as pl

from closebook_assets.trace import Query, notes
from closebook_contracts.spilling import is_large

_IN_THE_WHEEL = Path(__file__).resolve().with_name("sql")
SQL = _IN_THE_WHEEL if _IN_THE_WHEEL.is_dir() else _IN_THE_WHEEL.parents[2] / "sql"
_BATCH_ROWS = 500_000
_MEMORY_BEFORE_SPILLING = "3GB"
_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}


class _Stream:
    """Shows DuckDB the Arrow stream alone; given a Polars frame, it would ask for pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        if self._frame.height <= _BATCH_ROWS:
            return self._frame.__arrow_c_stream__(requested_schema)
        # Whole, it would be copied into one batch, which only one thread could read.
        batches: Any = self._frame.lazy().collect_batches(chunk_size=_BATCH_ROWS, lazy=True)
        return batches.__arrow_c_stream__(requested_schema)


@cache
def _shared_database() -> duckdb.DuckDBPyConnection:
    """Starting one takes longer than a small query. It holds nothing: a frame is known only to its connection.

    Its frames come in one batch, so a second thread would only wait.
    """
    return duckdb.connect(config=_OFFLINE | {"temp_directory": "", "threads": 1})


@contextmanager
def _connection(rows: int) -> Iterator[duckdb.DuckDBPyConnection]:
    """A long table gets a database of its own, which can spill to disk, and gives its memory back."""
    if rows <= _BATCH_ROWS and not is_large(rows):
        with _shared_database().cursor() as connection:
            yield connection
        return
    limit = {"memory_limit": _MEMORY_BEFORE_SPILLING} if is_large(rows) else {}
    with (
        TemporaryDirectory(prefix="closebook-") as scratch,
        duckdb.connect(config=_OFFLINE | limit | {"temp_directory": scratch}) as connection,
    ):
        yield connection


def query(name: str, parameters: Mapping[str, Any] | None = None, /, **tables: pl.DataFrame) -> pl.DataFrame:
    """The result of sql/<name>.sql, in no particular order."""
    with _connection(max((frame.height for frame in tables.values()), default=0)) as connection:
        connection.execute("set enable_progress_bar = false")
        for table, frame in tables.items():
            connection.register(table, _Stream(frame))
        text = (SQL / f"{name}.sql").read_text(encoding="utf-8")
        columns = {table: tuple(frame.columns) for table, frame in tables.items()}
        notes().queries[name] = Query(text, hashlib.sha256(text.encode()).hexdigest(), columns)
        return pl.DataFrame(connection.sql(text, params=dict(parameters or {})))
