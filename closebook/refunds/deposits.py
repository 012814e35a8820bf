"""Amounts that policyholders have left on deposit."""

from datetime import date

import polars as pl

from closebook.refunds.account import growth
from closebook.refunds.amounts import added, cents, months_since, positive
from closebook.scenarios.sensitive_cash_flows import FUNDS


def _accumulated(valuation_date: date) -> pl.Expr:
    return pl.col("balance") * (1 + growth("balance_date", valuation_date).fill_null(0))


def with_interest(deposits: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds each deposit's `fund` at the valuation date, and a `record_id`."""
    return deposits.with_columns(
        fund=cents(_accumulated(valuation_date)),
        record_id=pl.format("{}/deposit {}", "group_id", pl.int_range(1, pl.len() + 1).over("group_id")),
    )


def by_group(deposits: pl.DataFrame) -> pl.DataFrame:
    """Each group's whole `deposit`, and the `offset_deposit` that may meet a deficit."""
    return (
        deposits.with_columns(deposit="fund", offset_deposit=pl.when("right_of_offset").then("fund"))
        .group_by("group_id", maintain_order=True)
        .agg(added("deposit"), added("offset_deposit"))
    )


def credited_funds(
    deposits: pl.DataFrame, accounts: pl.DataFrame | None, valuation_date: date
) -> pl.DataFrame:
    """`FUNDS`: each deposit, and each account's CFR and claims liability, unless it is credited nothing."""
    months = positive((-months_since("interest_guarantee_end_date", valuation_date)).fill_null(0))
    parts = [deposits.with_columns(fund=_accumulated(valuation_date), backs_claims=False)]
    if accounts is not None:
        parts.append(accounts.with_columns(fund="cfr", backs_claims=False))
        parts.append(accounts.with_columns(fund="policyholder_liability", backs_claims=True))
    funds = pl.concat(
        part.with_columns(guaranteed_months=months).select(*FUNDS).cast(FUNDS) for part in parts
    )
    return funds.filter(pl.col("fund") > 0, (pl.col("credited_rate") > 0) | (pl.col("guaranteed_months") > 0))
