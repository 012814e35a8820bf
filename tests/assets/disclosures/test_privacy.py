"""Members' ids and birth dates are planted, checks are fired, and every output that is shared is searched."""

import json
import re
from zipfile import ZipFile

import polars as pl
import pytest
from markupsafe import Markup

from closebook_assets.disclosures.privacy import summarise_for_logs, without_members
from closebook_assets.disclosures.report.page import render_report
from closebook_assets.disclosures.workbook.disclosures import write_workbook
from closebook_contracts.checks import all_checks
from closebook_contracts.findings import finding
from closebook_contracts.reading import READING_CHECKS
from closebook_contracts.results.checking import FINDINGS, SCORESHEET
from closebook_pipelines.launch import book_instance
from closebook_pipelines.store.book import Book
from tests.closed_book import listening
from tests.data_contracts.checks.planted_book import planted, two_closes
from tests.report_data import data_with
from tests.small_book import CLAIMS, small_book

MEMBER, BORN = "MBR4411", "1962-01-15"


def text_of(workbook):
    with ZipFile(workbook) as parts:
        return "".join(parts.read(name).decode() for name in parts.namelist())


def shared_text(findings, folder):
    decided = findings.with_columns(reason=pl.lit("Seen"), resolved_by=pl.lit("Actuary"))
    data = data_with(blank=True, findings=findings, accepted_findings=decided)
    write_workbook(folder / "shared.xlsx", data, "2026Q3", "the-run")
    page = render_report(data, "2026Q3", "the-run", Markup())
    return "\n".join([page, text_of(folder / "shared.xlsx"), summarise_for_logs(findings)])


def test_whatever_any_check_says_of_a_record_stays_private(tmp_path):
    said = f"Member {MEMBER} was born on {BORN}."
    places = [
        {"extract": "disability_claims", "row": 2, "key": "D1"},
        {"extract": "claim_payments", "row": 2, "key": "D1"},
        {"extract": "policies", "key": "P1"},
        {"extract": "deaths", "row": 2, "key": MEMBER},
        {"extract": "resolutions", "row": 2, "key": f"accept/a_check/{MEMBER}"},
        {"row": 2},
    ]
    names = [*(check.name for check in all_checks()), "raised_by_a_valuation"]
    found = [finding(name, said, "warning", **place) for name in names for place in places]
    found += [finding(name, said, "warning", extract="coverages", key=BORN) for name in READING_CHECKS]
    text = shared_text(pl.concat(found), tmp_path)
    assert MEMBER not in text and BORN not in text
    assert "row 2 (D1): Fails the test: No life in the death register has an active claim" in text


def test_the_faults_of_the_planted_book_name_no_member(tmp_path):
    now, before = planted()
    findings = two_closes(tmp_path, now, before).findings
    rows = [row for extract in (*now.values(), *before.values()) for row in extract]
    private = {row[name] for row in rows for name in ("member_id", "birth_date", "death_date") if name in row}
    assert findings["check"].n_unique() >= 30
    assert not private & set(re.findall(r"[\w-]+", shared_text(findings, tmp_path)))


def test_a_finding_on_a_setting_a_total_or_a_group_keeps_its_message():
    places = [
        {"key": "ltd"},
        {"extract": "paid_up_lives"},
        {"extract": "coverages", "row": 2, "key": "G1/ltd"},
    ]
    found = pl.concat(finding("a_check", "Its own words.", **place) for place in places)
    assert without_members(FINDINGS, data_with(findings=found)).equals(found)


@pytest.mark.parametrize(
    ("action", "subject", "shown"),
    [
        ("exclude", "policies P7", "policies P7"),
        ("approximate", f"policies {MEMBER}", "policies"),
        ("approximate", "member_name", None),
        ("accept", f"claim_not_ceded {MEMBER}", "claim_not_ceded"),
    ],
)
def test_the_scoresheet_shows_only_a_key_that_is_known_to_be_a_records(action, subject, shown):
    data = data_with(scoresheet=[{"action": action, "subject": subject}])
    assert without_members(SCORESHEET, data)["subject"].item() == shown


def test_a_close_and_a_refused_one_name_no_member_in_anything_shared(tmp_path, closebook, monkeypatch):
    claims = CLAIMS.replace("M1", MEMBER)
    deaths = f"member_id,death_date\n{MEMBER},2026-02-11\n"
    book = small_book(tmp_path).write(disability_claims=claims, deaths=deaths)
    resolutions = "action,check,reason,resolved_by\naccept,dead_life_valued,Seen,Actuary"
    run = book.write(resolutions=resolutions).run()
    small_book(tmp_path, "2026Q4").write(
        "2026Q4",
        disability_claims=claims.replace(",F,", f",{MEMBER},").replace("2024-03-01", "1950-03-01"),
        waiver_claims=claims.splitlines()[-1],  # with no header
        deaths=f"{deaths}{MEMBER},2026-02-31",
    )
    with listening() as (address, posts):
        monkeypatch.setenv("OPENLINEAGE_URL", address)
        monkeypatch.setenv("CLOSEBOOK_FAILURE_WEBHOOK", f"{address}/hook")
        refused = closebook("run", tmp_path, "2026Q4")
    assert refused.status == 1 and MEMBER in refused.err  # whoever runs the close may see the files

    assert "dead_life_valued" in run.table("accepted_findings")["check"]
    with book_instance(Book.open(tmp_path)) as instance:
        logs = "".join(entry.to_json() for r in instance.get_runs() for entry in instance.all_logs(r.run_id))
    assert "disability_claims.csv, row 2, column sex" in logs and "errors.txt" in logs
    outputs = {
        "logs": logs,
        "posts": json.dumps([body for *_, body in posts]),
        "workbook": text_of(run.folder / "disclosures.xlsx"),
        **{
            n: (run.folder / n).read_text("utf-8")
            for n in ("report.html", "openlineage.jsonl", "manifest.json")
        },
    }
    for name, text in outputs.items():
        assert [secret for secret in (MEMBER, BORN, "2026-02-11", "2026-02-31") if secret in text] == [], name
