"""Money is computed in float64, rounded to cents here, and added as decimals so that totals foot."""

from collections.abc import Iterable

import polars as pl

MONEY: pl.DataType = pl.Decimal(38, 2)


def to_cents(amount: pl.Expr) -> pl.Expr:
    """Rounds half away from zero, as a spreadsheet does. NaN and infinity raise."""
    cents = (amount.cast(pl.Float64) * 100).round(mode="half_away_from_zero")
    return cents.cast(pl.Int128).reinterpret(dtype=MONEY)


def in_cents(amounts: Iterable[pl.Series]) -> list[pl.Expr]:
    """`to_cents` of each of a frame's columns. One that is all zeros, as many workings are, costs nothing."""
    return [
        to_cents(pl.col(column.name)) if column.to_numpy().any() else pl.lit(0, MONEY).alias(column.name)
        for column in amounts
    ]
