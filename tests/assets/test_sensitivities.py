import polars as pl
import pytest

from closebook_assets.analysis.revaluation import revalue
from closebook_assets.liabilities.ltd import LTD
from tests.conftest import ScratchBook

BASIS = """
[interest]
rate = 0.06
[ltd]
termination = 0.2
expense_rate = 0.05
[ibnr.life]
method = "factor"
factor = 0.1
[sensitivities]
termination = 0.25
[bases.statement]
interest.spread = -0.01
ltd.termination_multiplier = 1.2
ibnr.life.margin = 0.5
[bases.no_expenses]
extends = "statement"
ltd.expense_rate = 0
[bases.more_ibnr]
ibnr.life.factor = 0.3
"""
CLAIMS = """
claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit
A,G,M,F,1971-10-15,2020-07-01,open,6,65,1000
"""
COVERAGES = "group_id,benefit,arrangement,annual_premium\nG,life,pooled,1000"


def reserve(interest=0.05, termination=0.24, expenses=0.05):
    return (1 + expenses) * sum(
        1000 * ((1 - termination) / (1 + interest)) ** (t / 12) for t in range(1, 121)
    )


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return ScratchBook(tmp_path_factory.mktemp("book")).write(
        basis=BASIS, disability_claims=CLAIMS, coverages=COVERAGES
    )


@pytest.fixture(scope="module")
def run(book):
    return book.run()


def test_each_shock_and_further_basis_against_a_plain_sum(run):
    table = run.table("sensitivities")
    found = dict(table.filter(segment="ltd").select("sensitivity", pl.col("change").cast(float)).rows())
    shocked = {
        "interest +1.00%": reserve(interest=0.06),
        "interest -1.00%": reserve(interest=0.04),
        "termination +25%": reserve(termination=0.3),
        "termination -25%": reserve(termination=0.18),
        "expense +10%": reserve(expenses=0.055),
        "expense -10%": reserve(expenses=0.045),
        "no_expenses": reserve(expenses=0),
        "more_ibnr": reserve(),
    }
    assert found == pytest.approx({name: value - reserve() for name, value in shocked.items()}, abs=0.011)
    life = table.filter(segment="life", sensitivity="more_ibnr")
    assert life.select("starts_from", "base", "liability").row(0) == ("best_estimate", 100, 300)


def test_the_provision_is_split_by_assumption_and_adds_up(run):
    provisions = run.table("provisions")
    found = dict(provisions.select("assumption", pl.col("amount").cast(float)).rows())
    by_hand = {
        "ibnr.life.margin": 50,
        "interest.spread": reserve(termination=0.2) - reserve(0.06, 0.2),
        "ltd.termination_multiplier": reserve() - reserve(termination=0.2),
    }
    assert found == pytest.approx(by_hand, abs=0.011)
    assert provisions["amount"].sum() == run.table("balance_sheet")["provision"].sum()


def test_a_margin_that_lowers_a_liability_is_flagged(run):
    flagged = run.table("findings").filter(check="margin_lowers_liability")
    assert flagged["key"].to_list() == ["ltd/ltd.termination_multiplier"]


def test_only_what_an_override_touches_is_revalued(book):
    valuer = revalue(book.review().data, [])
    best, untouched, touched = (
        valuer.value(LTD, name, None) for name in ("best_estimate", "more_ibnr", "statement")
    )
    assert untouched is best
    assert touched is not best
    assert valuer.assumptions_read(LTD) == {"ltd", "interest", "inflation"}
