from datetime import date

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from closebook.errors import InputError
from closebook.life.ageing import aged_policies
from closebook.life.product import Product
from closebook.rates.interest import Interest
from tests.life_cases import AS_AT, SULT, makeham, policies, table, value

FUND = {
    "allocation": [0.6, 0.95, 1.02],
    "entry_fee": 0.01,
    "bid_offer_spread": 0.05,
    "ongoing_fee": [0.015, 0.01],
    "fixed_fee": 48,
    "fee_changes": [
        {"date": date(2028, 3, 9), "ongoing_fee": 0.02},
        {"date": date(2030, 1, 1), "fixed_fee": 96},
    ],
    "surrender_penalty": [0.1, 0.05, 0],
    "rider_charge": 0.004,
}
SHARED = {"lapse": 0.08, "renewal_expense": 150, "expense_inflation": 0.06, "renewal_commission": 0.03}
KINDS = {
    "unit_linked": {"growth_rate": 0.07, "rider": "includes_fund"},
    "investment_account": {"credited_rate": 0.03},
    "unitised_with_profits": {"credited_rate": 0.02, "terminal_bonus": 0.1, "rider": "includes_fund"},
}


def book(seed):
    random = np.random.default_rng(seed)
    rows = [
        {
            "term_years": (term := int(random.integers(2, 13))),
            "months": int(random.choice([1, 12 * term, random.integers(1, 12 * term)], p=[0.1, 0.1, 0.8])),
            "premium_years": int(random.integers(1, term + 1)),
            "premiums_per_year": int(random.choice([1, 4, 12])),
            "issue_age": int(random.integers(30, 70)),
            "annual_premium": float(random.choice([0, 2400])),
            "sum_insured": float(random.choice([0, 20_000, 200_000])),
            "fund_value": float(random.choice([0, 300, 15_000])),
            "policy_count": float(random.choice([1, 2.5])),
        }
        for _ in range(40)
    ]
    return policies(*rows)


