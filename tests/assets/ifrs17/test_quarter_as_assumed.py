"""Lives die as assumed in the quarter after transition, but a fund jumps and there is a catastrophe."""

import polars as pl
import pytest
from pytest import approx

from tests.assets.ifrs17.test_group_arrangements import group
from tests.lazy_book import LazyBook
from tests.lean_close import ANALYSES

BASIS = """
interest.rate = 0.04
paid_up_life.mortality = 0.1
ltd.termination = 0
ibnr.life.method = "none"
ibnr.ltd.method = "none"
ibnr.pension.method = "none"
ibnr.care.method = "none"
products.pension = { kind = "annuity", mortality = 0, annuity.guarantee_years = 2 }
products.linked = { kind = "unit_linked", mortality = 0, fund.ongoing_fee = 0.06 }
products.deferred = { kind = "annuity", mortality = 0.1, annuity.deferral_years = 2 }
bases.statement.paid_up_life.mortality_multiplier = 1.2
bases.statement.products.deferred.mortality_multiplier = 0.8
ifrs17 = {}
reinsurance.reinsurers.re.default_probability = 0
[products.income]
kind = "disability_income"
mortality = 0
disability = { incidence = 0.02, termination = 0, elimination_months = 0, benefit_years = 1 }
[reinsurance.treaties.half]
kind = "coinsurance"
order = 1
benefits = ["linked", "paid_up_life"]
share = 0.5
reinsurers.re = 1
[reinsurance.treaties.cat]
kind = "catastrophe"
order = 2
benefits = ["life"]
start_date = 2026-10-01
end_date = 2027-09-30
attachment_point = 500
claims_volatility = 1
annual_frequency = 0.1
event_claims = 900
reinsurers.re = 1
"""
POLICIES = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,policy_count,fund_value,claim_id
U,linked,M,40,2026-01-01,5,0,0,1,1,{fund},
D,deferred,M,70,2026-01-01,7,1200,0,1,{lives},,
A,pension,M,70,2026-01-01,5,1200,0,1,1,,
I,income,M,40,2026-01-01,2,100,600,12,1,,C
"""
PAID_UP = "certificate_id,group_id,member_id,sex,birth_date,face_amount\nP,G,M,F,1960-01-01,{face:.2f}"
EXTRACTS = {
    "coverages": "group_id,benefit,arrangement,annual_premium\nG,life,pooled,0\nindividual,ltd,pooled,600\n"
    "G,pension,pooled,0\nG,care,pooled,400",
    "claim_payments": "claim_id,group_id,benefit,incurred_date,paid_date,amount\n"
    "1,G,pension,2026-10-01,2026-10-01,310\n2,G,care,2026-10-01,2026-10-01,50",
    "liability_cash_flows": "benefit,kind,date,amount\ncare,claims,2027-06-30,100\ncare,premiums,2027-06-30,100",
    "disability_claims": "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,"
    "benefit_end_age,benefit_months,monthly_benefit\nC,individual,I,M,1986-01-01,2026-08-01,open,0,65,12,100",
}
CATASTROPHE = "treaty,event_id,event_date,lives,claims\ncat,1,2026-11-05,3,10500"


def write(book, close, fund, alive, **more):
    policies, paid_up = POLICIES.format(fund=fund, lives=100 * alive), PAID_UP.format(face=1e6 * alive)
    return book.write(close, BASIS, policies=policies, paid_up_lives=paid_up, **EXTRACTS, **more)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("book"), without=ANALYSES)
    write(book, "2026Q3", 1000, 1).run("2026Q3")
    run = write(book, "2026Q4", 1200, 0.9**0.25, catastrophes=CATASTROPHE).run("2026Q4")
    return {
        name: run.table(name).with_columns(pl.selectors.decimal().cast(float))
        for name in ("ifrs17_groups", "findings")
    }


@pytest.mark.parametrize(
    "name", ["paid_up_life/lives 2026/remaining", "half/lives 2026", "deferred/2026/onerous"]
)
def test_the_risk_adjustment_runs_off_as_expected(tables, name):
    risk, *changes = group(tables, name, "risk", "csm_change", "losses")
    assert abs(risk) > 10_000
    assert changes == approx([0, 0], abs=0.5)


def test_fund_growth_is_finance_for_a_treaty_on_policies_under_the_vfa(tables):
    """The fund has 51 months of fees to pay, and then 48. The quarter's fee on the jump is not finance."""
    kept = 1 - 0.005 / 1.04 ** (1 / 12)
    gain = (1200 * kept**48 - 1000 * kept**51) / 2
    change, finance = group(tables, "half/2026/policies", "csm_change", "finance_expense")
    assert (change, finance) == approx((0, -gain), abs=0.015 * gain)
    assert group(tables, "linked/2026/remaining", "csm_change")[0] > 40


def test_a_catastrophe_is_recovered_at_its_present_value_and_is_no_past_service(tables):
    figures = group(tables, "cat/2026", "service_expense", "past_service")
    assert figures == approx([-10_000 / 1.04**0.75, 0], abs=0.02)


def test_an_annuitys_payments_on_file_replace_those_expected(tables):
    """The 300 that was guaranteed is an investment component."""
    assert tables["ifrs17_groups"].filter(portfolio="pension")["service_expense"].sum() == approx(10)


def test_cash_that_may_also_be_that_of_policies_or_of_another_model_is_pointed_out(tables):
    found = tables["findings"].filter(check="ifrs17_portfolio_misnamed")["key"]
    assert sorted(found) == ["care/claims", "care/premiums", "individual"]
