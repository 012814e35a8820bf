"""Money is computed in float64, rounded to cents here, and added as decimals so that totals foot."""

import polars as pl

MONEY: pl.DataType = pl.Decimal(38, 2)


def to_cents(amount: pl.Expr) -> pl.Expr:
    """Rounds half away from zero, as a spreadsheet does. NaN and infinity raise."""
    cents = (amount.cast(pl.Float64) * 100).round(mode="half_away_from_zero")
    return cents.cast(pl.Int128).reinterpret(dtype=MONEY)
