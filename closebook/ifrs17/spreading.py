"""Gives values their cash flows, where a valuation has flows only for a whole line."""

from collections.abc import Sequence

import polars as pl

_EXACT = pl.Decimal(38, 8)
_LEAST_NET_SHARE = 0.1


def totals(rows: pl.DataFrame | pl.LazyFrame, by: Sequence[str], *amounts: str) -> pl.DataFrame:
    """The amounts by these columns, in their order. They are added as decimals, so that every run agrees."""
    added = pl.col(amounts).cast(pl.Float64).cast(_EXACT).sum().cast(pl.Float64)
    return rows.lazy().group_by(by).agg(added).sort(by).collect()


def by_month(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each `month` from `first_month` to `last_month`, with an even part of the `value`."""
    first, last = pl.col("first_month"), pl.max_horizontal("first_month", "last_month")
    months = rows.with_columns(
        month=pl.int_ranges(first, last + 1), value=pl.col("value") / (last + 1 - first)
    )
    return months.explode("month").drop("first_month", "last_month")


def run_off(values: pl.DataFrame, patterns: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """Each row's pattern of `kind, month, amount`, scaled so that its `present_value` is the row's `value`.

    A value is claims due now if it has no pattern, or one whose flows all but cancel out.
    """
    value = pl.col("present_value")
    worth = totals(patterns.with_columns(size=value.abs()), on, "present_value", "size")
    worth = worth.filter(value.abs() > _LEAST_NET_SHARE * pl.col("size")).select(*on, worth=value)
    per_unit = patterns.join(worth, on=on, nulls_equal=True, maintain_order="left").select(
        *on, "kind", "month", amount=pl.col("amount") / pl.col("worth")
    )
    flows = values.join(per_unit, on=on, how="left", nulls_equal=True, maintain_order="left_right")
    return flows.with_columns(
        pl.col("kind").fill_null("claims"),
        pl.col("month").fill_null(0),
        pl.col("amount").fill_null(1) * pl.col("value"),
    ).drop("value")
