"""Tells a deployment's lineage endpoint and webhook about a run. Neither can fail a close."""

import logging
import os
import time
from collections.abc import Mapping, Sequence
from typing import Any

WEBHOOK_VARIABLE = "CLOSEBOOK_FAILURE_WEBHOOK"

_SECONDS_EACH = 3
_SECONDS_IN_ALL = 30

log = logging.getLogger("closebook.notifying")


def lineage_namespace(book_name: str) -> str:
    return os.environ.get("OPENLINEAGE_NAMESPACE") or f"closebook://{book_name}"


def send_events(events: Sequence[Mapping[str, Any]]) -> None:
    if url := os.environ.get("OPENLINEAGE_URL"):
        path = os.environ.get("OPENLINEAGE_ENDPOINT", "api/v1/lineage")
        key = os.environ.get("OPENLINEAGE_API_KEY")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        if problem := _post(f"{url.rstrip('/')}/{path.lstrip('/')}", events, headers):
            log.warning(
                "OPENLINEAGE_URL did not take the events (%s). They are in the run's folder.", problem
            )


def report_failure(book_name: str, close: str, dagster_run_id: str, step: str | None, cause: str) -> None:
    if url := os.environ.get(WEBHOOK_VARIABLE):
        message = {
            "text": f"The {close} close of {book_name} failed{f' at {step}' if step else ''}. {cause}",
            "book": book_name,
            "close": close,
            "dagster_run_id": dagster_run_id,
            "step": step,
            "cause": cause,
        }
        if problem := _post(url, [message], {}):
            log.warning("%s did not take the failure (%s).", WEBHOOK_VARIABLE, problem)


def _post(url: str, bodies: Sequence[Mapping[str, Any]], headers: dict[str, str]) -> str | None:
    """What went wrong, if anything, without the address, which may hold a secret. It follows no redirect."""
    import requests

    deadline = time.monotonic() + _SECONDS_IN_ALL
    try:
        with requests.Session() as session:
            for body in bodies:
                if time.monotonic() > deadline:
                    return "it is too slow"
                status = session.post(
                    url, json=body, headers=headers, timeout=_SECONDS_EACH, allow_redirects=False
                ).status_code
                if status >= 300:
                    return f"status {status}"
    except (requests.RequestException, ValueError) as error:
        return type(error).__name__
    return None
