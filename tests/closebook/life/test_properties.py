"""What must hold for every kind of product and method."""

import weakref
from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.claims.annuities import Annuity
from closebook.conventions.indexing import indexed_assumptions
from closebook.life.ageing import aged_policies
from closebook.life.margin_roll_forward import PreviousMargins, carried_rates
from closebook.life.product import Product
from closebook.life.valuation import value_policies
from closebook.profit.in_force import OnBasis, projected_profit
from closebook.rates.interest import Interest
from tests.life_cases import AS_AT, policies

INTEREST, NEXT_CLOSE = Interest(rate=0.04), date(2026, 12, 31)
MARGINS = {"method": "margin_on_services"}
INDEXED = {"premium_indexation": 0.03, "benefit_indexation": 0.05, "lapse": 0.05}
SURRENDERS = {"lapse": 0.05, "surrender_values": 0.1}
INCOME = {
    "incidence": 0.01,
    "termination": 0.3,
    "elimination_months": 3,
    "cola_rate": 0.02,
    "benefit_years": 2,
}
PRODUCTS = {
    "term": MARGINS | INDEXED | {"initial_commission": 0.5, "acquisition": {"deferral": "dac_asset"}},
    "endowment": MARGINS | SURRENDERS | {"margins": {"carrier": "expenses"}},
    "whole_life": SURRENDERS | {"method": "net_premium", "floor": "surrender_value"},
    "pure_endowment": {"method": "retrospective", "retrospective": {"rate": 0.04}},
    "annuity": MARGINS | {"benefit_indexation": 0.03},
    "disability_income": INDEXED | {"disability": INCOME},
    "unit_linked": {"method": "zeroised", "lapse": 0.05, "fund": {"ongoing_fee": 0.02}},
    "investment_account": {"method": "account_balance", "fund": {"credited_rate": 0.03}},
    "unitised_with_profits": MARGINS
    | {"margins": {"carrier": "fees"}, "fund": {"credited_rate": 0.02, "ongoing_fee": 0.01}},
}
STATUTORY = {"method": "statutory", "statutory": {"method": "crvm", "rate": 0.03, "mortality": 0.01}}
CASES = [*PRODUCTS.items(), ("endowment", STATUTORY | {"bonus": {"reversionary_rate": 0.02}})]


def product(kind, terms, money=1.0, prices=1.0):
    each_claim = 500 * (kind not in ("annuity", "disability_income"))
    expenses = {"renewal_expense": 100 * money * prices, "claim_expense": each_claim * money * prices}
    return Product(
        kind=kind, mortality=0.01, initial_expense=90 * money, expense_inflation=0.1, **expenses, **terms
    )


def records(kind, terms, seed):
    """The first has an anniversary in the next quarter."""
    random = np.random.default_rng(seed)
    rows = [
        {
            "months": months,
            "sum_insured": random.uniform(500, 1500),
            "annual_premium": random.uniform(4000, 6000),
            "premiums_per_year": 1 if kind == "annuity" else int(random.choice([1, 4, 12])),
            "policy_count": float(random.integers(50, 100)),
            "fund_value": random.uniform(1000, 5000) * ("fund" in terms),
        }
        for months in (11, *random.integers(1, 30, 2).tolist())
    ]
    return policies(*rows, term_years=3, declared_bonus=0.0)


def total(valued):
    return float(valued.records["amount"].sum())


