"""Runs the queries in sql/ over Polars frames, in memory."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from assets.lineage.noting import notes

SQL = Path(__file__).resolve().parent.parent / "sql"


class _Stream:
    """Shows DuckDB the Arrow stream alone; given a Polars frame, it would ask for pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


def query(name: str, parameters: Mapping[str, Any] | None = None, /, **tables: pl.DataFrame) -> pl.DataFrame:
    """The result of sql/<name>.sql, in no particular order."""
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute("set enable_progress_bar = false")
        for table, frame in tables.items():
            connection.register(table, _Stream(frame))
        text = (SQL / f"{name}.sql").read_text(encoding="utf-8")
        notes().query(name, text, hashlib.sha256(text.encode()).hexdigest(), tables)
        return pl.DataFrame(connection.sql(text, params=dict(parameters or {})))
