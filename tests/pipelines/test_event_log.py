"""The quicker event log keeps the record that Dagster's own would."""

import sqlite3
import warnings
from contextlib import closing

import dagster as dg
import pytest
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy.exc import OperationalError

from closebook_pipelines.event_log import KeptOpenEventLog

QUARTERS = dg.StaticPartitionsDefinition(["2026Q2", "2026Q3"])
with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
    SOUND = dg.AssetCheckSpec("sound", asset="claims", partitions_def=QUARTERS)


@dg.asset(partitions_def=QUARTERS, check_specs=[SOUND])
def claims():
    yield dg.MaterializeResult(metadata={"rows": 3})
    yield dg.AssetCheckResult(passed=False)


@dg.asset(partitions_def=QUARTERS, deps=[claims])
def reserves():
    return dg.MaterializeResult()


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        return {
            table: [
                dict(row) | {"create_timestamp": None} for row in database.execute(f"select * from {table}")
            ]
            for table in ("event_logs", "asset_keys", "asset_event_tags", "asset_check_executions")
        }


def test_the_same_events_leave_the_same_rows_and_give_the_same_answers(tmp_path):
    ours, theirs = KeptOpenEventLog(str(tmp_path / "ours")), SqliteEventLogStorage(str(tmp_path / "theirs"))
    instance, shards = dg.DagsterInstance.ephemeral(), ["index"]
    for quarter in QUARTERS.get_partition_keys():
        shards.append(dg.materialize([claims, reserves], instance=instance, partition_key=quarter).run_id)
        for event in instance.all_logs(shards[-1]):
            ours.store_event(event)
            theirs.store_event(event)
        assert ours.get_asset_records([claims.key]) == theirs.get_asset_records([claims.key])
        assert ours.fetch_materializations(claims.key, 1) == theirs.fetch_materializations(claims.key, 1)
        question = claims.key, dg.DagsterEventType.ASSET_MATERIALIZATION, ["dagster/data_version"]
        for asked in QUARTERS.get_partition_keys():
            tags = ours.get_latest_tags_by_partition(*question, asset_partitions=[asked])
            assert tags == theirs.get_latest_tags_by_partition(*question, asset_partitions=[asked])
            assert bool(tags) == (asked <= quarter)
    assert all(contents(ours.path_for_shard("index")).values())
    for shard in shards:  # as another process sees them, while ours is still open
        assert contents(ours.path_for_shard(shard)) == contents(theirs.path_for_shard(shard))
    ours.dispose()


def test_a_query_that_fails_loses_none_of_the_events_before_it(tmp_path):
    ours, instance = KeptOpenEventLog(str(tmp_path)), dg.DagsterInstance.ephemeral()
    run_id = dg.materialize([claims], instance=instance, partition_key="2026Q3").run_id
    for event in instance.all_logs(run_id):
        ours.store_event(event)
        with pytest.raises(OperationalError), ours.index_connection() as connection:
            connection.exec_driver_sql("select * from no_such_table")
    ours.dispose()
    kept = contents(ours.path_for_shard("index"))
    assert [check["execution_status"] for check in kept["asset_check_executions"]] == ["FAILED"]
    assert [asset["last_run_id"] for asset in kept["asset_keys"] if asset["last_materialization"]] == [run_id]
