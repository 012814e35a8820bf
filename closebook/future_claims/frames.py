"""Small things that the valuations of future claims share."""

from collections.abc import Mapping
from typing import Annotated

import polars as pl
from pydantic import Field

from closebook.assumptions import Number

Amount = Annotated[Number, Field(ge=0)]
NO_DATE, NO_NUMBER = pl.lit(None, pl.Date), pl.lit(None, pl.Float64)


def with_defaults(rows: pl.DataFrame, defaults: Mapping[str, pl.Expr]) -> pl.DataFrame:
    """The rows with each default in place of an absent column or a blank cell."""
    return rows.with_columns(
        (pl.coalesce(name, value) if name in rows.columns else value).alias(name)
        for name, value in defaults.items()
    )
