"""Money is computed in float64, rounded to cents here, and added as decimals so that totals foot."""

from collections.abc import Iterable

import numpy as np
import polars as pl

MONEY: pl.DataType = pl.Decimal(38, 2)
_NIL, _JUST_UNDER_HALF = pl.lit(0, MONEY), np.nextafter(0.5, 0)


def to_cents(amount: pl.Expr) -> pl.Expr:
    """Rounds half away from zero, as a spreadsheet does. NaN and infinity raise."""
    cents = (amount.cast(pl.Float64) * 100).round(mode="half_away_from_zero")
    return cents.cast(pl.Int128).reinterpret(dtype=MONEY)


def in_cents(amounts: Iterable[pl.Series]) -> list[pl.Expr]:
    """`to_cents` of each of a frame's columns. One that is all zeros, as many workings are, costs nothing."""
    return [_in_cents(column).alias(column.name) for column in amounts]


def _in_cents(column: pl.Series) -> pl.Expr:
    amounts = column.cast(pl.Float64).to_numpy()
    if not (largest := max(amounts.max(initial=0), -amounts.min(initial=0))):
        return _NIL
    if not largest < 2**62 / 100:  # or blank
        return to_cents(pl.col(column.name))
    cents = amounts * 100
    cents += np.copysign(_JUST_UNDER_HALF, cents)
    return pl.lit(pl.Series(cents.astype(np.int64))).cast(pl.Int128).reinterpret(dtype=MONEY)
