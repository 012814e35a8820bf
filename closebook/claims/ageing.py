"""Claims as they should stand at a later date if nothing happens to them, for the movement analysis."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from closebook.claims.cola import COLA_DEFAULTS, Inflation, cola_indices
from closebook.dates import duration_months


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
