"""Real processes that are killed, run out of disk, or race each other."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
import pytest

from pipelines.launch import book_instance
from pipelines.store.book import Book
from pipelines.store.verifying import verify_close
from tests.closed_book import copy_of_closed_book, run_again

# The command line, waiting for a line of input before each step and before the manifest takes its name.
STEPPED = """
import logging, sys
from pipelines.cli import main

def wait(name):
    print("at", name, flush=True)
    sys.stdin.readline()

logging.getLogger("closebook.progress").addFilter(lambda record: wait(record.getMessage()))
sys.addaudithook(lambda event, paths: event == "os.rename" and "manifest.json" in str(paths[1]) and wait("rename"))
main(sys.argv[1:])
"""


@contextmanager
def stepped_run(book):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", STEPPED, "run", book.root, "2026Q3"]
    with subprocess.Popen(
        command, text=True, encoding="utf-8", cwd=Path(__file__).parents[2], **pipes
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def steps(process):
    """The process stands still while the caller looks at each."""
    while (line := process.stdout.readline()).startswith("at "):
        yield line[3:].strip()
        print(file=process.stdin, flush=True)


def assert_stands(book, run):
    verdict = verify_close(book, "2026Q3")
    assert (verdict.problems, verdict.run.run_id) == ([], run.run_id)


def statuses(closebook, book):
    return sorted(closebook("runs", book.root, "--format", "csv").table.filter(close="2026Q3")["status"])


def test_a_run_is_no_result_at_any_step_and_a_kill_harms_nothing(tmp_path, closebook):
    book = copy_of_closed_book(tmp_path / "book")
    complete, stored = book.result("2026Q3"), set((book.runs_folder / "inputs").iterdir())
    with (book.root / "2026Q3" / "basis.toml").open("a") as basis:
        basis.write("# only the killed run has this\n")
    with stepped_run(book) as process:
        for step in steps(process):
            assert_stands(book, complete)  # on disk is just what a kill here would leave
            if step == "rename":
                assert statuses(closebook, book) == ["latest", "running"]
                assert "still running" in closebook("clean", book.root).err
                break
    assert (step, process.returncode != 0) == ("rename", True)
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


def test_two_runs_at_once_both_seal_while_a_third_is_killed(tmp_path):
    book = copy_of_closed_book(tmp_path / "book")
    with stepped_run(book) as killed, stepped_run(book) as one, stepped_run(book) as other:
        assert any(step.startswith("liabilities") for step in steps(killed))
        killed.kill()
        taken = list(zip(steps(one), steps(other), strict=True))
        assert (len(taken) > 10, one.wait(), other.wait()) == (True, 0, 0)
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


def test_a_full_disk_stops_the_run_plainly_and_the_next_one_works(small_disk):
    book = copy_of_closed_book(small_disk / "book")
    complete = book.result("2026Q3")
    with stepped_run(book) as process:
        assert any(step.startswith("analysis") for step in steps(process))
        with suppress(OSError), (small_disk / "filler").open("wb", buffering=0) as filler:
            while filler.write(bytes(1 << 20)):
                pass
        assert shutil.disk_usage(small_disk).free == 0
        _, said = process.communicate("")
    assert process.returncode == 1
    assert "Traceback" not in said
    assert "disk is full" in said or "No space left" in said
    assert_stands(book, complete)
    (small_disk / "filler").unlink()
    assert_stands(Book.open(book.root), run_again(book))
