"""Net premium and retrospective values, supportable bonuses and floors."""

import numpy as np
import polars as pl
import pytest

from tests.life_cases import SULT, makeham, policies, table, value


def annuity(x, n):
    """1 a year in advance, at 5%."""
    return sum(np.prod([1 - makeham(x + j) for j in range(k)]) / 1.05**k for k in range(n))


def endowment(x, n):
    """1 at the end of the month of death, or after n years."""
    alive = np.cumprod([1] + [(1 - makeham(x + k // 12)) ** (1 / 12) for k in range(12 * n)])
    discount = 1.05 ** -(np.arange(1, 12 * n + 1) / 12)
    return -np.diff(alive) @ discount + alive[-1] * discount[-1]


LEVEL = 100_000 * endowment(40, 20) / annuity(40, 20)
POLICY = {"months": 60, "term_years": 20, "sum_insured": 100_000, "annual_premium": 3500}


@pytest.mark.parametrize(
    ("settings", "net_premium"),
    [
        ({}, LEVEL),
        ({"zillmer_rate": 0.02, "zillmer_amount": 100}, LEVEL + 2100 / annuity(40, 20)),
        ({"sprague_years": 1}, 100_000 * endowment(41, 19) / annuity(41, 19)),
        ({"zillmer_rate": 0.05, "premium_cap": 0.9}, 3150),
    ],
)
def test_net_premiums_value_declared_bonuses_but_no_lapses_or_future_bonuses(settings, net_premium):
    records = policies(**POLICY, declared_bonus=8000, policy_count=3)
    valued = value(
        records,
        0.02,
        kind="endowment",
        lapse=0.1,
        bonus={"reversionary_rate": 0.03},
        method="net_premium",
        net_premium={"rate": 0.05, **settings},
    )
    found = table(valued).row(0, named=True)
    assert found["net_premium"] == pytest.approx(3 * net_premium, abs=0.01)
    expected = 3 * (108_000 * endowment(45, 15) - net_premium * annuity(45, 15))
    assert found["liability"] == pytest.approx(expected, abs=0.01)
    assert valued.records["component"].to_list() == ["net_premium_liability"]


@pytest.mark.parametrize(("commission", "warned"), [(0.1, False), (0.2, True)])
def test_the_loading_is_tested_against_expenses(commission, warned):
    valued = value(
        policies(**POLICY),
        kind="endowment",
        method="net_premium",
        renewal_commission=commission,
        policy_fee=20,
    )
    surplus = (3520 - LEVEL - commission * 3500) * annuity(45, 15)
    assert table(valued)["loading_surplus"][0] == pytest.approx(surplus, abs=0.01)
    assert valued.notes["check"].to_list() == ["net_premium_loading"] * warned


@pytest.mark.parametrize(
    "product",
    [
        {"kind": "term", "lapse": [0.1, 0.05], "policy_fee": 30, "claim_expense": 100, "loan_rate": 0.05},
        {
            "kind": "endowment",
            "lapse": 0.05,
            "surrender_values": [0, 0.2],
            "bonus": {"reversionary_rate": 0.02},
        },
        {"kind": "annuity", "annuity": {"payments_per_year": 4}},
    ],
)
def test_prospective_equals_retrospective_on_the_premium_basis(product):
    product = product | {"initial_expense": 400, "initial_commission": 0.04, "renewal_expense": 50}
    single = product["kind"] == "annuity"
    shared = {
        "term_years": 12,
        "premium_years": 1 if single else 8,
        "premiums_per_year": 1 if single else 4,
        "policy_count": 1e6,
    }
    at_issue = policies({}, {"annual_premium": 1}, months=0, sum_insured=50_000, **shared)
    free, paying = table(value(at_issue, value_future_policies=True, **product))["liability"]
    rows = []
    for months in [1, 12, 96, 144, *np.random.default_rng(3).integers(2, 144, 10).tolist()]:
        years = (months - 1) // 12
        owing = (1 - 1.05 ** (years - 12)) / (1 - 1.05**-12) if "loan_rate" in product else 1
        bonus = 50_000 * (1.02**years - 1) * ("bonus" in product)
        rows.append({"months": months, "sum_insured": 50_000.0 * owing, "declared_bonus": bonus})
    records = policies(*rows, annual_premium=free / (free - paying), **shared)
    valued = value(records, retrospective={"rate": 0.05}, **product)
    found = table(valued)
    np.testing.assert_allclose(found["asset_share"] / 1e6, found["gross_premium_liability"] / 1e6, atol=0.01)
    assert found["asset_share"].abs().max() > 1e7
    if "bonus" in product:
        assert valued.tables["policy_summary"]["supportable_bonus_rate"][0] == pytest.approx(0.02, abs=1e-6)


def test_past_expenses_are_deflated_from_valuation_date_money():
    records = policies(months=24, term_years=10, annual_premium=1000)
    found = table(
        value(
            records,
            kind="term",
            mortality=0,
            renewal_expense=120,
            expense_inflation=0.1,
            retrospective={"rate": 0.04},
        )
    )
    expenses = sum(10 * (1.04 / 1.1) ** (k / 12) for k in range(1, 25))
    assert found["asset_share"][0] == pytest.approx(1000 * (1.04 + 1.04**2) - expenses, abs=0.01)


@pytest.mark.parametrize(("assets", "rate"), [(1000 * 1.03**6 / 1.05**5, 0.03), (1e6, None)])
def test_the_bonus_that_a_given_asset_share_supports(assets, rate):
    records = policies(months=60, term_years=10, sum_insured=900, declared_bonus=100, asset_share=assets)
    valued = value(records, kind="endowment", mortality=0, bonus={}, retrospective={"rate": 0.04})
    assert valued.tables["policy_summary"]["supportable_bonus_rate"][0] == pytest.approx(rate)
    assert valued.notes.height == (rate is None)


# With no deaths or interest, and one premium to come, the liabilities are 1,000 less that premium.
THREE = policies(*({"annual_premium": p} for p in (1400, 950, 700)), term_years=2, sum_insured=1000)
PLAIN = {"kind": "endowment", "mortality": 0, "surrender_values": 0.1}


@pytest.mark.parametrize(
    ("settings", "floors", "total"),
    [
        ({}, {}, -50),
        ({"floor": "zero"}, {"P000": 400}, 350),
        ({"floor": "surrender_value"}, {"P000": 500, "P001": 50}, 500),
        ({"floor": "zero", "floor_by": "product"}, {None: 50}, 0),
        ({"floor": "surrender_value", "floor_by": "product"}, {None: 350}, 300),
        ({"method": "retrospective", "retrospective": {"rate": 0}, "initial_expense": 800}, {}, 650),
        (
            {
                "method": "retrospective",
                "retrospective": {"rate": 0, "prospective_floor": True},
                "initial_expense": 800,
            },
            {"P002": 400},
            1050,
        ),
    ],
)
def test_floors_are_a_component_of_their_own(settings, floors, total):
    valued = value(THREE, 0, **PLAIN, **settings)
    assert (
        dict(valued.records.filter(component="policy_floor").select("record_id", "amount").rows()) == floors
    )
    assert valued.records["amount"].sum() == total
    assert valued.tables["policy_summary"].select("floor_effect", "liability").row(0) == (
        sum(floors.values()),
        total,
    )
    assert valued.cash_flows["present_value"].sum() == pytest.approx(total)


@pytest.mark.parametrize("method", ["gross_premium", "net_premium", "retrospective", "statutory"])
def test_a_policy_has_the_same_value_alone_and_its_flows_explain_it(method):
    settings = {
        "retrospective": {"rate": 0.03},
        "statutory": {"method": "crvm", "rate": 0.04, "mortality": SULT},
    }
    records = policies({}, {"issue_age": 55, "months": 7, "term_years": 9}, **POLICY, premiums_per_year=12)
    both, alone = (
        value(rows, kind="endowment", lapse=0.05, method=method, **settings) for rows in (records, records[1])
    )
    assert both.records.filter(record_id="P001").equals(alone.records)
    assert both.records["amount"].sum() == both.tables["policy_liabilities"]["liability"].sum()
    for (component,), rows in both.records.group_by("component"):
        explained = both.cash_flows.filter(pl.col("component") == component)["present_value"].sum()
        assert explained == pytest.approx(float(rows["amount"].sum()), abs=0.02)
