"""Runs a close in this process, as the same job that Dagster's UI launches."""

import signal
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import dagster as dg
from sqlalchemy.exc import DBAPIError

from closebook.errors import InputError
from closebook_assets.definitions import CLOSES_NAME, ERRORS_FILE
from closebook_pipelines.definitions import defs
from closebook_pipelines.instance import dagster_home, file_of_run
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.locks import book_lock
from closebook_pipelines.store.sealed import MANIFEST, SealedRun

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class CloseCrashedError(RuntimeError):
    """A step failed for a reason other than its input."""


@contextmanager
def book_instance(book: Book) -> Iterator[dg.DagsterInstance]:
    """Dagster's instance for a book, with a partition for each close."""
    home = dagster_home(book)
    try:
        with book_lock(book):  # two first runs would both make its databases
            instance = _open_instance(home, book.closes())
        with instance:
            yield instance
    except DBAPIError as error:
        raise InputError(
            f"Dagster could not keep its record in {home}: {error.orig}. If the disk is full, free some space; "
            f"closebook clean {book.root} removes incomplete runs. "
            "If the record is damaged, restore it or start a new one: no result depends on it."
        ) from None


def _open_instance(home: Path, closes: list[str]) -> dg.DagsterInstance:
    """The quicker storage rests on Dagster's private modules. If a release has changed them, its own is used."""
    # A fault of any other kind comes up again below.
    with suppress(Exception):
        return _prepared(dg.DagsterInstance.local_temp(str(home), _quicker(home)), closes)
    return _prepared(dg.DagsterInstance.from_config(str(home)), closes)


def _prepared(instance: dg.DagsterInstance, closes: list[str]) -> dg.DagsterInstance:
    with ExitStack() as on_failure:
        on_failure.enter_context(instance)
        with suppress(AttributeError, TypeError):
            # A database server's connections are then reused, and not made anew for every query.
            instance.optimize_for_webserver(statement_timeout=0, pool_recycle=60, max_overflow=20)
        instance.add_dynamic_partitions(CLOSES_NAME, closes)
        _ = instance.compute_log_manager  # which is not loaded until it is asked for
        on_failure.pop_all()
    return instance


def _quicker(home: Path) -> dict[str, Any]:
    """Whatever a dagster.yaml chooses is used as it is."""
    file = home / "dagster.yaml"
    chosen = dg.config_from_yaml_strings([file.read_text(encoding="utf-8")]) if file.exists() else {}
    if chosen.keys() & {"instance_class", "storage", "event_log_storage", "compute_logs"}:
        return {}
    return {
        "event_log_storage": {
            "module": "closebook_pipelines.event_log",
            "class": "KeptOpenEventLog",
            "config": {"base_dir": str(home / "history" / "runs")},
        },
        # Copying this terminal's output into Dagster would take four more processes.
        "compute_logs": {
            "module": "dagster._core.storage.noop_compute_log_manager",
            "class": "NoOpComputeLogManager",
        },
    }


def run_close(book: Book, close: str, instance: dg.DagsterInstance, run_id: str | None = None) -> SealedRun:
    """Raises InputError, with every cause, if the close is refused."""
    book.require_close(close)
    if not instance.has_dynamic_partition(CLOSES_NAME, close):
        instance.add_dynamic_partitions(CLOSES_NAME, book.closes())
    run_id = run_id or str(uuid4())
    with suppress(ValueError):  # only the main thread may; Dagster does the same once the run has started
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        result = defs.resolve_job_def("close").execute_in_process(
            run_config={"resources": {"close": {"config": {"book": str(book.root)}}}, **_QUIET},
            instance=instance,
            partition_key=close,
            run_id=run_id,
            raise_on_error=False,
        )
    except BaseException as error:
        # Dagster does not end a run that is stopped while it is planned, and that has no folder for `clean` to find.
        if (run := instance.get_run_by_id(run_id)) and not run.is_finished:
            instance.report_run_failed(run, f"It was stopped by {type(error).__name__}.")
        raise
    if manifest := file_of_run(book, close, run_id, MANIFEST):
        return SealedRun.open(manifest.parent)
    if errors := file_of_run(book, close, run_id, ERRORS_FILE):
        raise InputError(errors.read_text(encoding="utf-8"))
    raise _failure_of(result)


def _failure_of(result: dg.ExecuteInProcessResult) -> Exception:
    for event in result.all_events:
        if event.is_step_failure and (refusal := event.step_failure_data.user_failure_data):
            return InputError(refusal.description)
        error = getattr(event.event_specific_data, "error", None)
        for cause in _causes(error):
            if cause.cls_name in ("Failure", "OperationalError", "OSError"):
                return InputError(
                    f"The close could not go on. {cause.message.splitlines()[0].split(': ', 1)[-1]}"
                )
            if cause.cls_name in ("KeyboardInterrupt", "DagsterExecutionInterruptedError"):
                return InputError("The close was interrupted, and left no result.")
        if error:
            return CloseCrashedError(f"{event.step_key or 'The run'} failed.\n{error.to_string()}")
    return CloseCrashedError(f"The run ended before it was sealed. {result.all_events[-1].message}")


def _causes(error: Any) -> Iterator[Any]:
    while error:
        yield error
        error = error.cause


def fail_abandoned_runs(book: Book, run_ids: Collection[str]) -> None:
    """A killed run cannot tell Dagster that it has ended, and would be shown as running for ever."""
    endings = {run_id[-8:] for run_id in run_ids}
    with book_instance(book) as instance:
        for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])):
            if run.run_id[:8] in endings:
                instance.report_run_failed(run, "Its process ended before the run was sealed.")
