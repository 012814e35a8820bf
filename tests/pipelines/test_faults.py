"""Real processes that are killed, run out of disk, or race each other."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import dagster as dg
import duckdb
import pytest

from closebook_assets.definitions import is_interruption
from closebook_assets.step import progress
from closebook_pipelines.demo.world import NO_SENSITIVITIES
from closebook_pipelines.launch import book_instance, run_close
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.verifying import verify_close
from tests import forked
from tests.closed_book import listening, run_again
from tests.small_book import BASIS, small_book


@pytest.fixture(scope="module")
def copy_to(tmp_path_factory):
    """Puts a book with one closed quarter in a folder."""
    closed = small_book(tmp_path_factory.mktemp("closed")).write(basis=BASIS + NO_SENSITIVITIES)
    closed.run()
    return lambda folder: Book.open(shutil.copytree(closed.root, folder / "book"))


def assert_stands(book, run):
    verdict = verify_close(book, "2026Q3")
    assert (verdict.problems, verdict.run.run_id) == ([], run.run_id)


def statuses(closebook, book):
    return sorted(closebook("runs", book.root, "--format", "csv").table.filter(close="2026Q3")["status"])


def test_a_run_is_no_result_at_any_step_and_a_kill_harms_nothing(copy_to, tmp_path, closebook):
    book = copy_to(tmp_path)
    complete, stored = book.result("2026Q3"), set((book.runs_folder / "inputs").iterdir())
    with (book.root / "2026Q3" / "basis.toml").open("a") as basis:
        basis.write("# only the killed run has this\n")
    with forked.stepped_run(book) as (process, steps):
        for step in steps:
            assert_stands(book, complete)  # on disk is just what a kill here would leave
            if step == "rename":
                assert statuses(closebook, book) == ["latest", "running"]
                assert not (book.run_folders("2026Q3")[-1] / "openlineage.jsonl").exists()
                assert "still running" in closebook("clean", book.root).err
                break
    assert (step, process.exitcode != 0) == ("rename", True)
    assert statuses(closebook, book) == ["incomplete", "latest"]
    assert closebook("sql", book.root, "select distinct run_id from ibnr", "--format", "csv").table[
        "run_id"
    ].to_list() == [complete.run_id]

    (shards := book.runs_folder / ".shards-of-a-killed-run").mkdir()
    assert len(closebook("clean", book.root, "--dry-run").out.splitlines()) == 3
    assert statuses(closebook, book) == ["incomplete", "latest"]
    assert closebook("clean", book.root).status == 0
    assert (statuses(closebook, book), shards.exists()) == (["latest"], False)
    assert set((book.runs_folder / "inputs").iterdir()) == stored
    assert_stands(book, complete)
    with book_instance(book) as instance:
        assert [run.status for run in instance.get_runs()] == [dg.DagsterRunStatus.FAILURE]
        assert instance.get_latest_materialization_event(dg.AssetKey("balance_sheet")) is None


def test_a_run_that_is_interrupted_while_dagster_plans_it_has_failed(copy_to, tmp_path, monkeypatch):
    book = copy_to(tmp_path)
    with book_instance(book) as instance:

        def interrupted(*_, **__):
            monkeypatch.undo()
            signal.raise_signal(signal.SIGTERM)

        signal.signal(signal.SIGTERM, lambda *_: pytest.fail("It would have ended the process."))
        monkeypatch.setattr(instance.event_log_storage, "store_event", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run_close(book, "2026Q3", instance)
        assert [run.status for run in instance.get_runs()] == [dg.DagsterRunStatus.FAILURE]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM.")
def test_a_run_that_is_asked_to_stop_tells_its_listeners(copy_to, tmp_path, monkeypatch):
    book, answers = copy_to(tmp_path), iter([200, 200, 503])
    with listening(lambda: next(answers, 200)) as (address, posts):
        monkeypatch.setenv("OPENLINEAGE_URL", address)
        monkeypatch.setenv("CLOSEBOOK_FAILURE_WEBHOOK", f"{address}/hook")
        with forked.stepped_run(book) as (process, steps):
            assert "rename" in steps
            process.terminate()
            process.join()
    assert process.exitcode == 1
    assert "The close was interrupted" in (tmp_path / "stderr.txt").read_text()
    hook, *sent = (body for *_, body in posts)
    assert (hook["step"], hook["cause"]) == ("seal_run", "It was interrupted.")
    kept = (book.run_folders("2026Q3")[-1] / "openlineage.jsonl").read_text().splitlines()
    assert sent.pop(1) == sent[1]  # the one that met a 503
    assert sent == [json.loads(line) for line in kept]
    assert [(e["job"]["name"], e["eventType"]) for e in sent[-2:]] == [
        ("close.seal_run", "ABORT"),
        ("close", "ABORT"),
    ]
    assert not any(event.get("outputs") for event in sent)
    assert len(book.runs("2026Q3")) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no timer signals.")
def test_a_signal_during_a_query_is_known_for_one():
    connection = duckdb.connect(config={"threads": 1})
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
    try:
        with pytest.raises((RuntimeError, KeyboardInterrupt)) as stopped:
            connection.execute("select sum(hash(i)) from range(2000000000) t(i)").fetchall()
    finally:
        signal.signal(signal.SIGVTALRM, handler)
        connection.interrupt()
    assert is_interruption(stopped.value)
    assert not is_interruption(RuntimeError("Query failed"))


def test_two_runs_at_once_both_seal_while_a_third_is_killed(copy_to, tmp_path, closebook, monkeypatch):
    """Two processes race to make Dagster's databases. This one then goes step for step with the one that is left."""
    book, taken = copy_to(tmp_path), []
    with forked.stepped_run(book) as (killed, its_steps), forked.stepped_run(book) as (other, theirs):

        def in_step(record):
            taken.append((record.getMessage(), next(theirs)))
            if taken[-1][0].startswith("liabilities"):
                killed.kill()

        assert any(step.startswith("liabilities") for step in its_steps)
        monkeypatch.setattr(progress, "filters", [in_step])
        assert closebook("run", book.root, "2026Q3").status == 0
        assert len(taken) > 10 and all(one == two for one, two in taken)
        assert list(theirs) == ["rename"]
        for process in (other, killed):
            process.join()
        assert (other.exitcode, killed.exitcode != 0) == (0, True)
    runs = book.runs("2026Q3")
    assert [verify_close(book, "2026Q3", run.run_id).problems for run in runs] == [[]] * 3
    assert len({run.manifest["outputs"]["tables/liabilities.parquet"]["sha256"] for run in runs}) == 1


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", tmp_path]
    if sys.platform != "linux" or os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("Needs the right to mount a small disk.")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def fill(disk):
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
        while filler.write(bytes(1 << 20)):
            pass
    assert shutil.disk_usage(disk).free == 0


