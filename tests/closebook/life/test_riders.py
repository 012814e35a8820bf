"""Critical illness, accidental death, waiver and universal life, against plain loops."""

import numpy as np
import pytest
from pydantic import ValidationError

from closebook.errors import InputError
from closebook.life.product import Product
from closebook.profit.case import ProfitCase
from closebook.profit.emergence import profit_test
from tests.life_cases import SULT, makeham, policies, table, value

V = 1.05 ** (-1 / 12)
INCIDENCE = {
    "incidence": [{"age": age, "rate": age / 20_000} for age in range(100)],
    "incidence_multiplier": 1.2,
}


def monthly(annual):
    return 1 - (1 - annual) ** (1 / 12)


@pytest.mark.parametrize("kind", ["term", "endowment", "critical_illness", "accidental_death"])
def test_lump_sum_riders_agree_with_a_loop(kind):
    total, in_force, deaths, others, accident = 0, 1, 0, 0, kind == "accidental_death"
    for t, month in enumerate(range(24, 120)):
        age = 70 + month // 12
        q, event = monthly(makeham(age)), monthly(1.2 * age / 20_000)
        ill = 0 if accident else (1 - q) * event
        claims = {"accidental_death": event, "critical_illness": ill}.get(kind, q + ill)
        lapses = (1 - q - ill) * monthly(0.1) * (month < 119)
        total += in_force * V**t * (V * (claims * 100_200 + lapses * 40) - 900 * (month % 12 == 0))
        if t < 3:
            deaths, others = deaths + in_force * q, others + in_force * (ill + lapses)
        in_force *= 1 - q - ill - lapses
    total += in_force * V**96 * 100_200 * (kind == "endowment")
    rows = policies(issue_age=70, months=24, term_years=10, sum_insured=1e5, annual_premium=900.0)
    rider = {"accidental_death" if accident else "critical_illness": INCIDENCE}
    valued = value(rows, kind=kind, lapse=0.1, claim_expense=200, surrender_expense=40, **rider)
    assert table(valued)["liability"][0] == pytest.approx(total, abs=0.006)
    found = valued.records.select("amount_at_risk", "expected_deaths", "expected_terminations").row(0)
    assert found == pytest.approx((1e5, deaths, others))


