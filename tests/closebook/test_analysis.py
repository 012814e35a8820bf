"""The sums behind the analysis of a quarter, on frames and by hand."""

import polars as pl
import pytest

from closebook.analysis import earnings
from closebook.analysis.exits import actual_against_expected, exits
from closebook.analysis.movement import expected_survivors, projected_quarter, with_lives_left
from closebook.conventions.money import to_cents
from closebook.rates.interest import Interest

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


def test_capital_is_held_on_positive_segments_and_for_solvency():
    statement = money({"segment": "a", "amount": 1000}, {"segment": "b", "amount": -300})
    assert earnings.required_capital(statement, 5, 0.04, money({"amount": 760})) == 5 + 40 + 60
    assert earnings.required_capital(statement, 0, 0, money({"amount": 600})) == 0


def test_policy_profit():
    cash = {"premiums": 100.0, "investment_income": 8.0, "claims": 30.0, "expenses": 10.0}
    profit = earnings.policy_profit(money(cash, opening=500, closing=550, planned_profit=15))
    assert profit.select("profit", "experience_profit").row(0) == (18, 3)


@pytest.mark.parametrize(("rate", "growth"), [(1.01**4 - 1, 1.01), (0, 1), (0.2, 1.01)])
def test_the_discount_unwinds_at_the_rate_of_the_present_values(rate, growth):
    """Flows in 3 and 6 months are each worth 1,000. On another curve, the rate is the one that they imply."""
    flows = [{"month": 3 * n, "amount": 1000 * growth**n} for n in (1, 2)]
    projected = projected_quarter(
        money({"amount": 2000}, **LINE),
        money(*flows, **LINE, present_value=1000, in_advance=False),
        lambda _: Interest(rate=rate),
    )
    interest, payments, whole = projected.select("interest", "payments", "whole").row(0)
    assert (float(interest), float(payments), whole) == pytest.approx(
        (2000 * (growth - 1), 1000 * growth, True)
    )


def test_a_reserve_beyond_its_cash_flows_earns_the_quarters_rate():
    flows = money({"month": 3, "amount": 1010, "present_value": 1000}, **LINE, in_advance=False)
    projected = projected_quarter(
        money({"amount": 1500}, **LINE), flows, lambda _: Interest(rate=1.01**4 - 1)
    )
    assert projected.select("interest", "whole").row(0) == (15, False)


def test_records_are_cut_to_the_lives_that_stay():
    record = {"valued_as": "ltd", "record_id": "A", "expected_deaths": 0.5, "expected_terminations": 1.5}
    opening = money({"amount": 1000, "lives": 10.0}, **LINE, **record).with_columns(group_id=None)
    assert expected_survivors(opening, opening)["amount"].item() == 800
    assert with_lives_left(opening, opening.with_columns(lives=7.0))["amount"].item() == 700
