"""Runs a close in this process, as the same job that Dagster's UI launches."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import uuid4

import dagster as dg

from assets.steps import CLOSES_NAME
from closebook.errors import InputError
from pipelines.definitions import defs
from pipelines.instance import dagster_home
from pipelines.store.book import Book
from pipelines.store.sealed import SealedRun


class CloseCrashedError(RuntimeError):
    """A step failed for a reason other than its input."""


@contextmanager
def book_instance(book: Book) -> Iterator[dg.DagsterInstance]:
    with dg.DagsterInstance.from_config(str(dagster_home(book))) as instance:
        yield instance


def run_close(book: Book, close: str, instance: dg.DagsterInstance) -> SealedRun:
    """Raises InputError, with every cause, if the close is refused."""
    book.require_close(close)
    instance.add_dynamic_partitions(CLOSES_NAME, book.closes())
    run_id = str(uuid4())
    result = defs.resolve_job_def("close").execute_in_process(
        run_config={
            "resources": {"close": {"config": {"book": str(book.root)}}},
            "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
        },
        instance=instance,
        partition_key=close,
        run_id=run_id,
        raise_on_error=False,
    )
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data:
            raise InputError(failure.user_failure_data.description)
        raise CloseCrashedError(
            f"{event.step_key} failed.\n{failure.error.to_string() if failure.error else ''}"
        )
    for run in book.runs(close):
        if run.manifest.get("dagster_run_id") == run_id:
            return run
    raise CloseCrashedError(f"The run ended unsealed. {result.all_events[-1].message}")
