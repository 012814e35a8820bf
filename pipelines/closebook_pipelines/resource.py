"""The life of one run, however it was launched: its folder, its lock, and who is told how it ended."""

import signal
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import dagster as dg

from closebook.errors import InputError
from closebook_assets.definitions import DagsterClose, is_interruption
from closebook_assets.disclosures.lineage.description import describe_lineage
from closebook_pipelines.backfills import wait_for_quarter_before
from closebook_pipelines.cluster import on_cluster
from closebook_pipelines.instance import BOOK_VARIABLE, PARTITION_TAG
from closebook_pipelines.notifying import deliver, report_failure_once
from closebook_pipelines.openlineage import Ending, Json, run_events
from closebook_pipelines.settings import Settings
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import StoredInputs
from closebook_pipelines.store.locks import book_lock, lock_file, run_lock
from closebook_pipelines.store.open_run import OpenRun

RETRY_ALL_STEPS = {"dagster/retry_strategy": "ALL_STEPS"}
"""A retry from the failed step could never succeed, as a run takes no tables from another."""


class CloseResource(Settings):
    """The close that a run is working on, and the deployment's settings."""

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Generator[DagsterClose, None, None]:
        run, instance = context.run, context.instance
        assert run is not None and instance is not None
        quarter = run.tags.get(PARTITION_TAG, "")
        failed = partial(
            report_failure_once, Path(self.book).name, quarter, run.run_id, webhook=self.failure_webhook
        )
        if not RETRY_ALL_STEPS.keys() <= run.tags.keys():  # launched from the catalog, or by another job
            instance.add_run_tags(run.run_id, RETRY_ALL_STEPS)
        with ExitStack() as held:
            try:
                if not self.book:
                    raise InputError(
                        f"No book is chosen. Set {BOOK_VARIABLE}, or resources.close.config.book for this run."
                    )
                book = Book.open(Path(self.book))
                book.require_close(quarter)
                wait_for_quarter_before(instance, run)
                held.enter_context(on_cluster(self.scheduler, book))
                store = start_run(book, quarter, run.run_id, held, self)
            except (InputError, OSError) as error:
                failed(None, f"It could not start. {error}")
                raise dg.Failure(str(error)) from None
            close = DagsterClose(store)
            try:
                yield close
            finally:
                if not store.is_sealed:
                    store.events = []
                    if ending := _ending(close, run):
                        failed(ending.step, ending.cause)
                        with suppress(OSError):
                            events = _events_of(book, quarter, run.run_id, self)
                            store.events = events(close.steps, describe_lineage(close), ending=ending)
                            store.write_events()
                held.close()  # a slow server must not keep the book busy
                if self.sends_lineage:
                    with _interruptible():
                        deliver(book, store.run_id, store.events, self)


close_resource = CloseResource.configure_at_launch().get_resource_definition()
"""Reads the environment as each run starts."""


def _ending(close: DagsterClose, run: dg.DagsterRun) -> Ending | None:
    """Of a run that is not sealed. None if it was asked for no more than the extracts and their checks."""
    stopped = [step for step in close.steps if step.failure]
    if is_interruption(sys.exception()):  # which Dagster is handling as it ends the resource
        return Ending("ABORT", stopped[-1].name if stopped else None, "It was interrupted.")
    if stopped:
        return Ending("FAIL", stopped[0].name, stopped[0].failure or "")
    if not run.asset_selection or dg.AssetKey("manifest") in run.asset_selection:
        return Ending("FAIL", None, "Dagster could not keep its record.")
    return None


@contextmanager
def _interruptible() -> Iterator[None]:
    """Dagster holds signals back while a run ends. Within this, one ends the block and nothing more."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    with ExitStack() as handlers, suppress(KeyboardInterrupt):
        for number in numbers:
            handlers.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


def start_run(
    book: Book, quarter: str, dagster_run_id: str, held: ExitStack, settings: Settings | None = None
) -> OpenRun:
    """A new run's folder, locked until `held` is closed."""
    run_id = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{dagster_run_id[:8]}"
    with book_lock(book):
        held.callback(_remove, lock_file(book, run_id))
        held.enter_context(run_lock(book, run_id))
        store = OpenRun(
            book.runs_folder / quarter / run_id,
            dagster_run_id,
            StoredInputs(book),
            partial(book.previous, quarter),
            _events_of(book, quarter, dagster_run_id, settings or Settings()),
        )
    held.callback(store.stop_writing)
    return store


def _events_of(book: Book, quarter: str, dagster_run_id: str, settings: Settings) -> partial[list[Json]]:
    namespace = settings.lineage_namespace(book.root.name)
    return partial(run_events, namespace, quarter, dagster_run_id, book=book.root)


def _remove(lock: Path) -> None:
    with suppress(FileNotFoundError, PermissionError):  # on Windows, while another process looks at it
        lock.unlink()
