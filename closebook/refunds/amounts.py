"""Small steps that the refund calculations share."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.dates import month_number


def positive(amount: pl.Expr) -> pl.Expr:
    return amount.clip(lower_bound=0)


def cents(amount: pl.Expr) -> pl.Expr:
    """An entry in an account, which is made in cents so that the account foots."""
    return amount.round(2, mode="half_away_from_zero")


def months_since(column: str, valuation_date: date) -> pl.Expr:
    return month_number(valuation_date) - month_number(pl.col(column))


def shared_out(available: pl.Expr, wanted: pl.Expr, within: str = "group_id") -> pl.Expr:
    """What each row gets of an amount that its group has only once. Earlier rows are served first."""
    return pl.min_horizontal(wanted, positive(available - (wanted.cum_sum().over(within) - wanted)))


def filled(rows: pl.DataFrame, defaults: Mapping[str, float | bool | None]) -> pl.DataFrame:
    """The rows with a number or flag in place of each absent column or blank cell."""

    def fill(name: str, value: float | bool | None) -> pl.Expr:
        default = pl.lit(value, pl.Boolean if isinstance(value, bool) else pl.Float64)
        return (pl.coalesce(name, default) if name in rows.columns else default).alias(name)

    return rows.with_columns(fill(name, value) for name, value in defaults.items())
