from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.errors import InputError
from closebook.rates.interest import Interest
from closebook.refunds.account import roll_accounts
from closebook.refunds.guarantees import value_interest_guarantees
from closebook.refunds.liability import RefundAssumptions, deficit_breakdown, refund_liabilities
from closebook.refunds.margins import FutureMargins, future_margins

AS_AT = date(2026, 9, 30)
REFUNDS = RefundAssumptions(
    refund_share_in_surplus=0.75,
    refund_share_in_deficit=0.6,
    shortfall_recovery=0.5,
    deficit_recovery=0.5,
    deficit_recovery_margin=0.2,
    deficit_recovery_cap=0.1,
)
AMOUNTS = ("opening_liability", "policyholder_liability", "statement_liability", "premiums", "claims")


def accounts(seed, count=300):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "group_id": [f"G{number // 3}" for number in range(count)],
            "accounting_date": [date(2026, month, 28) for month in random.integers(1, 10, count)],
            "opening_balance": random.uniform(-2000, 1000, count).round(2),
            **{
                name: random.uniform(0, 1000, count).round(2)
                for name in (*AMOUNTS, "opening_cfr", "annual_premium")
            },
            **{name: random.uniform(0, 0.2, count) for name in ("retention_rate", "credited_rate")},
            **{name: random.random(count) for name in ("cfr_target_rate", "surplus_share")},
        }
    )


def plain(row):
    growth = (1 + row["credited_rate"]) ** ((9 - row["accounting_date"].month) / 12) - 1
    cash = row["premiums"] * (1 - row["retention_rate"]) - row["claims"]
    opening = row["opening_balance"] + row["opening_liability"]
    held, needed = row["policyholder_liability"], row["statement_liability"]
    surplus, cfr = opening + cash + growth * (opening + cash / 2) - held, row["opening_cfr"] * (1 + growth)
    if surplus > 0:
        added = min(surplus, max(row["cfr_target_rate"] * row["annual_premium"] - cfr, 0))
        surplus, cfr = (surplus - added) * row["surplus_share"], cfr + added
    deficit, excess = max(-surplus, 0), max(held - needed, 0)
    by_cfr = min(deficit, cfr)
    by_excess = min(deficit - by_cfr, excess)
    err = max(surplus, 0) - by_cfr + (0.6 if deficit else 0.75) * (excess - by_excess)
    err -= 0.5 * min(max(needed - held, 0), cfr - by_cfr)
    return cfr, err, min((deficit - by_cfr - by_excess) * 0.4, 0.1 * row["annual_premium"])


@pytest.mark.parametrize("seed", range(3))
def test_accounts_agree_with_a_plain_loop(seed):
    rows = accounts(seed)
    found = refund_liabilities(roll_accounts(rows, AS_AT), REFUNDS).select(
        "cfr", "err", "recoverable_deficit"
    )
    assert found.to_numpy() == pytest.approx(np.array([plain(row) for row in rows.to_dicts()]), abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_no_security_is_used_twice(seed):
    rows = accounts(seed).with_columns(
        offset_deposit=150.0, future_margins=40.0, letter_of_credit=30.0, repayable_deficit=90.0
    )
    found = refund_liabilities(roll_accounts(rows, AS_AT), REFUNDS)
    groups = found.group_by("group_id").agg(pl.sum("by_deposit", "from_margins"))
    assert (groups["by_deposit"].max(), groups["from_margins"].max()) == pytest.approx((150, 40))
    assert (found["err"] + found["cfr"] + found["by_deposit"]).min() > -1e-9
    parts, in_deficit = deficit_breakdown(found, REFUNDS), found.filter(pl.col("balance") < 0)
    for name in ("deficit", "err", "recoverable_deficit"):
        assert parts[name].sum() == pytest.approx(in_deficit[name].sum())


def test_a_projected_loss_draws_on_the_cfr_but_makes_no_asset():
    row = accounts(0, 1).with_columns(**dict.fromkeys((*AMOUNTS, "opening_balance", "credited_rate"), 0.0))
    rolled = roll_accounts(row.with_columns(opening_cfr=100.0, projected_result=-500.0), AS_AT)
    assert refund_liabilities(rolled, REFUNDS).select("cfr", "err", "recoverable_deficit").row(0) == (
        100,
        -100,
        0,
    )


def test_an_account_without_its_opening_is_refused():
    with pytest.raises(InputError, match="opening_cfr"):
        roll_accounts(accounts(0).drop("opening_cfr"), AS_AT)


def test_future_margins_agree_with_a_plain_loop():
    coverages = pl.DataFrame(
        {
            "group_id": ["A", "A", "B", "C"],
            "annual_premium": [1200.0, 2400.0, 1200.0, 1200.0],
            "margin_rate": [None, -0.01, None, -0.2],
            "term_months": [3, 0, 2, 0],
            "in_deficit": [False, False, True, False],
            "termination_date": [None, None, date(2027, 9, 30), None],
        }
    )
    margins = FutureMargins(margin_rate=0.1, persistency=0.9, persistency_in_deficit=0.7, years=3)

    def annuity(persistency, first, end):
        return sum((persistency / 1.04) ** (month / 12) for month in range(first, end))

    expected = [10 * annuity(0.9, 3, 36) - 2 * annuity(0.9, 0, 36), 10 * annuity(0.7, 2, 12), 0]
    found = future_margins(coverages, margins, Interest(rate=0.04), AS_AT)
    assert found["future_margins"].to_list() == pytest.approx(expected, abs=0.011)


def test_a_guarantee_costs_nothing_below_the_assumed_rate():
    funds = pl.DataFrame(
        {"group_id": ["A", "B"], "record_id": ["A", "B"], "credited_rate": [0.06, 0.02]}
    ).with_columns(fund=1e6, interest_guarantee_end_date=date(2028, 9, 30))
    valued = value_interest_guarantees(funds, 0.2, Interest(rate=0.03), Interest(rate=0.05), AS_AT)
    extra = 1e6 * (1.06 ** (1 / 12) - 1.03 ** (1 / 12))
    expected = sum(extra * 0.8 ** (month / 12) / 1.05 ** ((month + 1) / 12) for month in range(24))
    assert valued.records["group_id"].to_list() == ["A"]
    assert float(valued.records["amount"].item()) == pytest.approx(expected, abs=0.005)
    assert valued.cash_flows["present_value"].sum() == pytest.approx(expected)


def test_scaling_all_money_scales_every_result_and_order_changes_none():
    rows = accounts(4).with_columns(aggregate_pool_rate=1.2, letter_of_credit=30.0)
    money = pl.col(*AMOUNTS, "opening_balance", "opening_cfr", "annual_premium", "letter_of_credit")
    found, scaled = (
        refund_liabilities(roll_accounts(each, AS_AT), REFUNDS).select("cfr", "err", "recoverable_deficit")
        for each in (rows, rows.reverse().with_columns(money * 10, pl.col("group_id").str.reverse()))
    )
    assert scaled.reverse().to_numpy() == pytest.approx(10 * found.to_numpy(), abs=0.3)
