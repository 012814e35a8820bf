"""Tells a deployment's lineage server and webhook about a run. Neither can fail a close.

What went wrong is said without the address, which may hold a secret. No redirect is followed.
"""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closebook_pipelines.instance import WEBHOOK_VARIABLE
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import private_folder, write_atomically

if TYPE_CHECKING:
    from closebook_pipelines.settings import Settings

Event = Mapping[str, Any]

_CONNECT_SECONDS, _ANSWER_SECONDS = 5, 20
_RETRY: dict[str, Any] = {"read": 1, "raise_on_status": False, "respect_retry_after_header": False}
"""Over the client's own rules: five more tries on a lost connection or 500, 502, 503 and 504, within ten seconds."""
_REFUSED_ALONE = (400, 413, 422)
"""Statuses that find fault with one event, and say nothing of the next."""

log = logging.getLogger("closebook.notifying")


def outbox(book: Book) -> Path:
    """Holds a file for each run that has events still to be delivered."""
    return book.runs_folder / "outbox"


def read_events(path: Path) -> list[Event]:
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def deliver(book: Book, run_id: str, events: Sequence[Event], settings: "Settings") -> int:
    """Returns how many were not delivered. Each is in the outbox until it has been, so a kill loses none."""
    if not settings.sends_lineage:
        return len(events)
    path, waiting = outbox(book) / f"{run_id}.jsonl", list(events)
    _keep(path, waiting)
    problem: str | None = "the sending was interrupted"
    try:
        problem = _emit(waiting, settings)
    finally:
        kept = _keep(path, waiting)
        if waiting:
            log.warning(
                "OPENLINEAGE_URL did not take the events (%s): %d of %d are left. %s",
                *(problem, len(waiting), len(events)),
                f"To send them: closebook resend {book.root}" if kept else f"{path} could not be written.",
            )
    return len(waiting)


def _keep(path: Path, events: Sequence[Event]) -> bool:
    from closebook_pipelines.store.open_run import as_lines

    with suppress(OSError):
        if events:
            private_folder(path.parent)
            write_atomically(path, as_lines(events))
        else:
            path.unlink(missing_ok=True)
        return True
    return False


def _emit(waiting: list[Event], settings: "Settings") -> str | None:
    """Takes each event off the list as it is delivered. Returns what went wrong, if anything."""
    from requests import HTTPError

    problem = None
    try:
        with closing(_transport(settings)) as transport:
            for event in list(waiting):
                try:
                    transport.emit(event)
                    waiting.remove(event)
                except HTTPError as error:
                    assert error.response is not None
                    problem = f"status {error.response.status_code}"
                    if error.response.status_code not in _REFUSED_ALONE:
                        break
    except Exception as error:
        return type(error).__name__
    return problem


def _transport(settings: "Settings") -> Any:
    # Imported here, as it takes over half a second that a close which sends nothing need not spend.
    from openlineage.client.transport.http import HttpConfig, HttpTransport

    config = {
        "url": f"{settings.openlineage_url.strip().rstrip('/')}/",
        "endpoint": settings.openlineage_endpoint.lstrip("/"),
        "auth": {"type": "api_key", "apiKey": key} if (key := settings.openlineage_api_key) else {},
        "timeout": (_CONNECT_SECONDS, _ANSWER_SECONDS),
        "retry": _RETRY,
    }
    transport = HttpTransport(HttpConfig.from_dict(config))
    transport.session.max_redirects = 0  # a redirected post arrives empty, and looks delivered
    return transport


_reported: set[str] = set()


def report_failure_once(
    book_name: str, close: str, dagster_run_id: str, step: str | None, cause: str, webhook: str | None = None
) -> None:
    """The run and the command that launched it may both see a failure. The first to speak knows more.

    It needs neither the book nor the disk.
    """
    if dagster_run_id in _reported:
        return
    _reported.add(dagster_run_id)
    if not (url := os.environ.get(WEBHOOK_VARIABLE) if webhook is None else webhook):
        return
    import requests

    message = {
        "text": f"The {close} close of {book_name} failed{f' at {step}' if step else ''}. {cause}",
        "book": book_name,
        "close": close,
        "dagster_run_id": dagster_run_id,
        "step": step,
        "cause": cause,
    }
    try:
        answer = requests.post(
            url, json=message, timeout=(_CONNECT_SECONDS, _ANSWER_SECONDS), allow_redirects=False
        )
        problem = f"status {answer.status_code}" if answer.status_code >= 300 else None
    except (OSError, ValueError) as error:
        problem = type(error).__name__
    if problem:
        log.warning("%s did not take the failure (%s).", WEBHOOK_VARIABLE, problem)
