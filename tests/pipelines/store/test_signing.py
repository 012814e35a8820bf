import hashlib
import json
import shutil
import subprocess
from datetime import UTC, datetime

import polars as pl
import pytest

from closebook_pipelines.store.files import with_own_hash
from tests.closed_book import copy_of_closed_book, later_run


@pytest.fixture
def closed(tmp_path):
    return copy_of_closed_book(tmp_path / "book")


@pytest.fixture
def sign(closed, closebook):
    return lambda close="2026Q3", *more: closebook("sign", closed.root, close, "--by", "Chief Actuary", *more)


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_an_old_result_never_stands_in_for_a_damaged_newer_one(closed, closebook):
    older = closed.result("2026Q3")
    manifests = [later_run(older) / "manifest.json", older.folder / "manifest.json"]
    for manifest, shown in zip(manifests, (1, 0), strict=True):
        whole = manifest.read_bytes()
        manifest.write_bytes(whole[:-9])
        assert closebook("show", closed.root, "2026Q3").status == shown
        assert str(manifest) in closebook("verify", closed.root, "2026Q3").out
        manifest.write_bytes(whole)


def test_a_sign_off_says_who_when_and_what_and_is_chained(closed, sign):
    assert sign("2026Q2").status == sign("2026Q3").status == 0
    first, second = sorted((closed.runs_folder / "sign-offs").iterdir())
    record = json.loads(second.read_text())
    assert record["by"] == "Chief Actuary"
    assert abs((datetime.now(UTC) - datetime.fromisoformat(record["at"])).total_seconds()) < 600
    assert record["manifest_sha256"] == sha256(closed.result("2026Q3").folder / "manifest.json")
    assert record["previous_signed_close"] == {
        "close": "2026Q2",
        "run_id": closed.result("2026Q2").run_id,
        "manifest_sha256": sha256(closed.result("2026Q2").folder / "manifest.json"),
        "record_sha256": sha256(first),
    }


def test_a_later_run_stands_only_after_a_reopening_with_a_reason(closed, sign, closebook):
    signed = closed.result("2026Q3")
    sign()
    later = later_run(signed)
    assert closed.result("2026Q3").run_id == closed.previous("2026Q4").run_id == signed.run_id
    listed = closebook("runs", closed.root, "--format", "csv").table
    assert listed["status"].to_list() == ["latest", "signed", "complete"]
    assert "closebook reopen" in sign("2026Q3", "--run", later.name).err

    reopen = ("reopen", closed.root, "2026Q3", "--by", "Controller")
    assert [closebook(*reopen, *more).status for more in ((), ("--reason", " "))] == [2, 1]
    assert closebook(*reopen, "--reason", "Late claims").status == 0
    assert "is not signed" in closebook(*reopen, "--reason", "Again").err
    assert sign().status == 0
    assert closed.result("2026Q3").folder == later
    assert "Reason: Late claims" in closebook("verify", closed.root, "2026Q3").out


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("claim_payments.csv", "other", "2026Q3/claim_payments.csv has changed"),
        ("basis.toml", "format = 1", "2026Q3/basis.toml has changed"),
        ("deaths.csv", "member_id,death_date", "2026Q3/deaths.csv has been added"),
        ("coverages.csv", None, "2026Q3/coverages.csv has been removed"),
    ],
)
def test_changed_inputs_are_refused(closed, sign, name, text, said):
    path = closed.root / "2026Q3" / name
    path.write_text(text) if text else path.unlink()
    refused = sign()
    assert (refused.status, closed.ledger.records()) == (1, [])
    assert said in refused.err


def test_a_spreadsheets_lock_file_is_no_input(closed, sign):
    (closed.root / "2026Q3" / "~$coverages.xlsx").touch()
    assert sign().status == 0


def test_a_run_that_opened_from_a_replaced_close_is_refused(closed, sign):
    later_run(closed.result("2026Q2"))
    assert "which is now the current run of 2026Q2" in sign().err


def test_a_damaged_run_or_one_with_open_errors_is_refused(closed, sign):
    run = closed.result("2026Q3")
    name = "tables/findings.parquet"
    pl.DataFrame({"severity": ["error", "warning"]}).write_parquet(run.folder / name)
    assert f"{name} is changed" in sign().err
    run.manifest["outputs"][name]["sha256"] = sha256(run.folder / name)
    (run.folder / "manifest.json").write_bytes(with_own_hash(run.manifest))
    assert "It has open errors: 1." in sign().err


def test_a_signed_manifest_cannot_be_rewritten(closed, sign, closebook):
    sign()
    run = closed.result("2026Q3")
    (run.folder / "manifest.json").write_bytes(with_own_hash({**run.manifest, "bases": {}}))
    assert "has changed since it was signed" in closebook("verify", closed.root, "2026Q3").out
    assert closebook("show", closed.root, "2026Q3").status == 1


@pytest.mark.parametrize("harm", ["edited", "rewritten", "removed"])
def test_a_harmed_record_breaks_the_chain(closed, sign, closebook, harm):
    sign("2026Q2"), sign("2026Q3")
    first = closed.ledger.records()[0]
    forged = {**first.fields, "by": "Somebody Else"}
    first.path.write_bytes(with_own_hash(forged) if harm == "rewritten" else json.dumps(forged).encode())
    if harm == "removed":
        first.path.unlink()
    verified = closebook("verify", closed.root, "2026Q3")
    assert verified.status == 1
    assert "sign-offs" in verified.out


@pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="Needs OpenSSH.")
def test_a_key_ties_the_record_to_its_holder(closed, sign, closebook, tmp_path):
    for name in ("own", "other"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name], check=True)
        (tmp_path / f"{name}.allowed").write_text(f'"Chief Actuary" {(tmp_path / f"{name}.pub").read_text()}')

    def verify(close, signers):
        return closebook("verify", closed.root, close, "--signers", tmp_path / f"{signers}.allowed")

    assert sign("2026Q2").status == 0
    assert "was not signed with a key" in verify("2026Q2", "own").out
    assert "could not sign" in sign("2026Q3", "--key", tmp_path / "own.allowed").err
    assert sign("2026Q3", "--key", tmp_path / "own").status == 0
    assert verify("2026Q3", "own").status == 0
    assert "does not list for Chief Actuary" in verify("2026Q3", "other").out

    record = closed.ledger.standing("2026Q3")
    record.path.write_bytes(with_own_hash({**record.fields, "at": "2020-01-01T00:00:00+00:00"}))
    assert "is not a signature of" in closebook("verify", closed.root, "2026Q3").out
