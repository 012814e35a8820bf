"""Paid-up, creditor and optional cover under the general model, in the quarter after transition. Interest is zero."""

from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

from closebook_assets.ifrs17.group import feed
from tests.assets.ifrs17.test_group_arrangements import group, measured
from tests.lazy_book import LazyBook

BASIS = """
currency = "CAD"
interest.rate = 0
paid_up_life.mortality = 0.2
bases.statement.optional_cover.members.mortality_multiplier = 1.5
optional_cover.members = { mortality = 0.01, premium_expense_rate = 0.1 }
creditor.loans = { mortality = 0, annual_expense = 12 }
ibnr.members.method = "none"
reinsurance.reinsurers.re.default_probability = 0
[reinsurance.treaties.half]
kind = "coinsurance"
order = 1
benefits = ["paid_up_life", "members"]
share = 0.5
reinsurers.re = 1
[ifrs17]
transition.balances.paid_up_life.csm = 100
"""
PAID_UP = "certificate_id,group_id,member_id,sex,birth_date,face_amount\n"
LOANS = "loan_id,group_id,benefit,member_id,sex,birth_date,issue_date,original_amount,loan_rate,"
LOANS += "term_months,single_premium\n"
OPTIONAL = (
    "certificate_id,group_id,benefit,member_id,sex,birth_date,issue_date,end_age,amount,annual_premium\n"
)
EXTRACTS = {
    "coverages": "group_id,benefit,arrangement,annual_premium\nG,members,pooled,120",
    "paid_up_lives": PAID_UP + "P1,G,M1,F,1980-01-01,1000",
    "creditor_loans": LOANS,
    "optional_cover": OPTIONAL + "O1,G,members,M3,F,1980-01-01,2020-01-01,50,20000,120",
    "premiums": "group_id,benefit,month,amount\nG,members,2026-09,10",
}
SURVIVES = 0.8**0.25
LATER = {
    "paid_up_lives": PAID_UP + f"P1,G,M1,F,1980-01-01,{1000 * SURVIVES:.2f}\nP2,G,M2,F,1980-01-01,500",
    "creditor_loans": LOANS + "L1,G,loans,M4,F,1980-01-01,2026-10-01,1000,0,12,120",
    "optional_cover": OPTIONAL,
    "premiums": EXTRACTS["premiums"] + "\nG,members,2026-10,10",
    "claim_payments": "claim_id,group_id,benefit,incurred_date,paid_date,amount\n"
    "1,G,members,2026-10-20,2026-11-01,20000",
}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"))
    return book, book.write("2026Q3", BASIS, **EXTRACTS).run().make("ifrs17_footing")


@pytest.fixture(scope="module")
def tables(opened):
    return measured(opened[0].write("2026Q4", BASIS, **EXTRACTS | LATER), "2026Q4")


def test_the_reserve_is_future_cash_flows_and_no_loss(opened):
    groups = opened[1].table("ifrs17_groups")
    assert set(groups["model"]) == {"gmm"}
    assert groups["loss_component"].sum() == 0
    assert groups.filter(portfolio="paid_up_life")["pv", "csm"].rows() == [(1000, 100)]
    assert groups.filter(portfolio="members")["risk"].item() > 0
    assert float(groups.filter("held")["pv"].sum()) == approx(
        -float(groups.remove("held")["pv"].sum()) / 2, abs=0.02
    )
    assert opened[1].table("ifrs17_bridge").filter(pl.col("line").str.contains("Outside|Other")).is_empty()


def test_paid_up_life_as_assumed_earns_its_csm_and_a_new_certificate_breaks_even(tables):
    """P1 falls as its claims were expected, and P2 has no premium on file. It joins the cover that is still to come."""
    claims, release = 1000 * (1 - SURVIVES), 100 * 1000 * (1 - SURVIVES) / 1500
    figures = group(tables, "paid_up_life/lives 2026/remaining", "pv", "revenue", "profit", "losses")
    assert figures == approx([1000 * SURVIVES + 500, claims + release, release, 0], abs=0.02)
    assert "premiums (500.00)" in tables["findings"].filter(key="paid_up_life")["message"].item()


def test_a_new_loan_has_a_csm_of_its_single_premium_less_its_costs(tables):
    assert group(tables, "loans/lives 2026/remaining", "new_csm", "pv") == [120 - 12, 9]


def test_a_claim_on_file_is_counted_once_when_the_last_life_leaves(tables):
    cash = tables["ifrs17_actuals"].filter(pl.col("group").str.starts_with("members"))
    assert [cash.filter(kind=kind)["amount"].sum() for kind in ("premiums", "claims")] == approx([10, 20000])
    assert tables["ifrs17_groups"].filter(portfolio="members")["lrc"].sum() == 0


@pytest.mark.parametrize(("copies", "difference"), [(0, -1000), (2, 1000)])
def test_a_liability_that_is_dropped_or_counted_twice_is_found(opened, monkeypatch, copies, difference):
    def faulty(business, sound=feed.insured_lives):
        fed = sound(business)
        theirs = pl.col("group").str.starts_with("paid_up")
        return replace(fed, flows=pl.concat([fed.flows.remove(theirs), *[fed.flows.filter(theirs)] * copies]))

    monkeypatch.setattr(feed, "insured_lives", faulty)
    tables = measured(opened[0], ties=False)
    assert tables["ifrs17_tie_out"]["difference"].sum() == approx(difference, abs=0.02)
    assert "ifrs17_differs_from_valuation" in tables["findings"]["check"]
