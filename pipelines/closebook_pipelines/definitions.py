"""The code location. CLOSEBOOK_BOOK names the book, unless a `CloseResource` or a run's configuration does."""

import dagster as dg

from closebook_assets.definitions import all_assets
from closebook_pipelines.resource import RETRY_ALL_STEPS, CloseResource, close_resource
from closebook_pipelines.sensor import close_sensor, settled_close


def close_definitions(close: CloseResource | None = None) -> dg.Definitions:
    """The assets, job and sensor, to serve alone or to merge with a deployment's own."""
    assets = all_assets()
    job = dg.define_asset_job(
        "close",
        # Named one by one, or a deployment's own assets, and its checks on ours, would become part of a close.
        dg.AssetSelection.assets(*assets).without_checks() | dg.AssetSelection.checks(*assets),
        description="One quarter, from extracts to seal.",
        tags=RETRY_ALL_STEPS,
        executor_def=dg.in_process_executor,
    )
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        resources={"close": close or close_resource},
        sensors=[close_sensor(close) if close else settled_close],
        executor=dg.in_process_executor,  # for runs launched from the catalog, which are not of the job
    )


defs = close_definitions()
