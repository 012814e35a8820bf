"""Pooling and ceding follow the claim or the premium, whichever file reports it. One book, with a group to a case."""

from datetime import date

import polars as pl
import pytest

from closebook.claims.unpaid import UnpaidAssumptions, value_within_ibnr
from closebook.conventions.money import to_cents
from tests.conftest import ScratchBook
from tests.lazy_book import LazyBook
from tests.valued_book import Valued

BASIS = """
interest.rate = 0
waiver = { death = 0, recovery = 0 }
ltd.termination = 0
reinsurance.reinsurers.re.default_probability = 0
[reinsurance.treaties.half]
kind = "coinsurance"
order = 1
benefits = ["medical"]
share = 0.5
shares_refunds = true
reinsurers.re = 1
[reinsurance.treaties.excess]
kind = "excess_of_retention"
order = 1
benefits = ["std"]
monthly_retention = 1000
reinsurers.re = 1
[reinsurance.treaties.stop]
kind = "stop_loss"
order = 2
benefits = ["std"]
start_date = 2026-01-01
end_date = 2026-09-30
attachment_point = 500
expected_claims = 0
claims_volatility = 0.1
reinsurers.re = 1
""" + "".join(f'[ibnr.{name}]\nmethod = "none"\n' for name in ("life", "ltd", "std", "medical", "dental"))
ON_WAIVER = ["DUE", "PAID", "NEW", "WELL"]
FILES = {
    "coverages": """group_id,benefit,arrangement,annual_premium,termination_date
        ASO,medical,aso,0,
        POOLED,medical,pooled,1200,
        LEFT,medical,refund,30000,2026-08-31
        LEFT,dental,refund,10000,
        BACK,ltd,refund,1000,
        OWED,ltd,refund,1000,
        SHORT,std,refund,1000,
        """
    + "\n        ".join(f"{group},life,refund,1000," for group in ON_WAIVER),
    "coverage_terms": """
        group_id,benefit,renewal_date,paid_to_date,annual_fee,annual_expense
        ASO,medical,2027-01-01,2026-12-31,2400,2400
        POOLED,medical,2027-01-01,2026-12-31,,""",
    "outstanding_premiums": "group_id,benefit,due_date,amount\nASO,medical,2026-09-01,200",
    "refund_accounts": "group_id,accounting_date,opening_balance,opening_cfr,opening_liability,pool_threshold\n"
    + "LEFT,2026-07-01,0,1000,0,\nOWED,2025-12-31,0,0,0,500\n"
    + "\n".join(f"{group},2025-12-31,0,0,0," for group in ["BACK", "SHORT", *ON_WAIVER]),
    "pooling_terms": "group_id,benefit,monthly_threshold,pool_after_months\nBACK,ltd,2000,\nSHORT,std,2000,\n"
    + "\n".join(f"{group},life,,24" for group in ON_WAIVER),
    "waiver_claims": """
        claim_id,group_id,member_id,sex,birth_date,disability_date,status,close_reason,elimination_months,benefit_end_age,face_amount
        W1,DUE,M1,F,1970-01-01,2020-01-01,open,,6,65,100000
        W2,PAID,M2,F,1970-01-01,2020-01-01,closed,died,6,65,100000
        W3,NEW,M3,F,1970-01-01,2024-10-01,open,,6,65,100000
        W4,WELL,M4,F,1970-01-01,2020-01-01,closed,recovered,6,65,100000""",
    "unpaid_claims": """
        claim_id,group_id,benefit,member_id,incurred_date,status,amount
        X1,DUE,life,M1,2026-09-01,admitted,100000
        X3,NEW,life,M3,2026-09-01,admitted,100000
        X4,WELL,life,M4,2026-09-01,admitted,100000
        X5,OWED,ltd,M5,2026-01-01,admitted,3000""",
    "claim_payments": """
        claim_id,group_id,benefit,incurred_date,paid_date,amount,member_id
        X2,PAID,life,2026-09-01,2026-09-20,100000,M2
        D1,BACK,ltd,2025-01-01,2026-06-30,5000,
        D1,BACK,ltd,2025-01-01,2026-07-31,-1000,
        D1,BACK,ltd,2025-01-01,2026-08-31,-2500,
        D1,BACK,ltd,2025-01-01,2026-09-30,5000,
        S1,SHORT,std,2026-05-01,2026-05-31,5000,
        S1,SHORT,std,2026-05-01,2026-06-30,5000,""",
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return ScratchBook(tmp_path_factory.mktemp("book")).write(basis=BASIS, **FILES)


@pytest.fixture(scope="module")
def valued(written):
    return Valued(written)


@pytest.fixture(scope="module")
def charged(valued):
    charge = pl.col("paid_claims") - pl.col("pooled_claims") + pl.col("policyholder_liability")
    return dict(valued.table("experience_by_benefit").select("group_id", charge).rows())


@pytest.mark.parametrize(
    ("group", "expected"),
    [
        ("DUE", 0),  # died after six years on waiver, and not yet paid
        ("PAID", 0),  # the same, paid under a claim id of its own
        ("NEW", 100_000),  # in the 24th month
        ("WELL", 100_000),  # had recovered
        ("BACK", 2000 - 500 + 2000),  # the pool gets back its 3,000 first
        ("OWED", 3000),  # LTD is not pooled by its total, paid or not
        ("SHORT", 4000),  # no longer in std_claims
    ],
)
def test_what_the_account_is_charged(charged, group, expected):
    assert charged[group] == expected


def test_no_treaty_shares_in_an_aso_fee(valued):
    assert valued.booked(group_id="POOLED")["ceded_unearned_premium"] == -150
    fees = {"unearned_premium": 600, "outstanding_premiums": -200, "aso_expense_guarantee": 0}
    assert valued.booked(group_id="ASO") == fees


def test_a_stop_loss_is_net_of_the_monthly_retention_on_a_claim_that_has_ended(valued):
    assert valued.booked()["stop_loss_recoverable"] == -(2 * 1000 - 500)


def test_an_ended_claim_that_was_paid_in_one_sum_is_retained_by_its_benefit_on_file(book):
    book.write(
        basis=BASIS + "[std]\ntermination = 0.5",
        coverages="group_id,benefit,arrangement,annual_premium\nG,std,pooled,1000",
        std_claims="claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,"
        "benefit_months,monthly_benefit,monthly_offset\nS1,G,M1,F,1970-01-01,2026-01-01,closed,0,6,1500,250",
        claim_payments="claim_id,group_id,benefit,incurred_date,paid_date,amount\n"
        "S1,G,std,2026-01-01,2026-06-30,7500",
    )
    assert Valued(book).booked()["stop_loss_recoverable"] == -(6 * 1000 - 500)


def test_a_treaty_on_cover_that_has_ended_shares_in_no_cfr(valued):
    assert valued.booked(group_id="LEFT") == {"cfr": 1000}


def test_an_accounting_on_the_first_of_a_month_warns_that_the_month_is_left_out(written):
    found = written.review().findings.filter(pl.col("message").str.contains("give the day before"))
    assert found.select("key", "severity").rows() == [("LEFT", "warning")]


def test_a_known_claim_comes_off_its_own_period_only_as_far_as_that_has_ibnr():
    """So last year's treaties still owe for last year's claim. 150 is left over, and 100 and 400 of IBNR."""
    known = pl.DataFrame(
        {"incurred_date": [date(2025, 11, 5), date(2026, 1, 9), date(2026, 2, 1), date(2026, 5, 1)]}
    )
    known = known.with_columns(
        claim_id="incurred_date",
        group_id=pl.lit("G"),
        status=pl.lit("admitted"),
        amount=pl.Series([100.0, 60, 40, 100]),
    )
    quarters = {
        "group_id": "G",
        "record_id": ["2026-01-01", "2026-04-01", "2026-07-01"],
        "amount": [50.0, 200, 400],
    }
    ibnr = pl.DataFrame(quarters).with_columns(to_cents(pl.col("amount")))
    found = value_within_ibnr("life", known, UnpaidAssumptions(), 650, 0, ibnr).records
    expected = {"2026-01-01": -50, "2026-04-01": -30, "2026-05-01": -100, "2026-07-01": -120}
    assert dict(found.select("record_id", "amount").rows()) == expected


def test_a_stale_written_down_share_warns_that_it_reverses_a_write_down(tmp_path):
    book = LazyBook(tmp_path)
    for close in ("2026Q2", "2026Q3"):
        book.write(
            close,
            basis='interest.rate = 0\nibnr.dental.method = "none"\n'
            "future_margins = { margin_rate = 0.01, persistency = 1, years = 1 }",
            coverages="group_id,benefit,arrangement,annual_premium\nG,dental,pooled,12000",
            acquisition_costs="cost_id,group_id,start_date,amount,amortisation_months,written_down_share\n"
            "KEPT,G,2026-01-01,10,24,0.2\nLOST,G,2026-01-01,2400,24,0.2",
        )
    book.run("2026Q2")
    assert book.review().findings.filter(column="written_down_share")["key"].to_list() == ["LOST"]
