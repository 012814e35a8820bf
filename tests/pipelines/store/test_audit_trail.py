"""What is taken out of a book, or put into it, does not pass in silence."""

import os
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from closebook.errors import InputError
from closebook_pipelines.store import ledger
from closebook_pipelines.store.locks import lock_file
from closebook_pipelines.store.signing import reopen_close, sign_close
from closebook_pipelines.store.verifying import verify_close
from tests.closed_book import copy_of_closed_book, later_run

needs_openssh = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="Needs OpenSSH.")


@pytest.fixture
def closed(tmp_path):
    return copy_of_closed_book(tmp_path / "book")


@pytest.fixture
def key(tmp_path):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "key"], check=True)
    return tmp_path / "key"


def lose_manifest(folder):
    (folder / "sealed").write_text(folder.name)
    (folder / "manifest.json").unlink()


def test_no_older_run_stands_in_for_one_that_lost_its_manifest(closed, closebook):
    older = closed.result("2026Q2")
    lose_manifest(newest := later_run(older))
    for command, *more in (
        ("show", "2026Q2"),
        ("check", "2026Q3"),
        ("sql", "from ibnr"),
        ("verify", "2026Q2"),
    ):
        refused = closebook(command, closed.root, *more)
        assert refused.status == 1
        assert f"{newest} was sealed, but its manifest.json is missing" in refused.err + refused.out
    with pytest.raises(InputError, match="is missing"):
        closed.previous("2026Q3")
    assert closebook("show", closed.root, "2026Q2", "--run", older.run_id).status == 0


def test_the_loss_of_the_latest_runs_whole_folder_shows_until_it_is_run_again(closed, closebook):
    lost = closed.result("2026Q3")
    later = later_run(lost)
    aside = later.rename(closed.root / "aside")
    shutil.copytree(lost.folder, older := lost.folder.with_name("20200101T000000Z-older"))
    shutil.rmtree(lost.folder)
    for command, *more in (("show", "2026Q3"), ("sql", "from ibnr"), ("verify", "2026Q3")):
        refused = closebook(command, closed.root, *more)
        assert refused.status == 1 and f"{lost.folder}, the latest run" in refused.err + refused.out
    shutil.rmtree(older)
    assert closebook("runs", closed.root, "--format", "csv").table["status"].to_list() == [
        "latest",
        "damaged",
    ]
    inputs = set((closed.runs_folder / "inputs").iterdir())
    assert f"Run {lost.run_id} is missing" in closebook("clean", closed.root).err
    assert set((closed.runs_folder / "inputs").iterdir()) == inputs
    aside.rename(later)
    assert closed.result("2026Q3").folder == later


def test_a_later_run_replaces_one_that_lost_its_manifest(closed):
    lost = closed.result("2026Q3")
    later = later_run(lost)
    lose_manifest(lost.folder)
    assert closed.result("2026Q3").folder == later


def test_verify_names_any_added_file_but_a_programs_litter(closed):
    folder = closed.result("2026Q3").folder
    (folder / "more").mkdir()
    added = [folder / name for name in (".hidden", "more/report.html", "report2.html", "tables/ibnr.csv")]
    for path in (*added, folder / "~$disclosures.xlsx", folder / "tables" / ".DS_Store"):
        path.touch()
    assert verify_close(closed, "2026Q3").problems == [
        f"A file was added after the run was sealed: {path}" for path in added
    ]


@needs_openssh
def test_every_signature_has_its_record_and_every_record_its_signature(closed, key):
    first, last = (sign_close(closed, close, "Actuary", key=key) for close in closed.closes())
    signature = first.signature.read_bytes()
    first.signature.unlink()
    assert verify_close(closed, "2026Q3").problems == [f"{first.signature} is missing."]
    first.signature.write_bytes(last.signature.read_bytes())
    assert "is not a signature of 000001.json" in verify_close(closed, "2026Q3").problems[0]
    first.signature.write_bytes(signature)

    last.path.unlink()
    assert f"goes with the signature {last.signature}" in verify_close(closed, "2026Q3").problems[0]
    with pytest.raises(InputError, match="No sign-off record"):  # as the next record would bury it
        reopen_close(closed, "2026Q2", "Actuary", "Late claims")


@needs_openssh
def test_a_key_vouches_for_what_it_signed_while_it_was_valid(closed, key, monkeypatch, tmp_path):
    class NoonIn2020(datetime):
        @classmethod
        def now(cls, _):
            return datetime(2020, 6, 1, 12, tzinfo=UTC)

    monkeypatch.setattr(ledger, "datetime", NoonIn2020)
    monkeypatch.setenv("TZ", "Pacific/Auckland")
    sign_close(closed, "2026Q2", "Actuary", key=key)

    def passes(validity):
        (tmp_path / "allowed").write_text(f"Actuary {validity} {key.with_suffix('.pub').read_text()}")
        return not verify_close(closed, "2026Q2", None, tmp_path / "allowed").problems

    assert passes('valid-after="202006011159Z",valid-before="202006011201Z"')
    assert not passes('valid-before="202006011159Z"')
    assert not passes('valid-after="202006011201Z"')


HOLD = (
    "import filelock, sys; lock = filelock.FileLock(sys.argv[1]); lock.acquire(); print(flush=True); input()"
)


@pytest.mark.skipif(os.name != "posix", reason="Needs POSIX file modes.")
def test_runs_tells_a_live_run_from_a_killed_one_in_a_read_only_book(closebook):
    def statuses():
        user = os.geteuid()
        os.seteuid(user or 65534)  # no mode stops root
        try:
            with pytest.raises(PermissionError):
                lock.open("a")
            return closebook("runs", book.root, "--format", "csv").table["status"].to_list()
        finally:
            os.seteuid(user)

    with tempfile.TemporaryDirectory() as folder:
        book = copy_of_closed_book(Path(folder) / "book")
        (unfinished := book.runs_folder / "2026Q3" / "29990101T000000Z-killed").mkdir()
        lock = lock_file(book, unfinished.name)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", HOLD, lock], **pipes) as holder:
            holder.stdout.readline()
            closebook("runs", book.root, "--format", "csv").table  # noqa: B018 - imports all that it needs
            for path in (Path(folder), *Path(folder).rglob("*")):
                path.chmod(0o555)
            assert statuses() == ["latest", "latest", "running"]
            holder.kill()
        assert statuses() == ["latest", "latest", "incomplete"]
