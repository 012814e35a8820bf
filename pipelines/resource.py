"""The life of one run, however it was launched: its folder, its lock, and who is told how it ended."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import dagster as dg

from assets.lineage.describing import describe_lineage
from assets.lineage.trace import TracedClose
from closebook.errors import InputError
from pipelines.backfills import wait_for_quarter_before
from pipelines.cluster import on_cluster
from pipelines.instance import BOOK_VARIABLE, PARTITION_TAG, SCHEDULER_VARIABLE
from pipelines.notifying import lineage_namespace, report_failure, send_events
from pipelines.openlineage import run_events
from pipelines.store.book import Book
from pipelines.store.inputs import StoredInputs
from pipelines.store.locks import book_lock, lock_file, run_lock
from pipelines.store.open_run import OpenRun

_BOOK = dg.Field(str, default_value=os.environ.get(BOOK_VARIABLE, ""), description="The book's folder")


@dg.resource(config_schema={"book": _BOOK}, description="The close that a run is working on.")
def close_resource(context: dg.InitResourceContext) -> Iterator[TracedClose]:
    run, folder = context.run, context.resource_config["book"]
    assert run is not None and context.instance is not None
    quarter = run.tags.get(PARTITION_TAG, "")
    failed = partial(report_failure, Path(folder).name, quarter, run.run_id)
    with ExitStack() as held:
        try:
            if not folder:
                raise InputError(
                    f"No book is chosen. Set {BOOK_VARIABLE}, or resources.close.config.book for this run."
                )
            book = Book.open(Path(folder))
            book.require_close(quarter)
            wait_for_quarter_before(context.instance, run)
            held.enter_context(on_cluster(os.environ.get(SCHEDULER_VARIABLE), book))
            store = start_run(book, quarter, run.run_id, held)
        except (InputError, OSError) as error:
            failed(None, f"It could not start. {error}")
            raise dg.Failure(str(error)) from None
        close = TracedClose(store)
        try:
            yield close
        finally:
            if store.is_sealed:
                send_events(store.events)
            elif stopped := next((step for step in close.steps if step.failure), None):
                failed(stopped.name, stopped.failure or "")
                with suppress(OSError):
                    store.record_steps(close.steps, describe_lineage(close))
                    store.write_events()
                send_events(store.events)
            elif not run.asset_selection or dg.AssetKey("manifest") in run.asset_selection:
                failed(None, "It was interrupted, or Dagster could not keep its record.")


def start_run(book: Book, quarter: str, dagster_run_id: str, held: ExitStack) -> OpenRun:
    """A new run's folder, locked until `held` is closed."""
    run_id = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{dagster_run_id[:8]}"
    with book_lock(book):
        held.callback(_remove, lock_file(book, run_id))
        held.enter_context(run_lock(book, run_id))
        return OpenRun(
            book.runs_folder / quarter / run_id,
            dagster_run_id,
            StoredInputs(book),
            partial(book.previous, quarter),
            partial(run_events, lineage_namespace(book.root.name), quarter, dagster_run_id),
        )


def _remove(lock: Path) -> None:
    with suppress(FileNotFoundError, PermissionError):  # on Windows, while another process looks at it
        lock.unlink()
