"""Runs the queries in sql/ over Polars frames, in memory."""

import hashlib
from collections.abc import Mapping
from contextlib import ExitStack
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


def query(name: str, parameters: Mapping[str, Any] | None = None, /, **tables: pl.DataFrame) -> pl.DataFrame:
    """The result of sql/<name>.sql, in no particular order."""
    with ExitStack() as held:
        scratch = held.enter_context(TemporaryDirectory(prefix="closebook-"))
        config: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": scratch}
        if any(is_large(frame.height) for frame in tables.values()):
            config["memory_limit"] = _MEMORY_BEFORE_SPILLING
        connection = held.enter_context(duckdb.connect(config=config))
        connection.execute("set enable_progress_bar = false")
        for table, frame in tables.items():
            connection.register(table, _Stream(frame))
        text = (SQL / f"{name}.sql").read_text(encoding="utf-8")
        columns = {table: tuple(frame.columns) for table, frame in tables.items()}
        notes().queries[name] = Query(text, hashlib.sha256(text.encode()).hexdigest(), columns)
        return pl.DataFrame(connection.sql(text, params=dict(parameters or {})))
