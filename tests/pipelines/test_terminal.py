"""What `run` and `demo` show on a terminal."""

import logging
import os
import re
import sys
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from threading import Thread

import polars as pl
import pytest

from closebook_assets.plan import STEPS
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines import progress
from closebook_pipelines.commands import run as run_command
from closebook_pipelines.summary import summary_lines
from tests.closed_book import closed_book, copy_of_closed_book

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")


class Screen:
    sent = ""

    @property
    def lines(self):
        """What is left once the cursor's movements have been played."""
        rows = [""]
        for piece in re.split(r"(\x1b\[[0-9;?]*[A-Za-z]|\r|\n)", self.sent):
            if piece == "\n":
                rows.append("")
            elif piece == "\x1b[1A":
                rows.pop()
            elif piece == "\x1b[2K":
                rows[-1] = ""
            elif not piece.startswith(("\x1b", "\r")):
                rows[-1] += piece
        return rows[:-1] if rows[-1] == "" else rows


@pytest.fixture
def terminal(monkeypatch):
    """Puts these streams on a pseudo-terminal of 80 x 30."""

    @contextmanager
    def attach(*streams, kind="xterm"):
        ours, theirs = os.openpty()
        screen, chunks = Screen(), []

        def read():
            with suppress(OSError):
                chunks.extend(iter(lambda: os.read(ours, 65536), b""))

        reader = Thread(target=read)
        reader.start()
        with os.fdopen(theirs, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
            for name, value in {"TERM": kind, "COLUMNS": "80", "LINES": "30"}.items():
                patch.setenv(name, value)
            for name in streams:
                patch.setattr(sys, name, stream)
            yield screen
        reader.join()
        os.close(ours)
        screen.sent = b"".join(chunks).decode()

    return attach


@pytest.fixture
def closed_already(monkeypatch):
    """`run` on the closed book, without closing it again."""
    monkeypatch.setattr(run_command, "_launch", lambda book, close, *_: book.result(close))
    return closed_book()


def figure(lines, label):
    (text,) = (line.split()[-1] for line in lines if line.startswith(label))
    return int(text.replace(",", "").replace("(", "-").replace(")", ""))


def test_a_run_shows_one_bar_and_leaves_only_a_summary(tmp_path, monkeypatch, closebook, terminal):
    book = copy_of_closed_book(tmp_path / "book")
    monkeypatch.chdir(tmp_path)
    with terminal("stdout", "stderr") as screen:
        assert closebook("run", "book", "2026Q3").status == 0
    run, lines = book.result("2026Q3"), screen.lines
    shares = [int(share) for share in re.findall(r"(\d+)%(?=.*Closing 2026Q3)", screen.sent)]
    assert shares == sorted(shares) and shares[0] == 0 and shares[-1] > 50
    assert lines[0] == "<b>A & B</b> at 30 September 2026, in CAD"
    assert lines[-1] == f"Report: book/runs/2026Q3/{run.run_id}/report.html"
    assert len(lines) <= 28 and max(map(len, lines)) <= 80

    now, before = (
        book.result(close).table("balance_sheet")["statement"].sum() for close in ("2026Q3", "2026Q2")
    )
    assert figure(lines, "Net liability") == round(now)
    assert figure(lines, "Change in the quarter") == round(now - before)
    assert figure(lines, "Profit before current tax") == round(run.table("profit_by_source")["profit"].sum())
    drivers = "\n".join(lines).split("Change in the quarter")[1].split("\n\n")[0].splitlines()[1:]
    assert sum(figure([line], "  ") for line in drivers) == pytest.approx(float(now - before), abs=2)


def test_piped_or_with_a_format_it_prints_the_balance_sheet(closed_already, closebook, terminal):
    root = closed_already.root
    table = closebook("show", root, "2026Q3").out
    piped = closebook("run", root, "2026Q3")
    assert piped.out == table and piped.err.startswith("Closing 2026Q3\nSealed 2026Q3 as run ")
    with terminal("stderr") as screen:
        assert closebook("run", root, "2026Q3").out == table
    assert screen.lines == piped.err.splitlines()[1:]
    for output in ("table", "csv"):
        with terminal("stdout") as screen:
            closebook("run", root, "2026Q3", "--format", output)
        assert screen.lines == closebook("show", root, "2026Q3", "--format", output).out.splitlines()


def test_a_first_close_has_no_change_or_profit(closed_already, closebook, terminal):
    with terminal("stdout", "stderr") as screen:
        closebook("run", closed_already.root, "2026Q2")
    assert "Valued as a first close" in screen.sent and "Profit before" not in screen.sent


def test_a_refusal_is_all_that_is_left_on_the_screen(closebook, terminal):
    arguments = ("run", closed_book().root, "2030Q1")
    with terminal("stdout", "stderr") as screen:
        assert closebook(*arguments).status == 1
    assert screen.lines == closebook(*arguments).err.splitlines()


def test_a_warning_outlasts_the_bar_and_a_step_does_not(monkeypatch, terminal):
    log = logging.getLogger("closebook")
    with terminal("stderr") as screen:
        monkeypatch.setattr(log, "handlers", [logging.StreamHandler(sys.stderr)])
        with progress.progress_bar(2) as announce:
            announce("Writing [bold]")
            log.getChild("progress").info("seal: seal run", extra={"steps_begun": len(STEPS)})
            announce("Closing")
            log.warning("The webhook did not answer.")
    assert screen.lines == ["The webhook did not answer."]
    assert "Writing [bold]" in screen.sent and " 50%" in screen.sent


def test_a_terminal_that_cannot_redraw_gets_lines(terminal):
    with terminal("stderr", kind="dumb") as screen, progress.progress_bar(1) as announce:
        announce("Closing")
    assert screen.sent == "Closing\r\n"


def test_many_findings_and_long_notices_still_fit():
    data = sealed_data(closed_book().result("2026Q3"))
    findings = pl.DataFrame(
        {"check": [f"check_{n}_" + "long_" * 20 for n in range(40)], "amount": [Decimal(10**9)] * 39 + [None]}
    )
    data = replace(data, tables={**data.tables, "findings": findings})
    lines = summary_lines(data, ["x" * 80] * 10)
    assert len(lines) <= 28 and max(map(len, lines)) <= 80
    assert any(line.startswith("40 open findings") for line in lines)
    assert any("other checks" in line and "at least" in line for line in lines)


def test_the_demo_cannot_be_both_full_and_large(tmp_path, closebook):
    assert closebook("demo", tmp_path, "--full", "--scale", "1").status == 2
