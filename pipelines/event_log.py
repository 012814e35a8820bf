"""Dagster's SQLite event log, with its connections kept open.

Dagster opens a database, syncs it to disk and closes it several times for each event, which takes most of a
small close. The files and their contents are the same, so the UI reads them as ever.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy import Connection, StaticPool, create_engine

_BUSY_SECONDS = 60


class KeptOpenEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._open: dict[str, Connection] = {}
        self._tables: set[str] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "KeptOpenEventLog":
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            if shard not in self._open:
                self._open[shard] = self._open_shard(shard)
            with self._open[shard].begin():
                yield self._open[shard]

    def _open_shard(self, shard: str) -> Connection:
        options = {"timeout": _BUSY_SECONDS, "check_same_thread": False}
        engine = create_engine(self.conn_string_for_shard(shard), poolclass=StaticPool, connect_args=options)
        self._initdb(engine)
        connection = engine.connect()
        # With a write-ahead log, this loses nothing when the process is killed.
        connection.exec_driver_sql("pragma synchronous = normal")
        connection.commit()
        return connection

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def dispose(self) -> None:
        while self._open:
            _, connection = self._open.popitem()
            connection.close()
            connection.engine.dispose()
        super().dispose()
