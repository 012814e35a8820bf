"""A quarter with no ledger, whose deaths, new loan and late claim cost what the records say."""

import polars as pl
import pytest
from pytest import approx

from tests.lazy_book import LazyBook
from tests.two_quarters import annuity, row

BASIS = """
[interest]
rate = 0.06
[products.term]
kind = "term"
mortality = 0.002
[products.unnamed]
kind = "term"
mortality = 0.002
[products.pension]
kind = "annuity"
mortality = 0.05
[waiver]
death = 0.05
recovery = 0.1
[creditor.loans]
mortality = 0.002
[ltd]
termination = 0.2
[ibnr.ltd]
method = "chain_ladder"
grain = "quarter"
[ibnr.life]
method = "none"
[ibnr.loans]
method = "none"
[reinsurance.reinsurers]
re.default_probability = 0
[reinsurance.treaties.top]
kind = "surplus"
order = 1
benefits = ["term"]
retention = 600_000
risk_premium_ratio = 1
start_date = 2000-01-01
reinsurers = { re = 1 }
"""
POLICIES = """policy_id,member_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,\
premiums_per_year,premium_years
T2,L2,term,M,45,2020-01-10,20,500000,1000,12,
U2,,unnamed,M,45,2020-01-10,20,1000000,2000,12,"""
LEFT = """
T1,L1,term,M,45,2020-01-10,20,1000000,2000,12,
U1,,unnamed,M,45,2020-01-10,20,1000000,2000,12,
A1,,pension,M,70,2020-01-10,20,1200,10000,1,1"""
LIVES = "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age"
LOANS = "loan_id,group_id,benefit,member_id,sex,birth_date,issue_date,term_months,original_amount,"
LOANS += "loan_rate,single_premium\nOLD,G,loans,B1,F,1980-01-01,2025-01-01,60,10000,0.05,100"
PAYMENTS = """claim_id,group_id,benefit,incurred_date,paid_date,amount
X,G,ltd,2026-01-05,2026-02-01,100
X,G,ltd,2026-01-05,2026-05-01,100
Y,G,ltd,2026-04-05,2026-05-01,100"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("deaths"))
    waiver = f"{LIVES},face_amount\nW,G,LW,F,1970-01-01,2020-01-01,{{}},6,65,50000"
    claims = f"{LIVES},monthly_benefit\nD,G,LD,F,1962-07-15,2020-01-01,closed,6,65,1000"
    both = {"claim_payments": PAYMENTS}
    both["coverages"] = (
        "group_id,benefit,arrangement,annual_premium\nG,ltd,pooled,0\nG,life,pooled,0\nG,loans,pooled,0"
    )
    june = {"policies": POLICIES + LEFT, "waiver_claims": waiver.format("open"), "creditor_loans": LOANS}
    book.write("2026Q2", BASIS, **both, **june, disability_claims=claims).run("2026Q2")
    september = {
        "policies": POLICIES,
        "waiver_claims": waiver.format("closed"),
        "deaths": "member_id,death_date\nL1,2026-08-05\nLW,2026-08-05",
        "creditor_loans": LOANS + "\nNEW,G,loans,B2,F,1980-01-01,2026-08-01,60,10000,0.05,130",
        "disability_claims": claims
        + "\nLATE,G,LL,F,1962-07-15,2026-01-01,open,6,65,700\nFRESH,G,LF,F,1962-07-15,2026-07-01,open,1,65,300",
    }
    return book.write("2026Q3", BASIS, **both, **september).run().make("footing")


def source(run, segment, name):
    return row(run.table("source_of_earnings"), segment=segment, source=name)


def test_a_death_claim_is_a_mortality_loss(run):
    """Premiums just meet the claims, so little is held. The reinsurer pays what is above the retention."""
    mortality = source(run, "term", "mortality")
    assert mortality["actual"] == approx(-600_000, abs=500)
    assert mortality["expected"] == approx(-1_100_000 * 0.002 / 4, rel=0.01)
    assert not mortality["incomplete"]
    assert row(run.table("profit_by_source"), source="Terminations, deaths and lapses")["profit"] < -600_000
    assert run.table("distributable_profit")["accounting_profit"].item() < -600_000


def test_an_exit_that_may_be_a_death_leaves_mortality_incomplete(run):
    mortality = source(run, "unnamed", "mortality")
    assert (mortality["profit"], mortality["incomplete"]) == (0, True)
    assert "cannot be told from lapses" in mortality["note"]


def test_an_annuity_that_has_gone_has_ended_by_death(run):
    held = float(
        run.previous.table("liabilities").filter(basis="statement", benefit="pension")["amount"].sum()
    )
    assert source(run, "pension", "mortality")["profit"] == approx(held, rel=0.05)
    assert run.table("source_of_earnings").filter(segment="pension", source="lapses").is_empty()


def test_a_waiver_costs_its_face_amount_less_its_reserve(run):
    held = float(run.previous.table("liabilities").filter(basis="statement", benefit="life")["amount"].sum())
    assert source(run, "life", "mortality")["actual"] == approx(held - 50_000, abs=0.03 * held)


def test_a_new_loan_brings_its_single_premium(run):
    held = run.table("record_values").filter(basis="statement", record_id="NEW")["amount"].item()
    assert source(run, "loans", "new_business")["profit"] == approx(130 - float(held))


def test_a_claim_reported_late_is_the_ibnrs(run):
    """Nothing more is paid, so the IBNR of 100 is not needed."""
    assert source(run, "ltd", "incidence")["profit"] == approx(-300 * annuity(9), abs=0.02)
    assert source(run, "ltd", "ibnr_run_off")["profit"] == approx(100 - 700 * annuity(9), abs=0.02)
    assert run.table("source_of_earnings").filter(pl.col("section") == "other")["profit"].abs().sum() < 1
