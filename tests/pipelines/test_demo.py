from datetime import date

import polars as pl
import pytest

from closebook_pipelines.demo import typical
from closebook_pipelines.demo.book import write_close
from closebook_pipelines.demo.world import World
from tests.conftest import ScratchBook


def test_the_same_seed_writes_the_same_files(tmp_path):
    for copy in "ab":
        write_close(tmp_path / copy, World(), "2026Q1")
    first, second = ({p.name: p.read_bytes() for p in (tmp_path / copy).rglob("*.*")} for copy in "ab")
    assert len(first) > 6
    assert first == second


def test_it_says_that_it_is_synthetic(demo_run):
    assert "This book is synthetic" in (demo_run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("benefit", ["medical", "dental", "life"])
def test_loss_ratios_are_sensible(demo_run, benefit):
    since = date(2024, 1, 1)
    paid = demo_run.table("claim_payments").filter(pl.col("incurred_date") >= since, benefit=benefit)[
        "amount"
    ]
    earned = demo_run.table("premiums").filter(pl.col("month") >= since, benefit=benefit)["amount"]
    assert 0.6 < paid.sum() / earned.sum() < 1


def test_claims_run_on_from_quarter_to_quarter(demo_book, demo_run):
    previous = demo_book.result("2026Q2")
    assert demo_run.manifest["previous"]["run_id"] == previous.run_id
    before, now = (run.table("disability_claims") for run in (previous, demo_run))
    was_open = set(before.filter(status="open")["claim_id"])
    assert was_open <= set(now["claim_id"])
    assert 0.85 < len(was_open & set(now.filter(status="open")["claim_id"])) / len(was_open) < 1
    assert set(now["claim_id"]) - set(before["claim_id"])


def test_groups_are_in_surplus_and_in_deficit(demo_run):
    accounts = demo_run.table("refund_liabilities")
    assert accounts["balance"].min() < 0 < accounts["balance"].max()
    assert accounts["recoverable_deficit"].max() > 0


def test_the_balance_sheet_foots_to_the_records(demo_run):
    sheet, records = demo_run.table("balance_sheet"), demo_run.table("record_values")
    for basis in ("best_estimate", "statement"):
        assert sheet[basis].sum() == records.filter(basis=basis)["amount"].sum()
    assert sheet["provision"].sum() > 0


def test_a_recurrence_continues_a_closed_claim_from_the_same_date(demo_run):
    claims = demo_run.table("disability_claims")
    pairs = claims.join(claims, left_on="original_claim_id", right_on="claim_id", suffix="_first")
    assert set(pairs["close_reason_first"]) == {"recurred"}
    assert (pairs["disability_date"] == pairs["disability_date_first"]).all()


def test_individual_lives_that_died_are_in_the_register_and_off_the_file(demo_run):
    dead = {life for life in demo_run.table("deaths")["member_id"] if life.startswith("L")}
    assert dead and not dead & set(demo_run.table("policies")["member_id"])


@pytest.fixture(scope="module")
def typical_book(tmp_path_factory):
    """The default demo's last quarter, written and not closed."""
    book = ScratchBook(tmp_path_factory.mktemp("typical"))
    write_close(book.root, typical.world(), "2026Q3", typical.PARTS)
    return book


def test_the_default_demo_has_two_flaws_and_holds_interest_risk_once(typical_book):
    found = typical_book.review().findings
    assert sorted(found["check"]) == ["dead_life_valued", "suspended_too_long"]
    basis = (typical_book.root / "2026Q3" / "basis.toml").read_text(encoding="utf-8")
    assert "interest.spread" in basis and "calm" not in basis
    assert "4.7%" in (typical_book.root / "2026Q3" / "commentary.md").read_text(encoding="utf-8")
    assert "expense_rate = 0.047" in basis


def test_the_default_demos_ledger_pays_the_deaths_on_its_policy_file(typical_book):
    policies, accounts = (
        pl.read_csv(typical_book.root / "2026Q3" / f"{name}.csv", infer_schema_length=None)
        for name in ("policies", "policy_accounts")
    )
    claims = dict(accounts["product", "claims"].rows())
    assert (
        claims["level_term"] == policies.filter(product="level_term", status="died")["sum_insured"].sum() > 0
    )
    annuities = policies.filter(product="annuity", status="in_force")["sum_insured"].sum()
    assert claims["annuity"] == pytest.approx(annuities / 4, rel=0.02)
