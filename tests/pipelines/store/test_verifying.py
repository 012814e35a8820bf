import hashlib
import json
import os
import shutil

import polars as pl
import pytest

from closebook.errors import InputError
from closebook.tables import soa_path
from closebook_contracts import review
from closebook_contracts.checks import check
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.findings import finding
from closebook_pipelines.replay import replay_run
from closebook_pipelines.store.files import with_own_hash
from closebook_pipelines.store.inputs import StoredInputs
from closebook_pipelines.store.verifying import verify_close
from tests.closed_book import closed_book, copy_of_closed_book

PAYMENTS = "2026Q3/claim_payments.csv"


@pytest.fixture
def moved(tmp_path):
    return copy_of_closed_book(tmp_path / "another folder")


def files_of(book):
    return {path: path.read_bytes() for path in book.root.rglob("*") if path.is_file()}


def test_each_input_is_kept_once_by_hash_with_the_soa_tables(moved):
    run = moved.result("2026Q3")
    assert run.inputs.fetch("soa:1482").path.read_bytes() == soa_path(1482).read_bytes()
    kept = list((moved.runs_folder / "inputs").iterdir())
    assert all(hashlib.sha256(path.read_bytes()).hexdigest() == path.name for path in kept)
    shutil.copy(moved.root / PAYMENTS, moved.root / "2026Q2")
    assert StoredInputs(moved).fetch("2026Q2/claim_payments.csv").path in kept


def test_what_was_hashed_is_what_is_read_though_the_file_changes(moved):
    inputs, original = StoredInputs(moved), (moved.root / PAYMENTS).read_bytes()
    inputs.fetch(PAYMENTS)
    (moved.root / PAYMENTS).write_text("changed during the run")
    copy = inputs.fetch(PAYMENTS).path
    assert (copy.read_bytes(), copy.name) == (original, hashlib.sha256(original).hexdigest())


def test_a_moved_book_replays_without_its_originals_and_is_left_as_it_was(moved, closebook):
    for close in ("2026Q2", "2026Q3"):
        shutil.rmtree(moved.root / close)
    before, tables = files_of(moved), len(moved.result("2026Q3").table_names)
    verified = closebook("verify", moved.root, "2026Q3", "--replay")
    assert verified.status == 0, verified.out
    assert f"all {tables} tables, {tables} of them byte for byte" in verified.out
    assert files_of(moved) == before


@pytest.mark.parametrize("harm", ["changed", "missing"])
@pytest.mark.parametrize(
    "name",
    [PAYMENTS, "soa:1482", "tables/liabilities.parquet", "report.html", "disclosures.xlsx", "manifest.json"],
)
def test_verify_names_what_was_harmed(moved, closebook, name, harm):
    run = moved.result("2026Q3")
    path = run.inputs.path(name) if name in run.manifest["inputs"] else run.folder / name
    path.unlink() if harm == "missing" else path.write_bytes(path.read_bytes() + b" ")
    verified = closebook("verify", moved.root, "2026Q3")
    assert verified.status == 1
    assert any(name in line and harm in line for line in verified.out.replace("\\", "/").splitlines())


def test_verify_names_every_problem_and_those_of_the_previous_close(moved, closebook):
    run = moved.result("2026Q3")
    (run.folder / "report.html").unlink()
    shutil.copy(run.folder / "tables/ibnr.parquet", run.folder / "tables/extra.parquet")
    (run.previous.folder / "tables/ibnr.parquet").unlink()
    lines = closebook("verify", moved.root, "2026Q3").out.splitlines()
    assert len(lines) == 3
    assert lines[2].startswith("2026Q2, which it read: The output tables/ibnr.parquet is missing")


def forge(run, **changes):
    for table, change in changes.items():
        name = f"tables/{table}.parquet"
        run.table(table).with_columns(change).write_parquet(run.folder / name)
        run.manifest["outputs"][name]["sha256"] = hashlib.sha256((run.folder / name).read_bytes()).hexdigest()
    (run.folder / "manifest.json").write_bytes(with_own_hash(run.manifest))


FORGERIES = {"balance_sheet": pl.col("statement") * 2, "check_outcomes": pl.col("description") + "?"}
OTHER_FIGURE = "The replay gives another tables/balance_sheet.parquet: it differs in statement."


def test_replay_finds_tables_that_were_forged_with_their_hashes(moved, closebook):
    forge(moved.result("2026Q3"), **FORGERIES)
    assert closebook("verify", moved.root, "2026Q3").status == 0
    replayed = closebook("verify", moved.root, "2026Q3", "--replay")
    reworded = "The replay gives another tables/check_outcomes.parquet: it differs in description."
    assert (replayed.status, replayed.out.splitlines()) == (1, [OTHER_FIGURE, reworded])


def test_other_code_may_check_otherwise_but_not_reach_another_figure(moved, monkeypatch):
    @check(CLAIM_PAYMENTS)
    def stricter(_):
        yield finding("stricter", "No payment will do.")

    checks = [*review.all_checks(), stricter]
    monkeypatch.setattr(review, "all_checks", lambda: checks)
    run = moved.result("2026Q3")
    run.manifest["lineage"]["code_version"] = "0.0.1+older"
    forge(run, **FORGERIES)
    verdict = verify_close(moved, "2026Q3", None, None)
    replay_run(verdict.run, verdict)
    figure, corrected, software = verdict.problems
    assert figure == OTHER_FIGURE
    booked = closed_book().result("2026Q3").table("balance_sheet")["statement"].sum()
    assert f"{2 * booked:,} in the run and {booked:,} in the replay" in corrected
    assert f"made by closebook {run.manifest['versions']['closebook']}" in software
    assert "code 0.0.1+older, now" in software and f" polars=={pl.__version__} " in software
    assert software.endswith(f'closebook verify "{moved.root}" 2026Q3 --run {run.run_id} --replay')
    notes = "\n".join(verdict.notes)
    assert "No payment will do." in notes and "check_outcomes" in notes


def test_a_newer_manifest_is_refused(moved):
    run = moved.result("2026Q3")
    (run.folder / "manifest.json").write_text(json.dumps({"format": run.manifest["format"] + 1}))
    with pytest.raises(InputError, match="has format 2, which is newer than this closebook"):
        moved.result("2026Q3")


def test_clean_keeps_a_run_that_has_lost_its_manifest_and_all_inputs(moved, closebook):
    (moved.result("2026Q3").folder / "manifest.json").unlink()
    before = files_of(moved)
    assert "its manifest is missing" in closebook("clean", moved.root).err
    assert files_of(moved).items() >= before.items()
    assert closebook("runs", moved.root, "--format", "csv").table["status"].to_list() == ["latest", "damaged"]


@pytest.mark.skipif(os.name != "posix", reason="Needs POSIX file modes.")
def test_nothing_of_a_run_is_open_to_others():
    runs = closed_book().runs_folder
    assert runs.stat().st_mode & 0o077 == 0
    assert [path for path in runs.rglob("*") if path.stat().st_mode & 0o007] == []