@pytest.mark.parametrize(("kind", "terms"), CASES)
def test_a_quarter_as_assumed_earns_the_planned_profit(kind, terms):
    rows, then = records(kind, terms, 1), {"p": product(kind, terms)}
    opening = value_policies(rows, then, INTEREST, AS_AT)
    margins = opening.tables.get("profit_margins", pl.DataFrame())
    row = next(iter(margins.to_dicts()), {})
    basis = OnBasis(then["p"].carried_by(row.get("carrier")), INTEREST, carried_rates(row))
    planned = next(projected_profit(rows, basis, basis, None, 0.08, AS_AT))[1]["planned_next_quarter"].item()

    staying = opening.records.filter(pl.col("lives") > 0).select(
        policy_id="record_id",
        policy_count=pl.col("lives") - pl.col("expected_deaths") - pl.col("expected_terminations"),
    )
    closing = value_policies(
        aged_policies(rows, then, INTEREST, AS_AT, NEXT_CLOSE).update(staying, on="policy_id"),
        {"p": product(kind, terms, prices=1.1**0.25)},
        INTEREST,
        NEXT_CLOSE,
        previous=PreviousMargins(AS_AT, margins, then) if row else None,
    )
    flows = opening.cash_flows.filter(pl.col("month") + pl.col("in_advance") <= 3)
    outgo = sum(
        amount * 1.04 ** ((3 - month) / 12) for month, amount in flows.select("month", "amount").rows()
    )
    assert total(opening) * 1.04**0.25 - outgo - total(closing) == pytest.approx(planned, abs=0.1)
    if row:
        assert closing.tables["profit_margins"].select("respread", "loss_recognised").row(0) == (0, 0)


@pytest.mark.parametrize(("kind", "terms"), CASES)
def test_scaling_splitting_renaming_and_reordering_change_nothing_else(kind, terms):
    rows = records(kind, terms, 2)
    plain = value_policies(rows, {"p": product(kind, terms)}, INTEREST, AS_AT)
    parts = (
        rows.with_columns(pl.col("policy_id").str.reverse() + name, pl.col("policy_count") * share)
        for name, share in (("a", 0.3), ("b", 0.7))
    )
    other = pl.concat(parts).sample(fraction=1, shuffle=True, seed=3)
    other = other.with_columns(pl.col("sum_insured", "annual_premium", "fund_value") * 7, product=pl.lit("q"))
    changed = value_policies(other, {"q": product(kind, terms, money=7)}, INTEREST, AS_AT)

    def by_component(valued, scale):
        lines = valued.records.group_by("component").agg(pl.col("amount").sum())
        return {name: float(amount) * scale for name, amount in lines.rows()}

    assert by_component(changed, 1) == pytest.approx(by_component(plain, 7), abs=0.3)


def test_a_list_of_trends_moves_on_with_the_date():
    later = indexed_assumptions({"kind": Annuity(trend=[0.1, 0.06, 0.04])}, 0.25)["kind"]
    assert later.trend == pytest.approx([1.1**0.75 * 1.06**0.25 - 1, 1.06**0.75 * 1.04**0.25 - 1, 0.04])
    level = Annuity(trend=0.05)
    assert indexed_assumptions(level, 0.25) is level


def test_a_valuation_without_workings_books_the_same_and_is_not_taken_for_one_with_them():
    shown = {"net_premium": {}, "retrospective": {"rate": 0.04}, "statutory": STATUTORY["statutory"]}
    rows = records("endowment", {}, 1)
    for method in ("gross_premium", *shown):
        given = rows, {"p": product("endowment", shown | {"method": method})}, INTEREST, AS_AT
        memos = {"product_memo": {}, "statutory_memo": {}}
        bare, whole = value_policies(*given, **memos, workings=False), value_policies(*given, **memos)
        assert bare.records.equals(whole.records)
        assert bare.cash_flows.equals(whole.cash_flows)
        assert set(whole.tables) - set(bare.tables) == {
            "policy_summary",
            "statutory_reserves",
            "statutory_summary",
        }


@pytest.mark.parametrize("names", ["p", "pq"])
def test_a_result_takes_no_memory_once_it_is_let_go(names):
    rows = pl.concat(records("endowment", {}, 1).with_columns(product=pl.lit(name)) for name in names)
    memo = {}
    valued = value_policies(
        rows, dict.fromkeys(names, product("endowment", {})), INTEREST, AS_AT, product_memo=memo
    )
    kept = [weakref.ref(valued), *(entry[-1] for block in memo.values() for entry in block.valued)]
    assert all(part() for part in kept)
    del valued
    assert not any(part() for part in kept)
