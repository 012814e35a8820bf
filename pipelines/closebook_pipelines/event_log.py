"""Dagster's SQLite event log, with its connections kept open, for one command.

For each event, Dagster opens a database, builds several statements, syncs to disk and closes it, and then reads the
event back for every asset that follows. That takes most of a small close. The files and their contents are the
same as ever, so the UI reads them as usual.

It rests on Dagster's private modules, so nothing imports it: `launch` names it, and does without it if it fails.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dagster import AssetKey, DagsterEventType, EventLogEntry, EventLogRecord
from dagster._core.events import ASSET_CHECK_EVENTS, ASSET_EVENTS, EVENT_TYPE_TO_PIPELINE_RUN_STATUS
from dagster._core.storage.event_log import AssetRecord, SqliteEventLogStorage
from dagster._core.storage.event_log.base import AssetEntry
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    AssetKeyTable,
    SqlEventLogStorageTable,
)
from sqlalchemy import Connection, StaticPool, bindparam, create_engine, inspect, select

Row = dict[str, Any]

_BUSY_SECONDS = 60
_INDEXED = {*ASSET_EVENTS, *ASSET_CHECK_EVENTS, *EVENT_TYPE_TO_PIPELINE_RUN_STATUS}
_IN_BURSTS = {*ASSET_EVENTS, *ASSET_CHECK_EVENTS, DagsterEventType.STEP_OUTPUT}
"""These come by the hundred, with no work between them. They are committed with the next event of another kind."""
_ADD_EVENT = SqlEventLogStorageTable.insert()
_ADD_ASSET = AssetKeyTable.insert()
_UPDATE_ASSET = AssetKeyTable.update().where(AssetKeyTable.c.asset_key == bindparam("asset"))
_FIND_ASSET = select(AssetKeyTable.c.id).where(AssetKeyTable.c.asset_key == bindparam("asset"))
_PLAN_CHECK = AssetCheckExecutionsTable.insert()
_END_CHECK = AssetCheckExecutionsTable.update().where(
    *(
        AssetCheckExecutionsTable.c[name] == bindparam(f"of_{name}")
        for name in ("asset_key", "check_name", "run_id", "partition")
    )
)


class KeptOpenEventLog(SqliteEventLogStorage):
    """Answers a repeated question from memory, until an event changes the answer."""

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._open: dict[str, Connection] = {}
        self._burst: dict[str, list[Row]] = defaultdict(list)
        self._tables: set[str] = set()
        self._indexed = False
        self._partitions: set[tuple[str, str]] = set()
        self._records: dict[AssetKey, AssetRecord] = {}
        self._answers: dict[AssetKey, dict[str, Any]] = defaultdict(dict)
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
        row, kind = self._event_to_row(event), event.dagster_event_type
        self._burst[event.run_id].append(row)
        if kind in _INDEXED:
            self._index(event, row)
        if kind not in _IN_BURSTS:
            self._end_burst()

    def _end_burst(self) -> None:
        burst, self._burst = self._burst, defaultdict(list)
        for run_id, rows in burst.items():
            with self.run_connection(run_id) as connection:
                connection.execute(_ADD_EVENT, rows)

    def _index(self, event: EventLogEntry, row: Row) -> None:
        kind = event.dagster_event_type
        with self.index_connection() as connection:
            event_id = connection.execute(_ADD_EVENT, row).lastrowid
            if kind in ASSET_EVENTS:
                self._store_asset_event_tags(connection, [event], [event_id])
                self._update_asset(connection, event, event_id, row)
            elif kind == DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
                connection.execute(_PLAN_CHECK, _planned_checks(event, event_id, row))
            if kind != DagsterEventType.ASSET_CHECK_EVALUATION:
                return
            ended = connection.execute(_END_CHECK, _ended_check(event, event_id, row)).rowcount
        if not ended:  # it was not planned, or has no partition
            self.store_asset_check_event(event, event_id)

    def _update_asset(self, connection: Connection, event: EventLogEntry, event_id: int, row: Row) -> None:
        happened = event.get_dagster_event()
        if not (key := happened.asset_key):
            return
        self._records.pop(key, None)
        self._answers.pop(key, None)
        self._indexed = self._indexed or self._has_asset_key_index_cols_on_connection(connection)
        if self._indexed and happened.is_step_materialization:  # which Dagster would write out again
            stored = f'{{"__class__": "EventLogRecord", "event_log_entry": {row["event"]}, "storage_id": {event_id}}}'
            values = {
                "last_materialization": stored,
                "last_run_id": event.run_id,
                "last_materialization_timestamp": row["timestamp"],
            }
        else:
            values = self._get_asset_entry_values(event, event_id, self._indexed)
        name = row["asset_key"]
        if values and not connection.execute(_UPDATE_ASSET, {"asset": name, **values}).rowcount:
            connection.execute(_ADD_ASSET, {"asset_key": name, **values})
        if happened.is_step_materialization:
            asset_id = connection.execute(_FIND_ASSET, {"asset": name}).scalar_one()
            record = EventLogRecord(storage_id=event_id, event_log_entry=event)
            entry = AssetEntry(asset_key=key, last_materialization_record=record, last_run_id=event.run_id)
            self._records[key] = AssetRecord(storage_id=asset_id, asset_entry=entry)

    def get_asset_records(self, asset_keys: Sequence[AssetKey] | None = None) -> Sequence[AssetRecord]:
        if asset_keys is None:
            return super().get_asset_records()
        if unknown := [key for key in asset_keys if key not in self._records]:
            self._records |= {
                found.asset_entry.asset_key: found for found in super().get_asset_records(unknown)
            }
        return [self._records[key] for key in asset_keys if key in self._records]

    def get_latest_tags_by_partition(
        self, asset_key: AssetKey, event_type: Any, tag_keys: Sequence[str], *args: Any, **kwargs: Any
    ) -> Any:
        record = self._records.get(asset_key)
        last = record and record.asset_entry.last_materialization_record
        made = last.asset_materialization if last and last.event_type == event_type else None
        tags = {key: tag for key, tag in (made.tags or {}).items() if key in tag_keys} if made else {}
        if made and tags and not args and kwargs == {"asset_partitions": [made.partition]}:
            return {made.partition: tags}
        return super().get_latest_tags_by_partition(asset_key, event_type, tag_keys, *args, **kwargs)

    def fetch_materializations(self, records_filter: Any, *args: Any, **kwargs: Any) -> Any:
        asset = getattr(records_filter, "asset_key", records_filter)
        known, question = self._answers[asset], repr((records_filter, args, kwargs))
        if question not in known:
            known[question] = super().fetch_materializations(records_filter, *args, **kwargs)
        return known[question]

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "KeptOpenEventLog":
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            if shard not in self._open:
                self._open[shard] = self._open_shard(shard)
            connection = self._open[shard]
            try:
                if not connection.in_transaction():
                    connection.begin()
                yield connection
                for each in () if self._burst else self._open.values():
                    each.commit()
            except BaseException:
                for each in self._open.values():
                    # A burst's earlier events are sound, and are kept.
                    if each.invalidated or not self._burst:
                        each.rollback()
                raise

    def _open_shard(self, shard: str) -> Connection:
        options = {"timeout": _BUSY_SECONDS, "check_same_thread": False}
        engine = create_engine(self.conn_string_for_shard(shard), poolclass=StaticPool, connect_args=options)
        with engine.connect() as connection:
            # With a write-ahead log, this loses nothing when the process is killed.
            connection.exec_driver_sql("pragma synchronous = normal")
        if not inspect(engine).has_table("alembic_version"):
            self._initdb(engine)
        return engine.connect()

    def dispose(self) -> None:
        try:
            self._end_burst()
        finally:
            while self._open:
                _, connection = self._open.popitem()
                connection.close()
                connection.engine.dispose()
        super().dispose()


def _last_event(event_id: int, row: Row) -> Row:
    return {
        "evaluation_event": row["event"],
        "evaluation_event_timestamp": row["timestamp"],
        "evaluation_event_storage_id": event_id,
    }


def _ended_check(event: EventLogEntry, event_id: int, row: Row) -> Row:
    check = event.get_dagster_event().asset_check_evaluation_data
    target = check.target_materialization_data
    return {
        "of_asset_key": check.asset_key.to_string(),
        "of_check_name": check.check_name,
        "of_run_id": event.run_id,
        "of_partition": check.partition,
        "execution_status": "SUCCEEDED" if check.passed else "FAILED",
        "materialization_event_storage_id": target and target.storage_id,
        **_last_event(event_id, row),
    }


def _planned_checks(event: EventLogEntry, event_id: int, row: Row) -> list[Row]:
    planned = event.get_dagster_event().asset_check_planned_data
    return [
        {
            "asset_key": planned.asset_key.to_string(),
            "check_name": planned.check_name,
            "partition": partition,
            "run_id": event.run_id,
            "execution_status": "PLANNED",
            **_last_event(event_id, row),
        }
        for partition in (
            planned.partitions_subset.get_partition_keys() if planned.partitions_subset else [None]
        )
    ]
