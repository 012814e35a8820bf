import hashlib

import pytest

from closebook_assets.disclosures.report.commentary import read_commentary
from closebook_pipelines.demo.world import NO_SENSITIVITIES
from closebook_pipelines.store.sealed_inputs import SealedInputs
from tests.closed_book import copy_of_closed_book
from tests.small_book import BASIS, small_book


@pytest.fixture
def closed(tmp_path):
    return copy_of_closed_book(tmp_path / "book")


def hashes(folder):
    return {
        path: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.rglob("*") if path.is_file()
    }


def test_the_certificate_ties_the_signature_to_the_report_and_changes_no_sealed_file(closed, closebook):
    run = closed.result("2026Q3")
    before = hashes(run.folder)
    signed = closebook("sign", closed.root, "2026Q3", "--by", "Chief <i>Actuary")
    path = closed.runs_folder / "certificates" / "2026Q3-000001.html"
    page = path.read_text(encoding="utf-8")
    assert str(path) in signed.err
    record = closed.ledger.standing("2026Q3")
    net = f"{run.table('balance_sheet')['statement'].sum():,.2f}"
    facts = (run.run_id, before[run.folder / "report.html"], record.sha256, net, "Chief &lt;i&gt;Actuary")
    assert [fact for fact in facts if fact not in page] == []
    assert "<i>" not in page and "<b>A" not in page and "Withdrawn" not in page
    assert hashes(run.folder) == before
    verified = closebook("verify", closed.root, "2026Q3")
    assert verified.status == 0 and record.sha256 in verified.out

    path.unlink()
    assert closebook("sign", closed.root, "2026Q3", "--by", "Another").status == 1
    assert path.read_text(encoding="utf-8") == page

    closebook("reopen", closed.root, "2026Q3", "--by", "Controller", "--reason", "Late claims")
    assert "<b>Withdrawn.</b> Controller reopened" in path.read_text(encoding="utf-8")


def test_the_commentary_is_kept_with_the_run_that_is_signed(book, closebook):
    small_book(book.root).write(basis=BASIS + NO_SENSITIVITIES)
    commentary = book.root / "2026Q3" / "commentary.md"
    commentary.write_text("Claims were *light*.")
    run = book.run()
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "Claims were <em>light</em>." in page
    assert run.run_id in page.split('class="signature"')[1].split("</section>")[0]
    assert "unknown_file" not in run.table("findings")["check"]

    commentary.write_text("Claims were heavy.")
    assert "commentary.md has changed" in closebook("sign", book.root, "2026Q3", "--by", "Actuary").err
    assert read_commentary(run.inputs, "2026Q3") == "Claims were *light*."
    assert closebook("verify", book.root, "2026Q3", "--replay").status == 0


def test_a_run_that_listed_a_commentary_and_did_not_read_it_has_none(tmp_path):
    manifest = {"run_id": "r", "close": "2026Q3", "folders": {"2026Q3": ["commentary.md"]}, "inputs": {}}
    assert read_commentary(SealedInputs(tmp_path, manifest), "2026Q3") == ""
