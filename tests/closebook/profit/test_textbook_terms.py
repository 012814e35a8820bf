"""Expenses before issue, given reserves and fees after growth, worked by hand."""

import pytest

from closebook.errors import InputError
from closebook.profit.emergence import profit_test
from closebook.profit.measures import summary
from closebook_contracts.basis.profit_cases import load_profit_cases

RATES = [0.01, 0.02, 0.03]
TERM = f"""
risk_discount_rate = 0.1
reserves = [50, 400, 300]
before_issue = {{ expense = 400, premium_share = 0.2 }}
interest.rate = 0.05
[product]
kind = "term"
mortality = {RATES}
lapse = 0.1
surrender_expense = 30
[bases.by_method]
reserves = []
[policy]
issue_age = 60
term_years = 3
sum_insured = 100_000
"""


def run(text):
    cases = load_profit_cases(text.encode(), "case.toml")
    steps = profit_test(cases)
    return steps, summary(steps, cases.best)


def test_given_reserves_and_expenses_before_issue():
    steps, measures = run(TERM + "annual_premium = 2500")
    reserves, in_force, profits = [50, 400, 300, 0], 1, [-900 - 50]
    for year, q in enumerate(RATES):
        lapses = (1 - q) * 0.1 * (year < 2)
        left = (reserves[year] + 2500) * 1.05 - 1e5 * q - 30 * lapses - (1 - q - lapses) * reserves[year + 1]
        profits.append(in_force * left)
        in_force *= 1 - q - lapses
    given = steps.filter(basis="best_estimate")
    assert given["profit"].to_list() == pytest.approx(profits)
    assert given["expenses"][0] == 900
    signature = [-900, profits[1] - 50 * 1.05, *profits[2:]]
    assert measures["pv_profit"][0] == pytest.approx(sum(p / 1.1**t for t, p in enumerate(signature)))
    assert measures["pv_profit_earned"][0] == pytest.approx(measures["pv_profit_earned"][1])
    assert steps.filter(basis="by_method")["profit"][1:].abs().max() < 1e-8


def test_a_solved_premium_pays_for_expenses_before_issue():
    assert run(TERM + "[solve]\nmargin = 0")[1]["pv_profit_earned"].abs().max() < 1e-6


def test_reserves_must_fit_the_steps_and_the_method():
    with pytest.raises(InputError, match="2 figures, but there are 3 steps"):
        run(TERM.replace("50, ", "") + "annual_premium = 1")
    with pytest.raises(InputError, match="Use initial_expense"):
        run(TERM.replace("lapse =", 'method = "margin_on_services"\nlapse =') + "annual_premium = 1")


def test_a_fee_after_growth_and_given_non_unit_reserves():
    steps, _ = run("""
        interest.rate = 0.05
        reserves = [0, 7]
        policy = { issue_age = 40, term_years = 2, sum_insured = 0, annual_premium = 1000 }
        [product]
        kind = "unit_linked"
        mortality = 0
        fund = { growth_rate = 0.08, ongoing_fee = 0.01, ongoing_fee_on = "grown_fund" }
    """)
    fund = 1080 * 0.99
    assert steps["unit_reserve"][1] == pytest.approx(fund)
    assert steps["profit"].to_list() == pytest.approx([0, 10.8 - 7, (fund + 1000) * 1.08 * 0.01 + 7 * 1.05])