def test_a_waiver_is_paid_no_longer_than_the_premiums_that_it_waives():
    total, active = 0, 1
    for t, month in enumerate(range(12, 60)):
        months_left = 12 * (5 - month // 12) - 6
        annuity = sum((V * (1 - monthly(0.2))) ** (k - 3) * V**3 for k in range(4, months_left + 1))
        q = monthly(makeham(40 + month // 12))
        total += active * (1 - q) * monthly(0.01) * 5000 * annuity * V ** (t + 1)
        active *= (1 - q) * (1 - monthly(0.01))
    terms = {"incidence": 0.01, "termination": 0.2, "elimination_months": 3, "waives_premiums": True}
    valued = value(policies(term_years=5, sum_insured=5000.0), kind="disability_income", disability=terms)
    assert table(valued)["liability"][0] == pytest.approx(total, abs=0.006)


ACCOUNT = {
    **{"credited_rate": 0.04, "allocation": 0.94, "fixed_fee": 60, "rider_charge": SULT, "corridor": 1.5},
    **{"at_risk_discount_rate": 0.03, "surrender_charge": [0.03, 0.02, 0.01]},
    **{"ongoing_fee": 0.01, "ongoing_fee_on": "grown_fund"},
}


def universal_life_by_hand(row, rider, guaranteed):
    def death_benefit(account):
        return max(1e5 + account * (rider == "on_top"), 1.5 * account)

    fund, total, in_force = row["fund_value"], 0, 1
    for t, month in enumerate(range(18, 120)):
        q, premium = monthly(makeham(75 + month // 12)), row["annual_premium"] * (month % 12 == 0)
        fund += 0.94 * premium - 5
        fund -= q * max(death_benefit(max(fund, 0)) / 1.03 ** (1 / 12) - max(fund, 0), 0)
        short, fund = fund < 0, max(fund, 0) * 1.04 ** (1 / 12) * (1 - 0.01 / 12)
        lapses = (1 - q) * monthly(0.05) * (month < 119)
        cash_value = max(fund - 1e5 * (0.02 if month < 24 else 0.01), 0)
        total += in_force * V**t * (10 - premium + V * (q * (death_benefit(fund) + 50) + lapses * cash_value))
        in_force *= 1 - q - lapses
        if short and not guaranteed:
            return total
    return total + in_force * (fund + 50) * V**102


@pytest.mark.parametrize(
    ("rider", "guaranteed"), [("includes_fund", False), ("on_top", False), ("includes_fund", True)]
)
def test_universal_life_agrees_with_a_loop(rider, guaranteed):
    rows = [
        {"fund_value": fund, "annual_premium": premium}
        for fund in (0.0, 1500.0, 9000.0, 60_000.0, 300_000.0)
        for premium in (0.0, 2500.0)
    ]
    valued = value(
        policies(*rows, issue_age=75, months=18, term_years=10, sum_insured=1e5),
        kind="universal_life",
        fund=ACCOUNT | {"rider": rider, "no_lapse_guarantee": guaranteed},
        **{"lapse": 0.05, "renewal_expense": 120, "claim_expense": 50},
    )
    expected = [universal_life_by_hand(row, rider, guaranteed) for row in rows]
    assert table(valued)["liability"].to_list() == pytest.approx(expected, abs=0.006)
    assert table(valued)["surrender_value"].to_list() == [max(row["fund_value"] - 2000, 0) for row in rows]
    assert valued.cash_flows["present_value"].sum() == pytest.approx(sum(expected), abs=0.1)


def test_universal_life_that_runs_out_leaves_no_later_profit_or_loss():
    product = {
        "kind": "universal_life",
        "mortality": SULT,
        "fund": ACCOUNT,
        "renewal_expense": 900,
        "claim_expense": 50,
    }
    policy = {"issue_age": 75, "term_years": 20, "sum_insured": 1e5, "annual_premium": 3000}
    given = {"interest": {"rate": 0.05}, "policy": policy}
    cases = {
        method: ProfitCase.model_validate(given | {"product": product | {"method": method}})
        for method in ("gross_premium", "zeroised")
    }
    steps = profit_test(cases)
    assert 2 < steps["year"].max() < 20
    assert steps.filter(basis="gross_premium")["profit"][1:].abs().max() < 1e-6
    assert np.min(steps.filter(basis="zeroised")["profit"][2:].to_numpy()) > -1e-6


@pytest.mark.parametrize(
    ("product", "message"),
    [
        ({"kind": "critical_illness"}, "needs critical_illness.incidence"),
        ({"accidental_death": INCIDENCE}, "no other kind may have one"),
        ({"kind": "annuity", "critical_illness": INCIDENCE}, "does not apply to"),
        (
            {"critical_illness": INCIDENCE, "statutory": {"method": "crvm", "rate": 0.04, "mortality": 0.01}},
            "statutory cannot",
        ),
        ({"kind": "universal_life", "fund": {"credited_rate": 0.03}}, "cost of insurance"),
        ({"kind": "unit_linked", "fund": {"corridor": 1.5}}, "corridor does not apply to"),
        ({"surrender_expense": 40}, "needs lapse"),
    ],
)
def test_settings_that_do_not_fit_are_refused(product, message):
    with pytest.raises(ValidationError, match=message):
        Product.model_validate({"kind": "term", "mortality": 0.01} | product)


def test_an_age_with_no_incidence_is_refused():
    late = {"incidence": [{"age": age, "rate": 0.01} for age in range(60, 70)]}
    with pytest.raises(InputError, match=r"critical_illness\.incidence has no rate"):
        value(policies(term_years=10), kind="term", critical_illness=late)
