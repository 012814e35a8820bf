"""Small steps that the refund calculations share."""

from datetime import date

import polars as pl

from closebook.conventions.dates import month_number
from closebook.conventions.money import to_cents


def positive(amount: pl.Expr) -> pl.Expr:
    return amount.clip(lower_bound=0)


def cents(amount: pl.Expr) -> pl.Expr:
    """An entry in an account, which is made in cents so that the account foots."""
    return amount.round(2, mode="half_away_from_zero")


def added(name: str) -> pl.Expr:
    """A column's total, in cents so that the order of the rows cannot matter; null if every row is."""
    total = pl.when(pl.col(name).is_not_null().any()).then(to_cents(pl.col(name)).sum())
    return total.cast(pl.Float64).alias(name)


def months_since(column: str, valuation_date: date) -> pl.Expr:
    return month_number(valuation_date) - month_number(pl.col(column))


def shared_out(available: pl.Expr, wanted: pl.Expr, within: str = "group_id") -> pl.Expr:
    """What each row gets of an amount that its group has only once. Earlier rows are served first."""
    return pl.min_horizontal(wanted, positive(available - (wanted.cum_sum().over(within) - wanted)))
