import json
import shutil
from copy import deepcopy
from dataclasses import replace

import pytest

from closebook_pipelines.differences import assumptions
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.notices import opening_change_notice, previous_close_notice
from tests.conftest import ScratchBook
from tests.lean_close import run_lean
from tests.two_quarters import BASIS, annuity, two_quarters


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """The first quarter is run again, with a margin, after the second has opened from it."""
    book = ScratchBook(shutil.copytree(two_quarters().root, tmp_path_factory.mktemp("diff") / "book"))
    book.write("2026Q2", BASIS + "[bases.statement]\nibnr.medical.margin = 0.2")
    book.again = run_lean(book, "2026Q2")
    return book


def test_two_closes(closebook):
    printed = closebook("diff", two_quarters().root, "2026q2", "2026Q3", "--format", "json", "--records", 2)
    rows = json.loads(printed.out)

    def of(kind, *names):
        return [tuple(row[name] for name in names) for row in rows if row["kind"] == kind]

    assert of("file", "name") == [("adjustments.csv",), ("basis.toml",), ("disability_claims.csv",)]
    assert of("assumption", "name", "was", "now") == [("ibnr.ltd.factor", "0.1", "0.11")]
    assert ("medical", "ibnr", 100, 210) in of("line", "segment", "component", "before", "after")
    assert of("record", "record_id", "change") == [
        ("B", round(-1000 * annuity(12), 2)),
        ("N", round(700 * annuity(9), 2)),
    ]
    assert "now the current run" not in printed.err


def test_a_key_that_the_earlier_release_did_not_have_has_not_changed():
    first, second = (Book.open(two_quarters().root).result(close) for close in ("2026Q2", "2026Q3"))
    manifest = deepcopy(first.manifest)
    manifest["lineage"]["code_version"] = "0.1.0"
    for basis in manifest["bases"].values():
        del basis["ltd"]["death_multiplier"]
    assert assumptions(replace(first, manifest=manifest), second).rows() == [
        ("ibnr.ltd.factor", "0.1", "0.11")
    ]


def test_two_runs_of_one_close(closebook, rerun):
    arguments = ("diff", rerun.root, two_quarters().first.run_id, "2026Q2")
    table = closebook(*arguments, "--format", "csv").table
    assert table["name"].drop_nulls().to_list() == ["basis.toml", "bases.statement.ibnr.medical.margin"]
    assert table.filter(kind="line").select("segment", "change").rows() == [("medical", 20)]
    assert "Lines that moved: none" in closebook(*arguments, "--basis", "best_estimate").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2026Q1"], "no complete run"),
        (["latest"], "is neither a close"),
        (["2026Q3", "--basis", "x"], "no basis x"),
    ],
)
def test_what_is_not_there_is_named(closebook, arguments, message):
    printed = closebook("diff", two_quarters().root, "2026Q2", *arguments)
    assert (printed.status, printed.out) == (1, "")
    assert message in printed.err


def test_show_and_diff_say_that_the_previous_close_was_rerun(closebook, rerun):
    assert closebook("show", two_quarters().root, "2026Q3").err == ""
    for printed in (
        closebook("show", rerun.root, "2026Q3"),
        closebook("diff", rerun.root, "2026Q2", "2026Q3"),
    ):
        assert f"run {rerun.again.run_id} is now the current run of 2026Q2" in printed.err
        assert "now the current run" not in printed.out


def test_a_later_run_than_the_signed_one_is_mentioned(rerun, monkeypatch):
    monkeypatch.setattr(Book, "result", lambda book, close: two_quarters().first)
    notice = previous_close_notice(Book.open(rerun.root), two_quarters().second)
    assert f"2026Q2 has a later run, {rerun.again.run_id}, than the signed one" in notice


def test_a_run_says_when_it_opens_from_another_run_than_the_last_did(rerun):
    book, second = Book.open(rerun.root), two_quarters().second
    assert opening_change_notice(book, second) is None
    manifest = second.manifest | {"run_id": "next", "previous": {"run_id": rerun.again.run_id}}
    notice = opening_change_notice(book, type(second)(second.folder, manifest, ""))
    assert notice.index(rerun.again.run_id) < notice.index(two_quarters().first.run_id)


def test_a_close_that_passes_over_a_quarter_says_that_it_opens_from_nothing(closebook, tmp_path):
    root = shutil.copytree(two_quarters().root, tmp_path / "book")
    assert closebook("show", root, "2026Q2").err == ""
    (root / "2025Q4").mkdir()
    assert (
        "2026Q1 has no complete run, so 2026Q2 is valued as a first close"
        in closebook("show", root, "2026Q2").err
    )
    shutil.rmtree(root / "runs" / "2026Q2")
    assert "the latest run of 2026Q2, is missing" in closebook("show", root, "2026Q3").err
    shutil.rmtree(root / "runs" / "latest")
    assert "which 2026Q3 opened from, is missing" in closebook("show", root, "2026Q3").err
