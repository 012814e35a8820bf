import hashlib
import json
import os
import shutil

import polars as pl
import pytest

from closebook.errors import InputError
from closebook.tables import soa_path
from pipelines.store.files import with_own_hash
from pipelines.store.inputs import StoredInputs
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


def test_replay_finds_a_table_that_was_forged_with_its_hashes(moved, closebook):
    run = moved.result("2026Q3")
    name = "tables/balance_sheet.parquet"
    run.table("balance_sheet").with_columns(pl.col("statement") * 2).write_parquet(run.folder / name)
    run.manifest["outputs"][name]["sha256"] = hashlib.sha256((run.folder / name).read_bytes()).hexdigest()
    (run.folder / "manifest.json").write_bytes(with_own_hash(run.manifest))
    assert closebook("verify", moved.root, "2026Q3").status == 0
    replayed = closebook("verify", moved.root, "2026Q3", "--replay")
    assert (replayed.status, replayed.out) == (
        1,
        f"The replay gives another {name}: it differs in statement.\n",
    )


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
