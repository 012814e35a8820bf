from collections import defaultdict

import numpy as np
import polars as pl
import pytest

from closebook.errors import InputError
from tests.life_cases import issued, policies, table, value

INCIDENCE = [{"age": age, "rate": 0.002 * (age - 20)} for age in range(20, 70)]
TERMS = {
    "incidence": INCIDENCE,
    "class_multipliers": {"desk": 1, "manual": 2},
    "elimination_multipliers": {"1": 1, "3": 0.6},
    "termination": [0.6, 0.3],
    "elimination_months": 1,
    "cola_rate": 0.03,
    "claim_expense_rate": 0.05,
}
STEPS = [{"age": age, "rate": age} for age in range(20, 70)]
PRODUCT = {"kind": "disability_income", "mortality": 0.01, "lapse": 0.1, "premium_scale": STEPS}
V = 1.05 ** (-1 / 12)


def monthly(annual):
    return 1 - (1 - annual) ** (1 / 12)


def by_hand(row, recovery_share):
    """Follows the active, and the disabled by their age and month of claim."""
    wait, d = row["elimination_months"] or 1, row["months"]

    def last_month(age):
        return min(12 * (65 - age) - 6, wait + 12 * (row["benefit_years"] or 99))

    def ending(month):
        return monthly(0.6 if month <= 12 else 0.3) * (month > wait)

    active, disabled, worth = 1.0, defaultdict(float), 0.0
    if row["claim"]:
        active, disabled[row["issue_age"] + (d - row["claim"]) // 12, row["claim"]] = 0.0, 1.0
    for t, k in enumerate(range(d, 12 * row["term_years"])):
        age = row["issue_age"] + k // 12
        worth -= V**t * active * 900 / 12 * age / (row["issue_age"] + (d - 1) // 12)
        rate = 0.002 * (age - 20) * (2 if row["rate_class"] == "manual" else 1) * (0.6 if wait == 3 else 1)
        claims, still, annuity = active * (1 - monthly(0.01)) * monthly(rate), 1.0, 0.0
        for month in range(1, last_month(age) + 1):
            still *= 1 - ending(month)
            annuity += V**month * still * 1.03 ** ((month - 1) // 12) * (month > wait)
        worth += V ** (t + 1) * claims * annuity * 2000 * 1.05
        active = (active * (1 - monthly(0.01)) - claims) * (1 - monthly(0.1))
        later = defaultdict(float, {(age, 0): claims})
        for (began, month), lives in disabled.items():
            if month < last_month(began):
                active += lives * ending(month + 1) * recovery_share
                later[began, month + 1] = lives * (1 - ending(month + 1))
        disabled = later
    return worth


def book():
    random = np.random.default_rng(5)
    rows = [
        {
            "issue_age": int(random.choice([35, 59])),
            "months": int(random.integers(14, 60)),
            "rate_class": str(random.choice(["desk", "manual"])),
            "elimination_months": [None, 3][n % 2],
            "benefit_years": [None, 1, 2][n % 3],
            "claim": claim,
            "disability_date": claim and issued(claim),
        }
        for n, claim in enumerate([None] * 9 + [1, 5, 13])
    ]
    return policies(*rows, term_years=6, sum_insured=2000, annual_premium=900, premiums_per_year=12)


@pytest.mark.parametrize("share", [None, 0, 0.8])
def test_active_lives_agree_with_a_plain_loop(share):
    records = book()
    terms = TERMS | ({} if share is None else {"multi_state": {"recovery_share": share}})
    valued = value(records, disability=terms, **PRODUCT)
    expected = [by_hand(row, share or 0) for row in records.to_dicts()]
    np.testing.assert_allclose(table(valued)["liability"], expected, atol=0.011)
    assert (expected[-2] != 0) == bool(share)
    assert valued.cash_flows["present_value"].sum() == pytest.approx(sum(expected), abs=0.01)


def test_the_expense_multiplier_scales_claim_expenses():
    valued = value(book(), disability=TERMS | {"claim_expense_rate": 0.02}, expense_multiplier=2.5, **PRODUCT)
    expected = [by_hand(row, 0) for row in book().to_dicts()]
    np.testing.assert_allclose(table(valued)["liability"], expected, atol=0.011)


def test_new_claims_are_among_the_expected_terminations():
    terms = {"incidence": 0.2, "termination": 0.5, "elimination_months": 1}
    records = policies({}, {"disability_date": issued(2)}, term_years=5, sum_insured=2000)
    found = value(records, kind="disability_income", mortality=0, lapse=0.1, disability=terms).records
    assert found["expected_terminations"].to_list() == pytest.approx([1 - (0.8 * 0.9) ** 0.25, 0])


def test_a_waiting_period_without_incidence_is_refused():
    with pytest.raises(InputError, match="elimination_multipliers has no rate"):
        value(book().with_columns(elimination_months=pl.lit(6)), disability=TERMS, **PRODUCT)


def test_the_incidence_multiplier_scales_the_annual_rate():
    terms = {"incidence": 0.02, "incidence_multiplier": 1.5, "termination": 0, "elimination_months": 0}
    records = policies(term_years=2, sum_insured=1000)
    valued = value(records, 0, kind="disability_income", mortality=0, disability=terms | {"benefit_years": 1})
    assert table(valued)["pv_benefits"].item() == pytest.approx(0.03 * 12_000, abs=0.01)