def by_hand(row, terms, reserving):
    """The non-unit account month by month: its value at 5%, its zeroised reserve, and the fund's path."""
    fund, funds, months = row["fund_value"], [], []
    growth = (1 + terms.get("growth_rate", terms.get("credited_rate"))) ** (1 / 12)
    bonus, last = 1 + terms.get("terminal_bonus", 0), 12 * row["term_years"] - 1
    for t, k in enumerate(range(row["months"], last + 1)):
        year, per_year = k // 12, row["premiums_per_year"]
        premium = (
            row["annual_premium"] / per_year * (k % (12 // per_year) == 0 and year < row["premium_years"])
        )
        units = fund + premium * [0.6, 0.95, 1.02][min(year, 2)] * 0.99 * 0.95
        units = max(units - (8 if t >= 39 else 4), 0)
        includes = "rider" in terms
        at_risk = max(row["sum_insured"] - units * includes, 0)
        units = max(units - at_risk * (1 - 0.996 ** (1 / 12)), 0)
        closing = units * (growth - (0.02 if t >= 17 else 0.015 if year == 0 else 0.01) / 12)
        q = 1 - (1 - makeham(row["issue_age"] + year)) ** (1 / 12)
        w = (1 - q) * (1 - 0.92 ** (1 / 12)) * (k < last)
        death = max(closing * bonus, row["sum_insured"]) if includes else closing + row["sum_insured"]
        paid = q * death + w * closing * (1 - [0.1, 0.05, 0][min(year, 2)])
        paid += (1 - q - w) * closing * (bonus if k == last else 1)
        start = units - fund + 12.5 * 1.06 ** (t / 12) - premium * (1 - 0.03 * (year > 0))
        months.append((start, paid, units, 1 - q - w))
        funds.append(fund := closing)
    worth = reserve = 0 if months else fund * (bonus - 1)
    for start, paid, units, stays in reversed(months):
        best, held = (1 + 0.05) ** (1 / 12), (1 + reserving) ** (1 / 12)
        linked = "growth_rate" in terms
        worth = start + (paid - units * (growth if linked else best) + stays * worth) / best
        reserve = max(0, start + (paid - units * (growth if linked else held) + stays * reserve) / held)
    return worth * row["policy_count"], reserve * row["policy_count"], funds


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_funds_agree_with_a_plain_loop(seed, kind):
    records, settings = book(seed), {"kind": kind, "fund": FUND | KINDS[kind], **SHARED}
    expected = [by_hand(row, KINDS[kind], 0.04) for row in records.to_dicts()]
    valued = value(records, method="zeroised", zeroisation={"rate": 0.04}, **settings)
    found, units = table(valued), records["fund_value"] * records["policy_count"]
    np.testing.assert_allclose(found["non_unit_value"], [row[0] for row in expected], atol=0.011)
    reserves = np.array([row[1] for row in expected])
    if kind != "unitised_with_profits":
        assert reserves.min() == 0
    np.testing.assert_allclose(found["liability"] - units, reserves, atol=0.011)
    booked = dict(valued.records.group_by("component").agg(pl.col("amount").sum().cast(float)).rows())
    assert booked == pytest.approx({"unit_reserve": units.sum(), "non_unit_reserve": reserves.sum()}, abs=0.3)
    assert valued.cash_flows["present_value"].sum() == pytest.approx(sum(booked.values()), abs=0.3)

    product = Product.model_validate({"mortality": SULT, **settings})
    aged = aged_policies(records, {"p": product}, Interest(rate=0.05), AS_AT, date(2026, 12, 31))
    lasting = [
        (fund, row[2][2]) for fund, row in zip(aged["fund_value"], expected, strict=True) if len(row[2]) > 2
    ]
    np.testing.assert_allclose(*zip(*lasting, strict=True), atol=1e-6)


def test_conventional_zeroisation_by_hand():
    """Two years left: 200 of premium against 100 of claims, then 200 against about 500."""
    records = policies(term_years=3, months=12, sum_insured=1000, annual_premium=200)
    settings = {"kind": "term", "mortality": [0, 0.1, 0.5], "method": "zeroised"}
    assert table(value(records, 0, **settings))["liability"].item() == pytest.approx(100 + 0.9 * 300 - 200)
    # A later gain is not taken against an earlier loss.
    falling = settings | {"mortality": [0, 0.5, 0.1]}
    found = table(value(records, 0, **falling))
    assert found.select("liability", "gross_premium_liability").row(0) == pytest.approx((300, 250))


def test_the_outline_of_a_policy_with_a_rider():
    records = policies(term_years=5, sum_insured=50_000, fund_value=20_000, policy_count=2)
    settings = {"kind": "unit_linked", "mortality": 0.01, "lapse": 0.1, "floor": "surrender_value"}
    for rider, at_risk in (("on_top", 100_000), ("includes_fund", 60_000)):
        fund = {"rider": rider, "surrender_penalty": 0.02, "ongoing_fee": 0.1}
        valued = value(records, fund=fund, **settings)
        main = valued.records.filter(component="unit_reserve").row(0, named=True)
        assert (main["amount"], main["amount_at_risk"], main["lives"]) == (40_000, at_risk, 2)
        leaving = main["expected_deaths"] + main["expected_terminations"]
        assert leaving == pytest.approx(2 * (1 - (0.99 * 0.9) ** 0.25))
        assert valued.records["amount"].sum() == 39_200


def test_an_account_balance_that_is_not_enough_is_pointed_out():
    records = policies(term_years=5, sum_insured=0, fund_value=1000)
    valued = value(records, kind="unit_linked", method="account_balance", renewal_expense=50)
    assert valued.records["amount"].to_list() == [1000]
    assert valued.notes["check"].to_list() == ["account_balance_too_low"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "term", "fund": {}}, "has no fund"),
        ({"kind": "term", "method": "account_balance"}, "has no fund"),
        ({"kind": "investment_account"}, "needs fund.credited_rate"),
        ({"kind": "unit_linked", "fund": {"terminal_bonus": 0.1}}, "fund.terminal_bonus does not apply to"),
        ({"kind": "unit_linked", "surrender_values": 0.5}, "surrender_values does not apply to"),
        ({"kind": "term", "margins": {"carrier": "fees"}}, "no fees"),
        ({"kind": "disability_income"}, "no other kind may have one"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        Product.model_validate({"mortality": 0, **settings})


def test_a_fund_value_is_neither_missing_nor_ignored():
    with pytest.raises(InputError, match="needs fund_value"):
        value(policies(term_years=5), kind="unit_linked")
    with pytest.raises(InputError, match="has no fund_value"):
        value(policies(term_years=5, fund_value=10), kind="term")
