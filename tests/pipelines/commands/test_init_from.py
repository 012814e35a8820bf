"""`init --from`, from a company's own files to rows that are read rightly."""

import re
import tomllib
from datetime import date

import pytest

from tests.own_companies import american, australian, british, canadian

PAID = "Claim No,Group No,Service Date,Paid Date,Paid Amount\nA1,G1,2026-01-15,2026-02-15,80.50\n"


@pytest.fixture
def start(book, closebook):
    def call(*origins, close="2026Q1"):
        started = closebook(
            "init", book.root, close, *(part for origin in origins for part in ("--from", origin))
        )
        assert started.status == 0, started.err
        return (book.root / close / "basis.toml").read_text(encoding="utf-8")

    return call


def read(book, basis, close="2026Q1"):
    """The rows of a close that needs no choice and has no error."""
    assert "# CHOOSE" not in basis, basis
    review = book.review(close)
    assert review.findings.filter(severity="error")["message"].to_list() == [], basis
    return lambda extract, *columns: review.data.tables[extract].select(columns).rows()


def test_a_canadian_workbook_closes_two_quarters_with_no_file_edited(book, start, tmp_path):
    basis = start(canadian(tmp_path / "own", 3))
    rows = read(book, basis)
    terms = (
        "elimination_months",
        "benefit_end_age",
        "benefit_years",
        "benefit_months",
        "cola_rate",
        "status",
    )
    assert rows("disability_claims", "sex", *terms, "monthly_offset") == [
        ("F", 4, 65, None, None, 0.03, "open", 900),
        ("M", 6, None, None, 24, 0, "open", 0),
        ("M", 4, None, 5, None, 0, "pending", 0),
    ]
    assert set(rows("claim_payments", "group_id", "benefit")) == {("G55", "medical"), ("G56", "dental")}
    assert set(rows("premiums", "group_id", "benefit", "amount")) == {
        ("G55", "medical", 3000),
        ("G55", "ltd", 2000),
        ("G56", "dental", 1000),
        ("G56", "ltd", 1500),
    }
    assert rows("coverages", "benefit", "arrangement")[:3] == [
        ("medical", "refund"),
        ("ltd", "pooled"),
        ("dental", "pooled"),
    ]
    assert rows("refund_accounts", "opening_balance", "opening_cfr", "retention_rate", "credited_rate") == [
        (-1500, 2000, 0.12, 0.0075)
    ]
    assert rows("policies", "term_years", "smoker", "premiums_per_year") == [(10, "NS", 12), (None, "S", 1)]
    written = tomllib.loads(basis)
    assert set(written["ibnr"]) == {"medical", "dental", "ltd"} and "waiver" not in written
    assert {name: product["kind"] for name, product in written["products"].items()} == {
        "term_10": "term",
        "t100": "whole_life",
    }
    assert len(list((book.root / "2026Q1").iterdir())) == 2

    # The folder now has both quarters' workbooks.
    later = start(canadian(tmp_path / "own", 6).parent, close="2026Q2")
    assert set(basis.splitlines()) < set(later.splitlines())
    run = book.run("2026Q2")
    assert run.table("disability_claims")["close_reason"].to_list() == [None, "died", None]
    assert run.table("policies").select("term_years", "premiums_per_year").row(2) == (20, 2)
    checks = set(run.table("findings")["check"])
    assert "illustrative_basis" in checks and checks.isdisjoint({"table_unlike_lives", "ibnr_ignores_basis"})
    assert "The assumptions are illustrative. They" in (run.folder / "report.html").read_text(
        encoding="utf-8"
    )


def test_an_american_mainframe_s_folder(book, start, tmp_path):
    basis = start(american(tmp_path / "own"))
    rows = read(book, basis)
    columns = (
        "claim_id",
        "elimination_months",
        "benefit_end_age",
        "benefit_months",
        "monthly_benefit",
        "monthly_offset",
    )
    assert rows("disability_claims", *columns) == [("8801", 3, 67, None, 600 * 52 / 12, 150 * 52 / 12)]
    assert rows("std_claims", *columns) == [("8802", 1, None, 12, 450 * 52 / 12, 0)]
    assert rows("waiver_claims", "elimination_months", "benefit_end_age", "face_amount") == [(9, 65, 80_000)]
    payments = rows("claim_payments", "benefit", "group_id", "incurred_date", "amount")
    assert len(payments) == 29 and payments[1] == ("drug", "00731", date(2025, 1, 14), 700.25)
    assert ("drug", date(2026, 3, 1), 398) in rows("member_counts", "benefit", "month", "members")
    assert not re.search("900-11|E4410|1972", basis)


def test_a_british_insurer_s_weeks_and_yearly_benefits(book, start, tmp_path):
    rows = read(book, start(british(tmp_path / "own")))
    assert rows(
        "disability_claims", "elimination_months", "monthly_benefit", "cola_rate", "cola_cpi_share", "status"
    ) == [
        (6, 2500, 0, 1, "open"),
        (3, 1550, 0.025, 0, "open"),
        (12, 3500, 0, 0, "pending"),
    ]
    assert rows(
        "policies", "issue_age", "term_years", "sum_insured", "annual_premium", "premiums_per_year"
    ) == [
        (35, 25, 200_000, 222, 12),
        (58, None, 15_000, 480, 2),
    ]


