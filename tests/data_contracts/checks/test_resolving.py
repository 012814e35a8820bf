from datetime import date
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from closebook_contracts.checks.scoresheet import attestation_status
from closebook_contracts.inputs import read_bases
from closebook_contracts.review import open_on_reading, read_extracts
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import BookInputs
from tests.lazy_book import LazyRun

BASIS = '[ibnr.medical]\nmethod = "none"\n'
PAYMENTS = """claim_id,group_id,benefit,incurred_date,paid_date,amount
C1,G1,medical,2026-07-01,2026-07-10,100
C2,G1,medical,2026-07-01,2026-10-10,250
C3,G1,medical,2026-07-01,2026-10-11,400"""
BACKWARDS = PAYMENTS + "\nC4,G1,medical,2026-08-01,2026-07-10,70"
HEAD = "action,check,extract,key,row,amount,reason,resolved_by\n"


def review(book, resolutions, payments=PAYMENTS, basis=BASIS, **more):
    return book.write(basis=basis, claim_payments=payments, resolutions=HEAD + resolutions, **more).review()


def found(reviewed):
    return reviewed.findings.select("check", "row").rows()


def outcome(reviewed, name):
    return reviewed.outcomes.filter(check=name).select("status", "findings", "accepted").row(0)


def test_an_accepted_finding_leaves_the_open_ones_and_is_counted(book):
    reviewed = review(book, "accept,after_valuation_date,,C2,,,Paid in October,Actuary")
    assert found(reviewed) == [("after_valuation_date", 4)]
    assert reviewed.accepted.select("key", "reason", "resolved_by").rows() == [
        ("C2", "Paid in October", "Actuary")
    ]
    assert outcome(reviewed, "after_valuation_date") == ("warning", 1, 1)


def test_a_blank_key_accepts_what_no_narrower_resolution_does(book):
    reviewed = review(
        book, "accept,after_valuation_date,,,,,All,A\naccept,after_valuation_date,,C2,,-5,One,B"
    )
    assert found(reviewed) == []
    assert outcome(reviewed, "after_valuation_date") == ("accepted", 0, 2)
    assert reviewed.scoresheet.select("matched", "measure", "amount").rows() == [
        (1, "amount_at_stake", 400),
        (1, "estimate", 5),
    ]


def test_an_error_that_breaks_the_valuation_cannot_be_accepted(book):
    reviewed = review(book, "accept,impossible_date,,C4,,,Fine,A", BACKWARDS)
    assert outcome(reviewed, "impossible_date") == ("failed", 1, 0)
    assert "cannot be accepted" in reviewed.findings.filter(check="unused_resolution")["message"].item()


def test_excluding_a_record_clears_its_errors(book):
    reviewed = review(book, "exclude,,claim_payments,C4,,,Test record,A", BACKWARDS)
    assert "error" not in reviewed.findings["severity"]
    assert reviewed.data.tables["claim_payments"]["claim_id"].to_list() == ["C1", "C2", "C3"]
    assert reviewed.exclusions.select("row", "key", "resolved_by").rows() == [(5, "C4", "A")]


@pytest.mark.parametrize(("row", "left"), [(2, []), (3, []), (4, [("duplicate_id", 3)])])
def test_excluding_either_twin_clears_a_duplicate(book, row, left):
    deaths = "member_id,death_date\nM1,2026-01-05\nM1,2026-01-06\nM2,2026-01-07"
    book.write(deaths=deaths, resolutions=f"{HEAD}exclude,,deaths,,{row},,Twice,A")
    assert found(book.review()) == left


@pytest.mark.parametrize("cell", [",lots", ",", ",1,00"])
def test_excluding_a_row_clears_its_bad_cell(book, cell):
    reviewed = review(book, "exclude,,claim_payments,C1,,,Unreadable,A", PAYMENTS.replace(",100", cell))
    assert "error" not in reviewed.findings["severity"]


@pytest.mark.parametrize(
    ("resolution", "cause"),
    [
        ("exclude,,claim_payments,C9,,,x,A", "excludes nothing"),
        ("exclude,,claim_payments,C1,3,,x,A", "excludes nothing"),
        ("exclude,,claim_payment,C1,,,x,A", "Did you mean claim_payments"),
        ("accept,after_valuation_date,,C1,,,x,A", "accepts nothing"),
    ],
)
def test_a_resolution_that_matches_nothing_is_reported(book, resolution, cause):
    reviewed = review(book, resolution)
    idle = reviewed.findings.filter(check="unused_resolution")
    assert idle["row"].to_list() == [2]
    assert cause in idle["message"].item()
    assert reviewed.exclusions.is_empty()


