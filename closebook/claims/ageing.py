"""Claims as they should stand at a later date if nothing happens to them, for the movement analysis."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from closebook.claims.annuities import AnnuityAssumptions, trend_index
from closebook.claims.cola import COLA_DEFAULTS, Inflation, cola_indices
from closebook.dates import duration_months
from closebook.indexing import years_between


def indexed(
    claims: pl.DataFrame, amounts: Sequence[str], start: str, inflation: Inflation, then: date, now: date
) -> pl.DataFrame:
    """Raises the amounts by COLA for each anniversary of `start` between the two dates."""
    before, after = (
        (duration_months(pl.col(start), day) - 1).clip(lower_bound=0) // 12 for day in (then, now)
    )
    rises = claims.select(after - before).to_series().to_numpy()
    index = cola_indices(claims.select(*COLA_DEFAULTS), inflation, int(rises.max(initial=0)))
    return claims.with_columns(pl.col(amounts) * pl.Series(index[np.arange(claims.height), rises]))


def aged_annuities(
    claims: pl.DataFrame, annuities: AnnuityAssumptions, inflation: Inflation, then: date, now: date
) -> pl.DataFrame:
    """With payments raised by COLA, and by the trend of their kind."""
    months = round(12 * years_between(then, now))
    growth = {kind: trend_index(terms.trend, months)[-1] for kind, terms in annuities.by_kind().items()}
    trend = pl.col("kind").cast(pl.String).replace_strict(growth, default=1.0, return_dtype=pl.Float64)
    return indexed(claims, ["payment"], "start_date", inflation, then, now).with_columns(
        pl.col("payment") * trend
    )