@pytest.mark.parametrize("used_before", [False, True])
@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_the_webhook_hears_of_a_close_that_cannot_start(
    copy_to, small_disk, closebook, monkeypatch, fault, used_before
):
    book = copy_to(small_disk)
    if used_before:
        with book_instance(book):
            pass
    if fault == "full":
        fill(small_disk)
    else:  # which, unlike a file's mode, binds root too
        subprocess.run(["mount", "-o", "remount,ro,bind", small_disk], check=True)
    with listening() as (address, posts):
        monkeypatch.setenv("CLOSEBOOK_FAILURE_WEBHOOK", address)
        ran = closebook("run", book.root, "2026Q3")
    [(*_, message)] = posts
    assert (ran.status, message["book"], message["close"], message["step"]) == (1, "book", "2026Q3", None)
    assert re.search("disk is full|No space left" if fault == "full" else "Read-only", message["cause"])


def test_a_full_disk_stops_the_run_plainly_and_the_next_one_works(
    copy_to, small_disk, tmp_path_factory, monkeypatch
):
    book = copy_to(small_disk)
    complete, elsewhere = book.result("2026Q3"), tmp_path_factory.mktemp("roomy") / "stderr.txt"
    (small_disk / "stderr.txt").symlink_to(elsewhere)
    with listening() as (address, posts):
        monkeypatch.setenv("CLOSEBOOK_FAILURE_WEBHOOK", address)
        with forked.stepped_run(book) as (process, steps):
            assert any(step.startswith("analysis") for step in steps)
            fill(small_disk)
            list(steps)
            process.join()
    said = elsewhere.read_text()
    assert ["could not start" in body["cause"] for *_, body in posts] == [False]
    assert process.exitcode == 1
    assert "Traceback" not in said
    assert "disk is full" in said or "No space left" in said
    assert_stands(book, complete)
    (small_disk / "filler").unlink()
    assert_stands(Book.open(book.root), run_again(book))
