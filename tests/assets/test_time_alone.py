"""A book whose quarter goes just as assumed leaves nothing unexplained, and shows no change of assumption."""

import polars as pl
import pytest

from closebook_assets.analysis.revaluation import revalue
from closebook_contracts.sealed_data import sealed_data
from tests.lazy_book import LazyBook
from tests.valued_book import movements

BASIS = """
interest.rate = 0.04
sensitivities = {{ interest = 0, mortality = 0, lapse = 0, expense = 0, termination = 0, split_provision = false }}
[products.term]
kind = "term"
mortality = 0
method = "margin_on_services"
margins.opening_rate = 0.1
{expenses}
renewal_expense = {expense}
[optional_cover.opt_life]
mortality = 0.01
trend = 0.05
[optional_cover.opt_health]
cover = "health"
mortality = 0
claim_rates = 0.5
claim_multiplier = {health}
trend = 0.08
{expenses}
annual_expense = {expense}
[annuities.survivor_health]
mortality = 0.01
trend = 0.07
""".replace("{expenses}", "expense_inflation = 0.1")
QUARTER = 0.25


def basis(years):
    return BASIS.format(expense=1200 * 1.1**years, health=1.08**years)


def extracts(years):
    """The policy has 24 months to run at the first close."""
    return {
        "policies": """
            policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year
            P,term,M,40,2025-07-15,3,900000,24000,12
        """,
        "optional_cover": f"""
            certificate_id,group_id,member_id,benefit,sex,birth_date,issue_date,end_age,amount,annual_premium
            L,G,ML,opt_life,F,1970-02-01,2020-02-01,65,{900_000 * 1.05**years},100
            H,G,MH,opt_health,F,1970-02-01,2020-02-01,65,9000,100
        """,
        "annuity_claims": f"""
            claim_id,group_id,member_id,benefit,kind,sex,birth_date,start_date,payment,benefit_end_age
            S,G,MS,medical,survivor_health,F,1970-02-01,2020-02-01,{900 * 1.07**years},65
        """,
    }


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("time"))
    book.write("2026Q2", basis(0), **extracts(0)).run("2026Q2")
    return book


def moved(book, years_indexed):
    """By component and step, what is more than rounding."""
    data = book.write("2026Q3", basis(years_indexed), **extracts(QUARTER)).review().data
    table = movements(sealed_data(data.previous), revalue(data, []))
    table = table.group_by("component", "step").agg(pl.col("amount").sum().cast(pl.Float64))
    return {(component, step): amount for component, step, amount in table.rows() if abs(amount) > 0.6}


def test_inflation_and_trend_as_assumed_are_no_change(book):
    steps = moved(book, QUARTER)
    assert {step for _, step in steps} == {
        "opening",
        "interest",
        "expected_payments",
        "decrements",
        "closing",
    }
    outgo = [100 * 1.1 ** (t / 12) - 2000 for t in range(24)]
    interest = sum(flow * (1.04 ** (-max(t - 3, 0) / 12) - 1.04 ** (-t / 12)) for t, flow in enumerate(outgo))
    assert steps["gross_premium_liability", "interest"] == pytest.approx(interest, abs=0.2)
    assert steps["gross_premium_liability", "expected_payments"] == pytest.approx(-sum(outgo[:3]), abs=0.2)


def test_expenses_that_are_left_as_they_were_are_one_change_of_assumption(book):
    steps = moved(book, 0)
    (step,) = {step for _, step in steps if step.startswith(("assumption", "unexplained"))}
    assert "products.term.renewal_expense" in step and step.endswith("(not indexed)")
    fall = sum(100 * (1.1**QUARTER - 1) * (1.1 / 1.04) ** (t / 12) for t in range(21))
    found = [steps[component, step] for component in ("gross_premium_liability", "profit_margin")]
    assert found == pytest.approx([-fall, fall], abs=0.02)
