"""A group's experience account, from its last accounting to the valuation date."""

from datetime import date

import polars as pl

from closebook.dates import month_number


def growth(valuation_date: date) -> pl.Expr:
    """Interest per unit over the months since the last accounting."""
    months = month_number(valuation_date) - month_number(pl.col("accounting_date"))
    return (1 + pl.col("credited_rate")) ** (months / 12) - 1


def roll_accounts(accounts: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds `retention, pool_charge, interest, balance, cfr` and the `accrued_surplus` (negative: a deficit).

    `accounts` has the columns of the refund_accounts extract, with `policyholder_liability` filled in, the
    `premiums` and `claims` since the last accounting, and the group's `annual_premium`.
    Cash earns interest for half the period. A surplus fills the CFR before it is shared.
    """
    opening = pl.col("opening_balance") + pl.col("opening_liability")
    cash = pl.col("premiums") - pl.col("retention") - pl.col("pool_charge") - pl.col("claims")
    balance, to_cfr = pl.col("balance"), pl.col("to_cfr")
    cfr_with_interest = pl.col("opening_cfr") * (1 + growth(valuation_date))
    room_in_cfr = pl.col("cfr_target_rate") * pl.col("annual_premium") - cfr_with_interest
    return (
        accounts.with_columns(
            retention=pl.col("premiums") * pl.col("retention_rate"),
            pool_charge=pl.col("premiums") * pl.col("pool_charge_rate"),
        )
        .with_columns(interest=growth(valuation_date) * (opening + cash / 2))
        .with_columns(balance=opening + cash + pl.col("interest") - pl.col("policyholder_liability"))
        .with_columns(to_cfr=pl.min_horizontal(balance, room_in_cfr).clip(lower_bound=0))
        .with_columns(
            cfr=cfr_with_interest + to_cfr,
            accrued_surplus=pl.when(balance > 0)
            .then((balance - to_cfr) * pl.col("surplus_share"))
            .otherwise(balance),
        )
    )
