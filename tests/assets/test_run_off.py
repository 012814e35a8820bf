"""The loss ratio and the run-off of a foreign segment whose currency rises by a tenth, as a claim reopens."""

from datetime import date

import pytest
from pytest import approx

from tests.lazy_book import LazyBook
from tests.two_quarters import STAYS, annuity, row

BASIS = """
currency = "CAD"
interest.rate = 0.06
ltd.termination = 0.2
ibnr.ltd.method = "none"
ibnr.life.method = "none"
segments.uk = {{ groups = ["UK"], currency = "GBP", exchange_rate = {} }}
"""
# Twelve payments remain on 30 June.
CLAIMS = """
claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit
STAYS,UK,M1,F,1962-07-15,2020-07-01,open,6,65,1000
REOPENS,UK,M2,F,1962-07-15,2020-07-01,{},6,65,400
"""
PAYMENTS = """
claim_id,group_id,benefit,incurred_date,paid_date,amount
STAYS,UK,ltd,2020-07-01,2026-09-30,3000
REOPENS,UK,ltd,2020-07-01,2026-09-30,400
"""
UNPAID = "claim_id,group_id,benefit,incurred_date,status,amount\nREOPENS,HOME,life,2026-05-01,admitted,10"
HELD = 1000 * annuity(12)
INTEREST = 1000 * (STAYS**3 * annuity(9) + STAYS + STAYS**2 + STAYS**3) - HELD
INCURRED = 3400 + 1400 * annuity(9) - HELD - INTEREST
"""In pounds."""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"))
    book.write("2026Q2", BASIS.format(2), disability_claims=CLAIMS.format("closed")).run("2026Q2")
    cash = {"claim_payments": PAYMENTS, "premiums": "group_id,benefit,month,amount\nUK,ltd,2026-08,5000"}
    cash["unpaid_claims"] = UNPAID
    return book.write("2026Q3", BASIS.format(2.2), disability_claims=CLAIMS.format("open"), **cash).run()


def test_the_loss_ratio_is_that_in_the_segments_own_currency(run):
    assert row(run.table("loss_ratios"), segment="uk")["loss_ratio"] == approx(INCURRED / 5000, abs=1e-5)


def test_the_surplus_is_that_in_the_segments_own_currency(run):
    assert float(row(run.table("reserve_run_off"), benefit="ltd")["surplus"]) == approx(
        -2.2 * INCURRED, abs=0.1
    )


def test_a_reopened_claim_is_no_run_off_of_the_ibnr(run):
    reported = row(run.table("reserve_run_off"), benefit="ltd", held_at=date(2026, 6, 30))
    assert reported["claims"] == "reported"
    assert reported["paid_since"] == approx(2.2 * 3400)
    assert reported["still_held"] == approx(2.2 * 1400 * annuity(9), abs=0.05)


def test_a_late_claim_with_the_same_id_in_another_file_has_not_reopened(run):
    assert row(run.table("reserve_run_off"), benefit="life")["claims"] == "ibnr"
