"""Starts a close once its files have stopped changing."""

import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import dagster as dg

from assets.definitions import CLOSES
from closebook.errors import InputError
from data_contracts.inputs import BASIS_FILE
from pipelines.instance import BOOK_VARIABLE
from pipelines.store.book import Book
from pipelines.store.inputs import changed_inputs, users_files
from pipelines.store.locks import is_running
from pipelines.store.quarters import quarter_before

SETTLE_VARIABLE = "CLOSEBOOK_SETTLE_SECONDS"

_SETTLE_SECONDS = 300
_BUSY = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
_ON = bool(os.environ.get(SETTLE_VARIABLE))


@dg.sensor(
    job_name="close",
    default_status=dg.DefaultSensorStatus.RUNNING if _ON else dg.DefaultSensorStatus.STOPPED,
    description="Starts an unsigned close whose files have changed and then settled, earliest quarter first.",
)
def settled_close(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    if not os.environ.get(BOOK_VARIABLE):
        return dg.SensorResult(skip_reason=f"No book is chosen. Set {BOOK_VARIABLE}.")
    book = Book.open(Path(os.environ[BOOK_VARIABLE]))
    signed, now = book.ledger.signed(), time.time()
    closes = [close for close in book.closes() if (book.root / close / BASIS_FILE).is_file()]
    # Time is counted from when a state was first seen, as a copied file keeps its old date.
    before = json.loads(context.cursor or "{}")
    seen: dict[str, dict[str, Any]] = {}
    for close in (close for close in closes if close not in signed):
        state = _state(book, close)
        unchanged = before.get(close, {}).get("state") == state
        seen[close] = before[close] if unchanged else {"state": state, "since": now, "done": False}

    requests, skipped = [], "No close is both changed and settled."
    for close, folder in seen.items() if not _is_busy(book, context.instance) else ():
        if folder["done"]:
            continue
        if now - folder["since"] < _settle_seconds() or folder["since"] == now:
            break  # later quarters open from this one
        if (earlier := quarter_before(close)) in closes and book.result(earlier) is None:
            skipped = f"{close} opens from {earlier}, which has no complete run."
            break
        folder["done"] = True
        if _needs_a_run(book, close):
            config = {"resources": {"close": {"config": {"book": str(book.root)}}}}
            key = f"{close}-{folder['state'][:16]}-{folder['since']:.0f}"
            requests.append(dg.RunRequest(key, config, partition_key=close))
            break
    new = [close for close in closes if not context.instance.has_dynamic_partition(CLOSES.name or "", close)]
    return dg.SensorResult(
        requests,
        skip_reason=None if requests else skipped,
        cursor=json.dumps(seen),
        dynamic_partitions_requests=[CLOSES.build_add_request(new)] if new else [],
    )


def _settle_seconds() -> int:
    text = os.environ.get(SETTLE_VARIABLE) or str(_SETTLE_SECONDS)
    if not text.isdecimal():
        raise InputError(f"{SETTLE_VARIABLE} is {text}. Set it to a whole number of seconds.")
    return int(text)


def _state(book: Book, close: str) -> str:
    """Changes when any file of the close or of tables/ does."""
    files = []
    for path in sorted([*(book.root / close).iterdir(), *(book.root / "tables").rglob("*")]):
        if users_files([path.name]) and path.is_file():
            status = path.stat()
            files.append((path.relative_to(book.root).as_posix(), status.st_size, status.st_mtime_ns))
    return hashlib.sha256(json.dumps(files).encode()).hexdigest()


def _needs_a_run(book: Book, close: str) -> bool:
    run = book.result(close)
    return run is None or bool(changed_inputs(book, run))


def _is_busy(book: Book, instance: dg.DagsterInstance) -> bool:
    """A killed run stays STARTED in Dagster for ever, so a run that has a folder is judged by its lock."""
    folders = {folder.name[-8:]: folder.name for close in book.closes() for folder in book.run_folders(close)}
    runs = instance.get_runs(dg.RunsFilter(job_name="close", statuses=_BUSY))
    return any(run.run_id[:8] not in folders for run in runs) or any(
        is_running(book, run_id) for run_id in folders.values()
    )
