"""Starts a close once its files have stopped changing, or the quarter before has been run again."""

import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import dagster as dg

from closebook.errors import InputError
from closebook_assets.definitions import CLOSES
from closebook_contracts.inputs import BASIS_FILE
from closebook_pipelines.instance import BOOK_VARIABLE
from closebook_pipelines.settings import SETTLE_VARIABLE, Settings
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import changed_inputs, users_files
from closebook_pipelines.store.locks import is_running
from closebook_pipelines.store.quarters import quarter_before

_SETTLE_SECONDS = 300
_BUSY = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def close_sensor(settings: Settings | None = None) -> dg.SensorDefinition:
    """It is on from the start if a settling time is given."""
    on = os.environ.get(SETTLE_VARIABLE) or (settings and settings.settle_seconds is not None)

    @dg.sensor(
        job_name="close",
        default_status=dg.DefaultSensorStatus.RUNNING if on else dg.DefaultSensorStatus.STOPPED,
        description="Starts an unsigned close whose files or opening figures have changed, earliest quarter first.",
    )
    def settled_close(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        return _tick(context, settings.resolved() if settings else Settings())

    return settled_close


settled_close = close_sensor()


def _tick(context: dg.SensorEvaluationContext, settings: Settings) -> dg.SensorResult:
    if not settings.book:
        return dg.SensorResult(skip_reason=f"No book is chosen. Set {BOOK_VARIABLE}.")
    book, settle_seconds = Book.open(Path(settings.book)), settings.seconds_to_settle(_SETTLE_SECONDS)
    signed, now = book.ledger.signed(), time.time()
    closes = [close for close in book.closes() if (book.root / close / BASIS_FILE).is_file()]
    # Time is counted from when a state was first seen, as a copied file keeps its old date.
    before = json.loads(context.cursor or "{}")
    seen: dict[str, dict[str, Any]] = {}
    for close in (close for close in closes if close not in signed):
        state = _state(book, close)
        unchanged = before.get(close, {}).get("state") == state
        seen[close] = before[close] if unchanged else {"state": state, "since": now, "done": False}

    requests = []
    skipped = "No close has files that have changed and then been left alone for the settling time."
    for close, folder in seen.items() if not _is_busy(book, context.instance) else ():
        try:
            opening = book.result(earlier := quarter_before(close))
            opens_from = opening.run_id if opening else None
            if folder["done"] and folder.get("opens_from") == opens_from:
                continue
            if now - folder["since"] < settle_seconds or folder["since"] == now:
                break  # later quarters open from this one
            if earlier in closes and opening is None:
                skipped = f"{close} opens from {earlier}, which has no complete run."
                break
            run = book.result(close)
            needs_a_run = run is None or book.superseded_previous(run) or changed_inputs(book, run)
        except InputError as damage:
            skipped = str(damage)
            break
        folder |= {"done": True, "opens_from": opens_from}
        if needs_a_run:
            config = {"resources": {"close": {"config": {"book": str(book.root)}}}}
            # Dagster launches a key only once, so it holds all that could call for another run.
            key = f"{close}-{folder['state'][:16]}-{folder['since']:.0f}-{opens_from}-{run and run.run_id}"
            requests.append(dg.RunRequest(key, config, partition_key=close))
            break
    new = [close for close in closes if not context.instance.has_dynamic_partition(CLOSES.name or "", close)]
    return dg.SensorResult(
        requests,
        skip_reason=None if requests else skipped,
        cursor=json.dumps(seen),
        dynamic_partitions_requests=[CLOSES.build_add_request(new)] if new else [],
    )


def _state(book: Book, close: str) -> str:
    """Changes when any file under the close's folder or tables/ does."""
    files = []
    for path in sorted([*(book.root / close).rglob("*"), *(book.root / "tables").rglob("*")]):
        if users_files([path.name]) and path.is_file():
            status = path.stat()
            files.append((path.relative_to(book.root).as_posix(), status.st_size, status.st_mtime_ns))
    return hashlib.sha256(json.dumps(files).encode()).hexdigest()


def _is_busy(book: Book, instance: dg.DagsterInstance) -> bool:
    """A killed run stays STARTED in Dagster for ever, so a run that has a folder is judged by its lock."""
    folders = {folder.name[-8:]: folder.name for close in book.closes() for folder in book.run_folders(close)}
    runs = instance.get_runs(dg.RunsFilter(job_name="close", statuses=_BUSY))
    return any(run.run_id[:8] not in folders for run in runs) or any(
        is_running(book, run_id) for run_id in folders.values()
    )
