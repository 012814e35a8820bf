"""What shares a group's future margins, and which funds are credited with interest."""

from datetime import date

import polars as pl
import pytest

from closebook.accounting.dac.groups import value_deferred_costs
from closebook.refunds.deposits import credited_funds

AS_AT = date(2026, 9, 30)


def test_a_deficit_uses_the_margins_before_acquisition_costs_do():
    """Half of 1,200 is unamortised, and margins of 1,000 less 700 recover 300 of it."""
    cost = {"cost_id": "C", "start_date": date(2025, 10, 1), "amortisation_months": 24, "amount": 1200.0}
    valued = value_deferred_costs(
        pl.DataFrame({"group_id": "G", **cost}),
        pl.DataFrame({"group_id": "G", "future_margins": 1000.0}),
        pl.DataFrame({"group_id": "G", "unsecured": 900.0, "from_margins": 700.0}),
        AS_AT,
    )
    assert valued.records["amount"].item() == -300
    assert valued.tables["margin_test"].select("used_by_deficit", "used_by_dac", "unused").row(0) == (
        700,
        300,
        0,
    )
    assert "300.00 is written off" in valued.notes["message"].item()


def test_deposits_the_cfr_and_the_claims_liability_are_credited():
    terms = {"credited_rate": 0.21, "interest_guarantee_end_date": date(2027, 3, 31)}
    deposits = pl.DataFrame({"balance": 100.0, "balance_date": date(2026, 3, 31), **terms})
    funds = credited_funds(
        deposits, pl.DataFrame({"cfr": 0.0, "policyholder_liability": 50.0, **terms}), AS_AT
    )
    assert funds.rows() == [(pytest.approx(110), 0.21, 6, False), (50, 0.21, 6, True)]