@pytest.mark.parametrize("resolution", ["exclude,,claim_payments,,,,x,A", "accept,,,,,,x,A"])
def test_a_resolution_that_names_nothing_resolves_nothing(book, resolution):
    reviewed = review(book, resolution)
    assert ("missing_value", 2) in found(reviewed)
    assert reviewed.exclusions.is_empty() and reviewed.accepted.is_empty()


def test_amounts_at_stake_are_in_the_books_currency(book):
    basis = f'currency = "CAD"\n{BASIS}[segments.us]\ngroups = ["G1"]\ncurrency = "USD"\nexchange_rate = 1.5'
    reviewed = review(book, "exclude,,claim_payments,C1,,,x,A", basis=basis)
    assert reviewed.findings["amount"].to_list() == [375, 600]
    assert reviewed.scoresheet["amount"].to_list() == [150]


def test_attestations_are_open_until_recorded_and_again_when_old(book):
    attestations = (
        "item,attested_by,attested_date\nunderwriters_met,A,2026-09-01\naudit_checks_reviewed,B,2025-09-30"
    )
    status = dict(
        attestation_status(book.write(attestations=attestations).review().data)["item", "status"].rows()
    )
    assert status.pop("underwriters_met") == "attested"
    assert set(status.values()) == {"open"} and "audit_checks_reviewed" in status


def test_a_run_counts_rows_and_adds_the_scoresheet_up_against_materiality(book):
    resolutions = """exclude,,claim_payments,C4,,,Test record,A
accept,after_valuation_date,,,,,Drawn late,A
approximate,,,,,-300,No remarriage,B
accept,after_valuation_dat,,,,,Slip,B"""
    review(book, resolutions, BACKWARDS, BASIS + "[materiality]\nthreshold = 1000")
    run = LazyRun(book)
    counts = run.table("extract_counts")
    assert counts.filter(extract="claim_payments").select(pl.col("^rows_.*$")).row(0) == (4, 3, 1)
    assert (counts["rows_read"] == counts["rows_valued"] + counts["rows_excluded"]).all()
    assert run.table("scoresheet").select("amount", "headroom").rows() == [(70, 930), (650, 280), (300, -20)]
    findings = run.table("findings")
    assert findings.filter(check="materiality_exceeded")["amount"].to_list() == [Decimal(1020)]
    assert "Did you mean after_valuation_date" in findings.filter(check="unused_resolution")["message"].item()
    assert run.table("accepted_findings").height == 2


def test_a_check_without_its_data_is_not_run_and_says_why(book):
    outcomes = book.write(basis=BASIS, claim_payments=PAYMENTS).review().outcomes
    reasons = dict(outcomes.filter(status="not_run")["check", "reason"].rows())
    assert reasons["unknown_coverage"] == "No rows in coverages."
    assert reasons["materiality_exceeded"] == "No threshold under [materiality]."


def test_the_workbook_keeps_text_as_text(book, closebook, tmp_path):
    book.write(basis=BASIS, claim_payments=BACKWARDS.replace("C2", "=1+1").replace("C3", "007"))
    printed = closebook("check", book.root, "2026Q3", "--workbook", tmp_path / "findings.xlsx")
    assert printed.status == 1 and "Open attestations" in printed.err
    sheet = openpyxl.load_workbook(tmp_path / "findings.xlsx")["claim_payments"]
    assert [(cell.value, cell.data_type) for cell in sheet["D"][4:]] == [
        ("C4", "s"),
        ("=1+1", "s"),
        ("007", "s"),
    ]
    assert sheet["F6"].value == 250


def test_the_workbook_is_not_written_among_the_extracts(book, closebook):
    path = book.write().root / "2026Q3" / "claim_payments.xlsx"
    assert closebook("check", book.root, "2026Q3", "--workbook", path).status == 2
    assert not path.exists()


def test_an_extracts_own_check_fails_only_on_what_is_still_open(book):
    resolutions = (
        "exclude,,claim_payments,C4,,,A test row,Actuary\naccept,after_valuation_date,,C2,,,Known,Actuary"
    )
    book.write(basis=BASIS, claim_payments=BACKWARDS, resolutions=HEAD + resolutions)
    inputs, as_at = BookInputs(Book.open(book.root)), date(2026, 9, 30)
    bases = read_bases(inputs, "2026Q3")
    supplied = read_extracts(inputs, "2026Q3", bases, as_at)
    assert set(supplied.readings["claim_payments"].findings["key"]) == {"C2", "C3", "C4"}
    assert open_on_reading(supplied, bases, as_at)["claim_payments"]["key"].to_list() == ["C3"]
