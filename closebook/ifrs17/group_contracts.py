"""A group policy's coverage as a series of contracts, each of which lasts until its rates can be changed (34).

Months are `month_number`s.
"""

import polars as pl

from closebook.conventions.dates import month_number
from closebook.future_claims.term import COVERAGE

CONTRACT = [*COVERAGE, "first_month"]


def with_contract(rows: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    """Adds the columns of the coverage's latest contract to have begun by each row's `month`."""
    return rows.sort("month", maintain_order=True).join_asof(
        contracts.sort("first_month", maintain_order=True),
        left_on="month",
        right_on="first_month",
        by=COVERAGE,
        check_sortedness=False,
    )


def new_contracts(wanted: pl.DataFrame, placed: pl.DataFrame, year_end_month: int = 12) -> pl.DataFrame:
    """`group_id, benefit, first_month, last_month` of the contracts for months that no `placed` one covers.

    `wanted` has each `month` with its coverage's `renewal_date, guarantee_end_date, effective_date`.
    A contract runs a year from the anniversary of the renewal date, or else of the effective date, or else with the
    financial year. A rate guarantee lengthens it.
    """
    month, ended = pl.col("month"), pl.col("last_month")
    renewal, guarantee, effective = (
        month_number(pl.col(f"{name}_date")) for name in ("renewal", "guarantee_end", "effective")
    )
    anniversary = month - (month - pl.coalesce(renewal, effective, year_end_month)) % 12
    first = pl.max_horizontal(anniversary, effective, ended + 1)
    return (
        with_contract(wanted, placed.select(*CONTRACT, "last_month"))
        .filter(ended.is_null() | (ended < month))
        .select(
            *COVERAGE,
            first_month=pl.min_horizontal(first, month),
            last_month=pl.max_horizontal(anniversary + 11, guarantee),
        )
        .group_by(*COVERAGE, "last_month")
        .agg(pl.col("first_month").min())
        .sort(CONTRACT)
    )


def profitability(margin: pl.Expr, premiums: pl.Expr, unlikely_margin: pl.Expr) -> pl.Expr:
    """The group of paragraph 16, by the `margin` that the premiums leave. With none known, it is not onerous (18)."""
    return (
        pl.when(margin < -0.005)
        .then(pl.lit("onerous"))
        .when(margin > unlikely_margin * premiums)
        .then(pl.lit("unlikely"))
        .otherwise(pl.lit("remaining"))
    )
