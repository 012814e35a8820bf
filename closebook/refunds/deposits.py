"""Amounts that policyholders have left on deposit."""

from datetime import date

import polars as pl

from closebook.refunds.account import growth
from closebook.refunds.amounts import added, cents


def with_interest(deposits: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds each deposit's `fund` at the valuation date, and a `record_id`."""
    return deposits.with_columns(
        fund=cents(pl.col("balance") * (1 + growth("balance_date", valuation_date).fill_null(0))),
        record_id=pl.format("{}/deposit {}", "group_id", pl.int_range(1, pl.len() + 1).over("group_id")),
    )


def by_group(deposits: pl.DataFrame) -> pl.DataFrame:
    """Each group's whole `deposit`, and the `offset_deposit` that may meet a deficit."""
    return (
        deposits.with_columns(deposit="fund", offset_deposit=pl.when("right_of_offset").then("fund"))
        .group_by("group_id", maintain_order=True)
        .agg(added("deposit"), added("offset_deposit"))
    )
