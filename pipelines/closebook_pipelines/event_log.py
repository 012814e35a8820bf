"""Dagster's SQLite event log, with its connections kept open, for one command.

Dagster opens a database, syncs it to disk and closes it several times for each event, and looks each asset up
again for every step that follows it. That takes most of a small close. The files and their contents are the
same as ever, so the UI reads them as usual.

It rests on Dagster's private modules, so nothing imports it: `launch` names it, and does without it if it fails.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from dagster import AssetKey, EventLogEntry
from dagster._core.storage.event_log import AssetRecord, SqliteEventLogStorage
from sqlalchemy import Connection, StaticPool, create_engine

_BUSY_SECONDS = 60


class KeptOpenEventLog(SqliteEventLogStorage):
    """Answers a repeated question from memory, until an event changes the answer."""

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._open: dict[str, Connection] = {}
        self._tables: set[str] = set()
        self._partitions: set[tuple[str, str]] = set()
        self._records: dict[AssetKey, AssetRecord] = {}
        self._tags: dict[AssetKey, dict[str, Mapping[str, Mapping[str, str]]]] = defaultdict(dict)
        super().__init__(base_dir, inst_data)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def has_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> bool:
        partition = (partitions_def_name, partition_key)
        if partition not in self._partitions and super().has_dynamic_partition(*partition):
            self._partitions.add(partition)
        return partition in self._partitions

    def store_event(self, event: EventLogEntry) -> None:
        super().store_event(event)
        if event.dagster_event and (key := event.dagster_event.asset_key):
            self._records.pop(key, None)
            self._tags.pop(key, None)

    def get_asset_records(self, asset_keys: Sequence[AssetKey] | None = None) -> Sequence[AssetRecord]:
        if asset_keys is None:
            return super().get_asset_records()
        if unknown := [key for key in asset_keys if key not in self._records]:
            self._records |= {
                found.asset_entry.asset_key: found for found in super().get_asset_records(unknown)
            }
        return [self._records[key] for key in asset_keys if key in self._records]

    def get_latest_tags_by_partition(
        self, asset_key: AssetKey, *args: Any, **kwargs: Any
    ) -> Mapping[str, Mapping[str, str]]:
        known, question = self._tags[asset_key], repr((args, kwargs))
        if question not in known:
            known[question] = super().get_latest_tags_by_partition(asset_key, *args, **kwargs)
        return known[question]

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

    def dispose(self) -> None:
        while self._open:
            _, connection = self._open.popitem()
            connection.close()
            connection.engine.dispose()
        super().dispose()
