"""The Dagster code location. CLOSEBOOK_BOOK names the book, unless a run's configuration does."""

import os
from pathlib import Path

import dagster as dg

import assets
from assets.close import Close
from closebook.errors import InputError
from pipelines.instance import BOOK_VARIABLE
from pipelines.store.book import Book
from pipelines.store.open_run import OpenRun

_BOOK = dg.Field(str, default_value=os.environ.get(BOOK_VARIABLE, ""), description="The book's folder")


@dg.resource(config_schema={"book": _BOOK}, description="The close that a run is working on.")
def close_resource(context: dg.InitResourceContext) -> Close:
    assert context.run is not None
    if not context.resource_config["book"]:
        raise dg.Failure(
            f"No book is chosen. Set {BOOK_VARIABLE}, or resources.close.config.book for this run."
        )
    try:
        book = Book.open(Path(context.resource_config["book"]))
        return Close(OpenRun(book, context.run.tags.get("dagster/partition", ""), context.run.run_id))
    except (InputError, OSError) as error:
        raise dg.Failure(str(error)) from None


defs = dg.Definitions(
    assets=dg.load_assets_from_package_module(assets),
    jobs=[dg.define_asset_job("close", description="One quarter, from extracts to seal.")],
    resources={"close": close_resource},
    executor=dg.in_process_executor,
)
