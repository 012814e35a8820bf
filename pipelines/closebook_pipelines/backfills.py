"""Dagster starts a backfill's quarters side by side, but each must open from the one before."""

import time

import dagster as dg

from closebook.errors import InputError
from closebook_assets.definitions import all_assets
from closebook_pipelines.instance import PARTITION_TAG
from closebook_pipelines.store.quarters import quarter_before

_BACKFILL_TAG = "dagster/backfill"
_SECONDS_TO_START = 600
_WAITING = (dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED)


def wait_for_quarter_before(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """Returns at once, unless the run is part of a backfill that also holds the quarter before."""
    backfill_id, earlier = run.tags.get(_BACKFILL_TAG), quarter_before(run.tags[PARTITION_TAG])
    if not backfill_id or earlier not in _quarters(instance, backfill_id):
        return
    same_backfill = dg.RunsFilter(tags={_BACKFILL_TAG: backfill_id, PARTITION_TAG: earlier})
    deadline = time.monotonic() + _SECONDS_TO_START
    while not ((found := instance.get_runs(same_backfill, limit=1)) and found[0].is_finished):
        if (not found or found[0].status in _WAITING) and time.monotonic() > deadline:
            raise InputError(
                f"{earlier} has not started in this backfill. Close it first, and then this quarter."
            )
        time.sleep(1)
    if not found[0].is_success:
        raise InputError(f"{earlier} failed in this backfill, and this quarter opens from it.")


def _quarters(instance: dg.DagsterInstance, backfill_id: str) -> list[str]:
    backfill = instance.get_backfill(backfill_id)
    if backfill is None or not backfill.is_asset_backfill:
        return list(backfill.partition_names or ()) if backfill else []
    graph = dg.Definitions(all_assets(), resources={"close": None}).resolve_asset_graph()
    # A backfill may hold a deployment's own assets too, with other partitions.
    targets = backfill.get_asset_backfill_data(graph).target_subset.partitions_subsets_by_asset_key
    sealed = targets.get(dg.AssetKey("manifest"))
    return list(sealed.get_partition_keys()) if sealed else []
