"""Individual policies' cash flows by group of contracts, and their profitability at issue."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from closebook.ifrs17.policy_flows import (
    AMOUNTS,
    IN_GROUP,
    Block,
    flows_by_group,
    fund_surprises,
    share_column,
)
from closebook.ifrs17.policy_placing import profitability_at_issue
from closebook.life.product import Product
from closebook.life.valuation import value_policies
from closebook.rates.interest import Interest
from closebook.reinsurance.treaties import Coinsurance, QuotaShare
from tests.life_cases import AS_AT, SULT, policies

CURVE, NO_INTEREST = Interest(rate=[0.02, 0.03, 0.05]), Interest(rate=0)
COSTS = {"initial_commission": 0.5, "renewal_commission": 0.1, "initial_expense": 30, "renewal_expense": 12}
INCOME = {
    "incidence": 0.02,
    "termination": 0.3,
    "elimination_months": 3,
    "benefit_years": 2,
    "claim_expense_rate": 0.05,
}
PRODUCTS = {
    "term": {"kind": "term", "lapse": 0.1, "claim_timing": "start", "claim_expense": 50},
    "endowment": {"kind": "endowment", "lapse": 0.1, "surrender_values": 0.5, "bonus": {"reversionary_rate": 0.02}},
    "guaranteed annuity": {"kind": "annuity", "annuity": {"guarantee_years": 3}},
    "last survivor": {"kind": "whole_life", "lives": "last_survivor"},
    "unit-linked": {"kind": "unit_linked", "lapse": 0.1, "claim_expense": 50, "fund": {"ongoing_fee": 0.01}},
    "disability": {"kind": "disability_income", "disability": INCOME},
    "with recoveries": {"kind": "disability_income", "disability": INCOME | {"multi_state": {"recovery_share": 0.8}}},
}  # fmt: skip
MONTHLY = 1 - 0.9 ** (1 / 12)
TREATY = {"order": 1, "benefits": ["p"], "share": 0.5, "reinsurers": {"re": 1}}


def product(**terms):
    return Product.model_validate({"kind": "term", "mortality": 0.1} | terms)


def named(rows):
    return rows.rename({"group": IN_GROUP})


def one_policy(terms, months=3, is_new=False, treaty=None, **columns):
    """Its lists by month, without interest."""
    usual = {"sum_insured": 1000.0, "annual_premium": 120.0, "premiums_per_year": 12, "term_years": 2}
    rows = policies(months=months, group="a", **usual | columns).with_columns(
        pl.lit(0.5).alias(share_column("t"))
    )
    [flows] = flows_by_group(
        [Block(named(rows), terms, NO_INTEREST, AS_AT, {"t": treaty} if treaty else {}, is_new)]
    )
    flows = flows.filter(pl.col("treaty").is_not_null() == bool(treaty))
    return {name: np.bincount(flows["month"] - 1, flows[name]) for name in AMOUNTS}


def value_of(flows):
    month = flows["month"].to_numpy()
    at_start = pl.sum_horizontal("acquisition", "^.*_in_advance$") - pl.col("premiums")
    start, end = flows.select(start=at_start, end=pl.sum_horizontal("claims", "expenses", "investment"))
    return start.to_numpy() @ CURVE.discount(month - 1) + end.to_numpy() @ CURVE.discount(month)


@pytest.mark.parametrize("name", PRODUCTS)
def test_each_group_has_the_flows_of_its_policies_alone_and_they_are_worth_its_liability(name):
    random, terms = np.random.default_rng(17), product(mortality=SULT, **COSTS | PRODUCTS[name])
    drawn = [
        {
            "group": "cab"[n % 3],
            "months": int(random.integers(1, 61)),
            "term_years": int(random.integers(5, 9)),
            "premium_years": 1 if terms.kind == "annuity" else int(random.integers(2, 6)),
            "issue_age": int(random.integers(50, 53)),
            "sum_insured": random.uniform(1e4, 1e5),
        }
        for n in range(15)
    ]
    own = {"fund_value": 5e3} if terms.has_fund else {}
    own |= {"second_sex": "F", "second_issue_age": 60} if terms.lives != "single" else {}
    rows = policies(
        *drawn, annual_premium=900.0, premiums_per_year=1 if terms.kind == "annuity" else 4, **own
    )
    together, alone = flows_by_group(
        [Block(named(part), terms, CURVE, AS_AT) for part in (rows, rows.filter(group="b"))]
    )
    assert together.filter(group="b")[AMOUNTS].to_numpy() == pytest.approx(
        alone[AMOUNTS].to_numpy(), abs=1e-6
    )
    booked = (
        value_policies(rows, {"p": terms}, CURVE, AS_AT)
        .tables["policy_liabilities"]
        .join(rows, on="policy_id")
    )
    for group in "abc":
        liability = float(booked.filter(group=group)["gross_premium_liability"].sum())
        assert value_of(together.filter(group=group)) == pytest.approx(liability, abs=0.03)


def test_a_new_policy_starts_in_its_own_month_and_its_first_year_costs_are_acquisition():
    lists = one_policy(product(**COSTS), months=2, is_new=True)
    alive = 0.9 ** (np.arange(24) / 12)
    assert lists["premiums"] == pytest.approx([0, *10 * alive])
    assert lists["acquisition"] == pytest.approx([0, 35, *5 * alive[1:12], *[0] * 12])
    assert lists["expenses_in_advance"] == pytest.approx([0, *alive[:12], *2 * alive[12:]])
    assert lists["units"] == pytest.approx([0, *1000 * alive])


def test_a_policy_reported_late_brings_what_fell_due_since_issue_and_is_known_to_have_lasted():
    lists = one_policy(product(**COSTS), months=8, is_new=True)
    assert (lists["premiums"][0], lists["acquisition"][0]) == pytest.approx((60, 30 + 6 * 5))
    assert (lists["units"][0], lists["claims"][0], len(lists["units"])) == pytest.approx(
        (1000, 1000 * MONTHLY, 19)
    )
    annuity = one_policy(
        product(kind="annuity"), months=8, is_new=True, sum_insured=1200.0, premiums_per_year=1
    )
    assert annuity["claims_in_advance"][:2] == pytest.approx([500, 100 * (1 - MONTHLY)])


def test_the_surrender_value_within_a_death_claim_and_a_maturity_are_investment_components():
    lists = one_policy(product(kind="endowment", surrender_values=[0.3, 0.3]))
    assert (lists["claims"][0], lists["investment"][0]) == pytest.approx((700 * MONTHLY, 300 * MONTHLY))
    assert lists["investment_in_advance"][21] == pytest.approx(1000 * 0.9 ** (21 / 12))
    pure = one_policy(product(kind="pure_endowment"))
    assert (pure["claims_in_advance"][21], pure["investment_in_advance"].sum()) == (
        lists["investment_in_advance"][21],
        0,
    )


def test_a_funds_surrender_value_is_an_investment_component_and_the_fund_counts_as_cover():
    lists = one_policy(product(kind="unit_linked", fund={"surrender_penalty": 0.1}), fund_value=490.0)
    assert (lists["claims"][0], lists["investment"][0]) == pytest.approx((1050 * MONTHLY, 450 * MONTHLY))
    assert lists["units"][0] == pytest.approx(1500)


def test_annuity_payments_that_are_certain_from_issue_are_an_investment_component():
    terms = product(kind="annuity", annuity={"guarantee_years": 1, "timing": "advance"})
    lists = one_policy(terms, sum_insured=1200.0, premiums_per_year=1)
    assert lists["investment_in_advance"] == pytest.approx([100] * 9 + [0] * 12)
    assert lists["claims_in_advance"][:10] == pytest.approx([0] * 9 + [100 * 0.9 ** (9 / 12)])
    deferred = one_policy(terms, deferral_years=1, premiums_per_year=1)
    assert not deferred["investment_in_advance"].any()
    assert not deferred["units"][:9].any()


@pytest.mark.parametrize(
    ("treaty", "premium", "claim", "investment"),
    [
        (Coinsurance(kind="coinsurance", **TREATY), 10 - 5 - 1, 700, 300),
        (Coinsurance(kind="coinsurance", allowance_rate=0.2, **TREATY), 8, 700, 300),
        (QuotaShare(kind="quota_share", premium_rate=0.9, allowance_rate=0.1, **TREATY), 8.1, 1000, 0),
        (QuotaShare(kind="quota_share", risk_premium_ratio=1.1, **TREATY), 1100 * MONTHLY, 1000, 0),
        (QuotaShare(kind="quota_share", yrt={"rates": 0.05}, **TREATY), 35, 700, 0),
    ],
)
def test_a_treaty_has_its_share_of_claims_and_its_premiums_net_of_allowances(
    treaty, premium, claim, investment
):
    terms = product(kind="endowment", surrender_values=[0.3, 0.3], **COSTS | {"initial_expense": 0})
    lists = one_policy(terms, is_new=True, treaty=treaty)
    first = [lists[name][0] for name in ("premiums", "claims", "investment", "units", "acquisition")]
    assert first == pytest.approx([premium / 2, claim * MONTHLY / 2, investment * MONTHLY / 2, 500, 0])


def test_a_fund_is_compared_with_what_its_premiums_and_growth_should_have_made_it():
    rows = named(policies(group="a", term_years=2, annual_premium=100.0, fund_value=900.0))
    block = Block(rows, product(kind="investment_account", fund={"credited_rate": 0.04}), CURVE, AS_AT)
    closing = rows.with_columns(fund_value=1050.0, policy_count=1.0)
    assert fund_surprises(block, closing)["surprise"].item() == pytest.approx(1050 - 1000 * 1.04**0.25)
    issued = replace(
        block, policies=policies(group="a", months=2, term_years=2, annual_premium=1000.0), is_new=True
    )
    assert fund_surprises(issued, closing)["surprise"].item() == pytest.approx(1050 - 1000 * 1.04 ** (2 / 12))


def test_a_policy_is_placed_by_its_fulfilment_cash_flows_at_issue_whatever_its_duration():
    """A year's cover of 1,000 costs 100, and 120 on the adverse basis."""
    rows = policies(*({"annual_premium": premium} for premium in (99.0, 115.0, 125.0, 200.0)), term_years=1)
    rows = rows.with_columns(sum_insured=1000.0)

    def placed(share, margin=None, rows=rows, **terms):
        best, adverse = product(**terms), product(mortality_multiplier=1.2, **terms)
        found = profitability_at_issue(
            rows, best, adverse, NO_INTEREST, AS_AT, lambda excess, _: share * excess, margin
        )
        return found["profitability"].to_list()

    assert placed(1) == ["onerous", "onerous", "remaining", "remaining"]
    assert placed(0.5, margin=0.2) == ["onerous", "remaining", "remaining", "unlikely"]
    future = rows.with_columns(pl.col("issue_date").dt.offset_by("2y"))
    assert (placed(1, rows=future), placed(1, rows=future, value_future_policies=True)) == (
        [],
        ["onerous"] * 2,
    )


def test_a_policy_whose_table_does_not_reach_back_to_its_issue_is_not_assessed():
    rows = policies({"issue_age": 45, "months": 120}, {"issue_age": 55}, term_years=20)
    terms = product(mortality=SULT[50:])
    found = profitability_at_issue(rows, terms, terms, CURVE, AS_AT, None, None)
    assert found.select("profitability", "assessed").rows() == [("remaining", False), ("onerous", True)]
