import hashlib
import shutil

import pytest

from closebook_pipelines.store.files import with_own_hash
from closebook_pipelines.store.locks import run_lock
from closebook_pipelines.store.sealed import SealedRun
from closebook_pipelines.store.verifying import verify_close
from tests.closed_book import copy_of_closed_book


@pytest.fixture
def closed(tmp_path):
    return copy_of_closed_book(tmp_path / "book")


def add_run(book, close, day, previous=None):
    """A run that was sealed on a day, and read one file that no other did."""
    model, run_id = book.runs(close)[-1], f"{day.replace('-', '')}T000000Z-{close}"
    folder = shutil.copytree(model.folder, model.folder.with_name(run_id))
    digest = hashlib.sha256(run_id.encode()).hexdigest()
    (book.runs_folder / "inputs" / digest).write_text(run_id)
    manifest = model.manifest | {
        "run_id": run_id,
        "sealed_at": f"{day}T00:00:00.000000+00:00",
        "inputs": model.manifest["inputs"] | {"own.csv": {"sha256": digest}},
        "previous": previous
        and {"close": previous.close, "run_id": previous.run_id, "manifest_sha256": previous.manifest_sha256},
    }
    (folder / "manifest.json").write_bytes(with_own_hash(manifest))
    return SealedRun.open(folder)


def record(book, action, run):
    named = {"close": run.close, "run_id": run.run_id, "manifest_sha256": run.manifest_sha256}
    book.ledger.append({"action": action, "by": "Actuary", **named})


def test_only_old_runs_on_which_nothing_rests_are_removed_and_that_is_on_record(closed, closebook):
    idle, under_idle, under_signed, under_recent, reopened = (
        add_run(closed, "2026Q2", f"2020-01-0{day}") for day in range(1, 6)
    )
    superseded = add_run(closed, "2026Q3", "2020-02-01", under_idle)
    signed = add_run(closed, "2026Q3", "2020-02-02", under_signed)
    recent = add_run(closed, "2026Q3", "2020-03-01", under_recent)
    for action, run in (("sign", reopened), ("reopen", reopened), ("sign", signed)):
        record(closed, action, run)
    going, staying = [superseded, under_idle, idle], [under_signed, under_recent, reopened, signed, recent]
    paths = [run.folder for run in going] + sorted(run.inputs.path("own.csv") for run in going)
    clean = ("clean", closed.root, "--superseded-before", "2020-03-01", "--by", "Records Officer")

    assert closebook("clean", closed.root).out == ""
    assert closebook(*clean, "--dry-run").out.splitlines() == list(map(str, paths))
    assert all(path.exists() for path in paths) and len(closed.ledger.records()) == 3
    cleaned = closebook(*clean)
    assert f"Run {signed.run_id} of 2026Q3 opened from run {under_signed.run_id}." in cleaned.err
    assert not any(path.exists() for path in paths) and not list(closed.runs_folder.glob("*/.removed-*"))

    assert [verify_close(closed, run.close, run.run_id).problems for run in staying] == [[]] * 5
    assert closed.result("2026Q3").run_id == signed.run_id
    hashes = [run["manifest_sha256"] for run in closed.ledger.records()[-1]["removed"]]
    assert hashes == [run.manifest_sha256 for run in going]
    assert "was removed by Records Officer" in closebook("verify", closed.root, "2026Q3").out
    assert (
        "was removed by Records Officer" in closebook("show", closed.root, "2026Q2", "--run", idle.run_id).err
    )
    listed = closebook("runs", closed.root, "--format", "csv").table.filter(status="removed")
    assert set(listed["run_id"]) == {run.run_id for run in going}

    # However late the date, each close keeps its latest run, even where a signed one stands.
    latest = [closed.runs(close)[-1] for close in closed.closes()]
    assert closebook("clean", closed.root, "--superseded-before", "2999-01-01").status == 0
    left = {run.run_id for close in closed.closes() for run in closed.runs(close)}
    assert left == {run.run_id for run in (*latest, under_signed, reopened, signed)}


def test_nothing_complete_goes_while_a_run_that_may_rest_on_it_is_at_work(closed, closebook):
    old = add_run(closed, "2026Q2", "2020-01-01")
    (at_work := closed.runs_folder / "2026Q3" / "29990101T000000Z-working").mkdir()
    with run_lock(closed, at_work.name):
        cleaned = closebook("clean", closed.root, "--superseded-before", "2021-01-01")
    assert "No superseded run is removed" in cleaned.err
    assert (old.folder.exists(), closed.ledger.records()) == (True, [])
