"""Small steps that the refund calculations share."""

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
