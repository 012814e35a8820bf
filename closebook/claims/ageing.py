"""Claims as they should stand at a later date if nothing happens to them, for the movement analysis.

An aged claim says how many `cola_rises_taken` it has had, as inflation by year must go on from there, and what it
was `indexed_by`, for the amounts that were projected without COLA.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from closebook.claims.cola import COLA_DEFAULTS, Inflation, cola_growth
from closebook.conventions.dates import duration_months
from closebook.engine.columns import Columns


def anniversaries(start: str, then: date, now: date) -> pl.Expr:
    """How many of a date's anniversaries fall between the two dates."""
    before, after = (
        (duration_months(pl.col(start), day) - 1).clip(lower_bound=0) // 12 for day in (then, now)
    )
    return after - before


def indexed(
    claims: pl.DataFrame, amounts: Sequence[str], rises: pl.Expr, inflation: Inflation
) -> pl.DataFrame:
    """Raises the amounts by so many years' COLA, and carries forward what a cap has held back."""
    taken = claims.select(rises).to_series().to_numpy()
    paid, uncapped = (
        index[np.arange(claims.height), taken]
        for index in cola_growth(Columns(claims, COLA_DEFAULTS), inflation, int(taken.max(initial=0)))
    )
    return claims.with_columns(
        pl.col(amounts) * pl.Series(paid),
        cola_carried=pl.when("cola_catch_up").then(pl.Series(uncapped / paid - 1)).otherwise("cola_carried"),
        cola_rises_taken=pl.Series(taken),
        indexed_by=pl.Series(paid),
    )
