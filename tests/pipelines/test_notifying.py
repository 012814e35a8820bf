"""Lineage servers that are busy, slow, down or particular."""

import json
import signal
import subprocess
import sys
import threading
import time

import pytest

from closebook_pipelines import notifying
from closebook_pipelines.notifying import deliver, outbox, read_events, report_failure_once
from closebook_pipelines.resource import _interruptible
from closebook_pipelines.settings import Settings
from closebook_pipelines.store.book import Book
from tests.closed_book import copy_of_closed_book, listening

EVENTS = [{"number": number} for number in range(4)]


@pytest.fixture(autouse=True)
def no_pause_between_tries(monkeypatch):
    monkeypatch.setitem(notifying._RETRY, "backoff_factor", 0)


@pytest.fixture
def empty(tmp_path):
    (tmp_path / "runs").mkdir()
    return Book(tmp_path)


def waiting(book):
    return [event["number"] for path in outbox(book).glob("*") for event in read_events(path)]


@pytest.mark.parametrize(
    ("statuses", "tried", "left"),
    [
        ([200, 500, 502, 503, 504, 503], [0, 1, 1, 1, 1, 1, 1, 2, 3], []),
        ([200, *[503] * 6], [0, 1, 1, 1, 1, 1, 1], [1, 2, 3]),
        ([200, 413], [0, 1, 2, 3], [1]),
        ([401], [0], [0, 1, 2, 3]),
        ([302], [0], [0, 1, 2, 3]),
    ],
)
def test_an_event_is_delivered_or_kept(empty, statuses, tried, left):
    answers = iter(statuses)
    with listening(lambda: next(answers, 200)) as (address, posts):
        settings = Settings(openlineage_url=f"{address}/team", openlineage_endpoint="/events")
        assert deliver(empty, "run", EVENTS, settings) == len(left)
    assert [(path, body["number"]) for path, _, body in posts] == [("/team/events", n) for n in tried]
    assert waiting(empty) == left


def test_a_slow_server_gets_every_event_however_long_they_take_together(empty, monkeypatch):
    started = time.monotonic()
    with listening(lambda: time.sleep(0.02) or 200) as (address, posts):
        monkeypatch.setattr(time, "monotonic", lambda: started + 60 * len(posts))
        assert deliver(empty, "run", EVENTS, Settings(openlineage_url=address)) == 0
    assert [body for *_, body in posts] == EVENTS


def test_a_server_that_hangs_is_given_up(empty, monkeypatch):
    monkeypatch.setattr(notifying, "_ANSWER_SECONDS", 0.05)
    with listening(lambda: time.sleep(0.3) or 200) as (address, _):
        deliver(empty, "run", EVENTS, Settings(openlineage_url=address))
    assert waiting(empty) == [0, 1, 2, 3]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signals between threads.")
def test_a_signal_stops_the_sending_and_loses_nothing(empty):
    def answer():
        kept.append(waiting(empty))  # which is what a kill would leave
        if len(kept) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
            stopped.wait(10)
        return 200

    kept, stopped, handler = [], threading.Event(), signal.getsignal(signal.SIGTERM)
    with listening(answer) as (address, _):
        with _interruptible():
            deliver(empty, "run", EVENTS, Settings(openlineage_url=address))
        stopped.set()
    assert (kept[0], waiting(empty)) == ([0, 1, 2, 3], [2, 3])
    assert signal.getsignal(signal.SIGTERM) is handler


def test_nothing_is_sent_or_kept_when_lineage_is_disabled(empty, closebook, monkeypatch):
    with listening() as (address, posts):
        monkeypatch.setenv("OPENLINEAGE_URL", address)
        monkeypatch.setenv("OPENLINEAGE_DISABLED", " True")
        deliver(empty, "run", EVENTS, Settings())
        assert "OPENLINEAGE_DISABLED" in closebook("resend", empty.root).err
        assert (posts, waiting(empty)) == ([], [])
        monkeypatch.setenv("OPENLINEAGE_DISABLED", "false")
        deliver(empty, "run", EVENTS, Settings())
    assert len(posts) == 4


def test_a_whole_run_can_be_sent_again_unless_its_record_is_in_doubt(tmp_path, closebook, monkeypatch):
    book = copy_of_closed_book(tmp_path / "book")
    run = book.result("2026Q3")
    kept = run.folder / "openlineage.jsonl"
    with listening() as (address, posts):
        monkeypatch.setenv("OPENLINEAGE_URL", address)
        assert closebook("resend", book.root, "--run", run.run_id).status == 0
        assert [body for *_, body in posts] == [json.loads(line) for line in kept.read_text().splitlines()]
        posts.clear()
        assert "Did you mean" in closebook("resend", book.root, "--run", run.run_id[:-1]).err
        kept.write_text(kept.read_text().replace("balance_sheet", "other"))
        assert "has changed" in closebook("resend", book.root, "--run", run.run_id).err
        (run.folder / "manifest.json").unlink()
        assert "no manifest" in closebook("resend", book.root, "--run", run.run_id).err
    assert posts == []


def test_the_webhook_is_tried_once(monkeypatch):
    with listening(500) as (address, posts):
        monkeypatch.setenv("CLOSEBOOK_FAILURE_WEBHOOK", address)
        report_failure_once("book", "2026Q3", "id", None, "")
    assert len(posts) == 1


def test_the_client_is_not_loaded_until_there_is_something_to_send():
    code = "import sys, closebook_pipelines.notifying; sys.exit('openlineage' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
