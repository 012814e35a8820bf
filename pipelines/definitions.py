"""The Dagster code location. CLOSEBOOK_BOOK names the book, unless a run's configuration does."""

import dagster as dg

from assets.definitions import all_assets
from pipelines.resource import close_resource
from pipelines.sensor import settled_close

defs = dg.Definitions(
    assets=all_assets(),
    jobs=[dg.define_asset_job("close", description="One quarter, from extracts to seal.")],
    resources={"close": close_resource},
    sensors=[settled_close],
    executor=dg.in_process_executor,
)
