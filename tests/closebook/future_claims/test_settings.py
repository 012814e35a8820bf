"""Settings of future claims off their defaults, each against a hand calculation without interest."""

from datetime import date

import numpy as np
import pytest

from closebook.disability.ltd import LtdAssumptions
from closebook.future_claims.methods import AsoGuarantees, BenefitFactor, Incidence
from tests.closebook.future_claims.test_aggregate import FOURTEEN_MONTHS, census, totals, value
from tests.closebook.future_claims.test_life_by_life import (
    ONE_PERCENT_A_MONTH,
    amounts,
    creditor,
    optional,
    paid_up,
)

HALF_A_MONTH = 1 - 0.5**12


def test_claims_may_follow_an_agreed_rise_in_rates():
    method = BenefitFactor(benefit_factor=1.5, claims_follow_rates=True)
    valued = value(method, {**FOURTEEN_MONTHS, "renewal_rate_change": 0.1})
    assert totals(valued) == {"future_claims": 2 * 500 + 12 * 550}


def test_aso_expenses_inflate():
    terms = {**FOURTEEN_MONTHS, "annual_fee": 2400.0, "annual_expense": 2400.0}
    valued = value(None, terms, coverage={"arrangement": "aso"}, aso=AsoGuarantees(expense_inflation=0.1))
    expected = (200 * 1.1 ** (np.arange(14) / 12) - 200).sum()
    assert totals(valued)["aso_expense_guarantee"] == pytest.approx(expected, abs=0.0051)


def test_a_census_with_cola():
    """At 63 and a half, 9 payments fall in the first year of a claim and 6 in the second."""
    method = Incidence(claim="ltd", incidence=ONE_PERCENT_A_MONTH)
    members = census(age=63, elimination_months=3, benefit_end_age=65, cola_rate=0.1)
    valued = value(
        method, {"renewal_date": date(2027, 2, 1)}, census=members, ltd=LtdAssumptions(termination=0)
    )
    assert totals(valued) == {"future_claims": 1000 * (9 + 6.6) - 1000}


def test_a_model_claim_s_end_age_and_cola():
    claim = {"sex": "M", "age": 58, "elimination_months": 3, "benefit_end_age": 60, "cola_rate": 0.1}
    method = BenefitFactor(benefit_factor=2.0, pricing_rate=0.05, model_claims=[claim])
    months = np.arange(4, 19)
    paid = np.where(months > 12, 1.1, 1)
    expected = 2000 * paid.sum() / (paid * 1.05 ** (-months / 12)).sum() - 1000
    valued = value(method, {"renewal_date": date(2027, 2, 1)}, ltd=LtdAssumptions(termination=0))
    assert totals(valued)["future_claims"] == pytest.approx(expected, abs=0.0051)


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ({"mortality": ONE_PERCENT_A_MONTH / 2, "mortality_multiplier": 2}, 199),
        ({"mortality": ONE_PERCENT_A_MONTH, "claim_expense_rate": 0.1}, 218.9),
        ({"mortality": 0.0, "annual_expense": 1200, "expense_inflation": 1.02**12 - 1}, 202),
        ({"mortality": {"S": ONE_PERCENT_A_MONTH, "NS": 0.0}}, 199),
    ],
)
def test_paid_up_with_two_months_left(plan, expected):
    assert amounts(paid_up(plan, birth_date=date(1957, 3, 20), end_age=70, smoker="S")) == [expected]


@pytest.mark.parametrize(
    ("disability", "expected"),
    [
        ({"termination": HALF_A_MONTH / 2, "termination_multiplier": 2}, 10 * (0.5 + 0.25) + 10 * 0.5),
        ({"incidence": ONE_PERCENT_A_MONTH / 4, "incidence_multiplier": 4}, 30),
        ({"benefit_months": 1}, 20),
        ({"elimination_months": 1}, 10),
    ],
)
def test_creditor_disability_with_two_payments_left(disability, expected):
    plan = {
        "mortality": 0.0,
        "disability": {"incidence": ONE_PERCENT_A_MONTH, "termination": 0.0, **disability},
    }
    assert amounts(creditor(plan, cover="disability")) == [expected]


def test_creditor_multipliers():
    """Of those who survive January, half repay, and get a third of their premium back."""
    plan = {
        "mortality": ONE_PERCENT_A_MONTH / 2,
        "mortality_multiplier": 2,
        "repayment": HALF_A_MONTH / 2,
        "repayment_multiplier": 2,
        "refund": "pro_rata",
    }
    assert amounts(creditor(plan, single_premium=600.0)) == [20 + 0.495 * 200 + 0.495 * 10]


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ({"lapse": HALF_A_MONTH / 2, "lapse_multiplier": 2}, 50 * 1.5),
        ({"premium_expense_rate": 0.2}, 60 * 2),
        ({"claim_expense_rate": 0.1, "annual_expense": 12}, 61 * 2),
        ({"trend": 1.02**12 - 1}, 50 + 52),
    ],
)
def test_optional_health_costing_100_a_month_for_a_premium_of_50(plan, expected):
    health = {"mortality": 0.0, "cover": "health", "claim_rates": 1.2}
    assert amounts(optional(health | plan, annual_premium=600.0)) == [expected]
