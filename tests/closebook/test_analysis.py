"""The sums behind the analysis of a quarter, on frames and by hand."""

from decimal import Decimal

import polars as pl

from closebook.analysis import earnings
from closebook.analysis.exits import actual_against_expected, exits
from closebook.conventions.money import to_cents

LINE = {"segment": "ltd", "benefit": "ltd", "component": "reserve"}


def money(*rows, **shared):
    table = pl.DataFrame([shared | row for row in rows])
    return table.with_columns(to_cents(pl.col("^(amount|present_value|opening|closing|planned_profit)$")))


def test_deaths_stand_apart_only_where_they_can_be_seen():
    records = money(
        {"record_id": "A", "lives": 10.0, "lives_left": 1.0, "cause": "death"},
        {"record_id": "B", "lives": 4.0, "lives_left": 2.0, "cause": "termination"},
        **LINE,
        **{"amount": 200, "amount_at_risk": 40.0, "expected_deaths": 0.25, "expected_terminations": 0.75},
        **{"member_id": "M", "undecided": False, "has_status": False},
    )
    assert exits(records)["amount"].to_list() == [20, 100]
    ratios = ["death_ratio", "termination_ratio"]
    assert actual_against_expected(records, True).select(ratios).row(0) == (1 / 0.5, 2 / 1.5)
    assert actual_against_expected(records, False).select(ratios).row(0) == (None, 3 / 2)


def test_earnings_are_cash_less_the_rise_in_the_liability():
    """Claims of 80 were paid where 100 were expected, and 12 was earned where 10 was needed."""
    steps = {"opening": 1000, "interest": 10, "expected_payments": -100, "decrements": -30, "closing": 880}
    moves = [
        {"position": n, "step": step, "amount": amount} for n, (step, amount) in enumerate(steps.items())
    ]
    held, flow = money({"amount": 1000}, **LINE, ceded=False), {"kind": "claims", "in_advance": False}
    sources = earnings.source_of_earnings(
        earnings.Quarter(
            movements=money(*moves, assumption=None),
            expected_flows=money({"month": 3}, {"month": 4}, **LINE, **flow, amount=100, ceded=False),
            premiums=money({"amount": 0}, **LINE),
            claims=money({"amount": 80}, **LINE),
            ledger=money({"item": "investment_income", "amount": 12}, **LINE),
            opening=held,
            closing=held,
            held=held,
        )
    )
    profits = {row.source: row.cash + row.release for row in sources}
    assert profits == {
        "Claims": 20,
        "Expenses": 0,
        "Investment income": 2,
        "Terminations, deaths and lapses": 30,
    }
    assert earnings.distributable_profit(sources, Decimal(50), Decimal(44))["distributable_profit"] == 58


def test_capital_is_held_on_positive_segments_and_for_solvency():
    statement = money({"segment": "a", "amount": 1000}, {"segment": "b", "amount": -300})
    assert earnings.required_capital(statement, 5, 0.04, money({"amount": 760})) == 5 + 40 + 60
    assert earnings.required_capital(statement, 0, 0, money({"amount": 600})) == 0


def test_policy_profit():
    cash = {"premiums": 100.0, "investment_income": 8.0, "claims": 30.0, "expenses": 10.0}
    profit = earnings.policy_profit(money(cash, opening=500, closing=550, planned_profit=15))
    assert profit.select("profit", "experience_profit").row(0) == (18, 3)