def test_an_australian_fund_s_parquet_files(book, start, tmp_path):
    rows = read(book, start(*australian(tmp_path / "own").iterdir()))
    assert rows(
        "disability_claims",
        "member_id",
        "elimination_months",
        "benefit_years",
        "benefit_end_age",
        "cola_rate",
    ) == [
        ("7700123", 3, 2, None, 0.03),
        ("7700456", 2, None, 65, 0),
    ]
    assert rows("unpaid_claims", "benefit", "status", "amount") == [
        ("life", "admitted", 350_000),
        ("tpd", "pending", 220_000),
    ]


def test_later_files_join_the_company_s_own_basis(book, start, tmp_path):
    def own(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    first = start(own("dental paid.csv", PAID))
    (book.root / "2026Q1" / "basis.toml").write_text(
        first.replace("illustrative = true", "illustrative = false")
    )
    vision = "Ref,Grp,DOS,Cheque Date,Claim,Amount\n1,G1,2026-04-15,2026-05-15,B1,30.25\n"
    origins = own("Dental payments (final).csv", PAID), own("vision paid.csv", vision)
    later = start(*origins, close="2026Q2")
    assert start(*origins, close="2026Q2") == later
    review = book.review("2026Q2")
    assert sorted(review.data.tables["claim_payments"].select("benefit", "amount").rows()) == [
        ("dental", 80.5),
        ("vision", 30.25),
    ]
    # No illustration is slipped in among the company's own assumptions.
    assert "# [ibnr.vision]" in later and "illustrative_basis" not in review.findings["check"]
    assert review.findings.filter(severity="error")["check"].to_list() == ["ibnr_method_missing"]


def test_nothing_is_overwritten_and_the_empty_extracts_go(book, closebook, start, tmp_path):
    closebook("init", book.root, "2026Q1")
    (tmp_path / "dental paid.csv").write_text(PAID)
    basis = start(tmp_path / "dental paid.csv")
    assert sorted(path.name for path in (book.root / "2026Q1").iterdir()) == ["basis.toml", "dental paid.csv"]
    (tmp_path / "dental paid.csv").write_text(PAID.replace("80", "90"))
    for origin, why in (("dental paid.csv", "is there already, and differs"), ("none", "no file or folder")):
        refused = closebook("init", book.root, "2026Q1", "--from", tmp_path / origin)
        assert refused.status != 0 and why in refused.err
    assert (book.root / "2026Q1" / "dental paid.csv").read_text() == PAID
    assert (book.root / "2026Q1" / "basis.toml").read_text() == basis


def test_a_modal_premium_is_multiplied_by_each_policys_own_mode(book, start, tmp_path):
    rows = (f"P{mode},T10,M,40,2020-05-18,100000,25.10,{mode}" for mode in "MQA")
    header = "Policy,Plan,Sex,Issue Age,Issue Date,Face,Modal Prem,Mode"
    (file := tmp_path / "inforce.csv").write_text("\n".join([header, *rows]))
    offered, basis = start(file), book.root / "2026Q1" / "basis.toml"
    basis.write_text(half := offered.replace("# columns.annual_premium", "columns.annual_premium"))
    [warning] = book.review("2026Q1").findings.filter(check="ambiguous_format")["message"]
    assert 'units.annual_premium = "instalments"' in warning
    basis.write_text(half.replace("# units.annual_premium", "units.annual_premium"))
    review = book.review("2026Q1")
    assert review.data.tables["policies"]["annual_premium"].to_list() == [301.2, 100.4, 25.1]
    assert "ambiguous_format" not in review.findings["check"]


def test_rate_tables_go_to_tables_and_triangles_are_pointed_out(book, start, tmp_path_factory):
    own = tmp_path_factory.mktemp("own")
    tables = {
        "spot.csv": "Term,Spot rate (%)\n1,4\n2,4.1\n",
        "treasury.csv": "Date,3 Mo,1 Yr\n03/31/2026,4.2,4.1\n",
        "qx.csv": "Age,Male,Female\n40,0.002,0.001\n41,0.003,0.002\n",
    }
    others = {
        "lags.csv": "Incurred,0,1,2\n2026-01,5,4,1\n2026-02,5,4,\n2026-03,5,,\n",
        "dental paid.csv": PAID,
    }
    for name, text in (tables | others).items():
        (own / name).write_text(text)
    assert "A triangle, which is not read: lags.csv" in start(own)
    assert {path.name for path in (book.root / "2026Q1").iterdir()} == {"basis.toml", *others}
    (own / "spot.csv").write_text(later := "Term,Spot rate (%)\n1,5\n2,5.1\n")
    start(own, close="2026Q2")
    kept = {path.name: path.read_text() for path in (book.root / "tables").iterdir()}
    assert kept == tables | {"2026Q2 spot.csv": later}
