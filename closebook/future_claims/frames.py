"""Lets a caller leave optional columns out."""

from collections.abc import Mapping

import polars as pl


def with_defaults(rows: pl.DataFrame, defaults: Mapping[str, pl.Expr]) -> pl.DataFrame:
    """The rows with each default in place of an absent column or a blank cell."""
    return rows.with_columns(
        (pl.coalesce(name, value) if name in rows.columns else value).alias(name)
        for name, value in defaults.items()
    )


NO_DATE, NO_NUMBER = pl.lit(None, pl.Date), pl.lit(None, pl.Float64)
