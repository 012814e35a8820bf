"""When a coverage is on risk: from its `effective_date` to its `termination_date`, either of which may be blank.

Like all durations these count whole months: the month in which cover starts or ends is a month of cover.
"""

from datetime import date

import polars as pl

from closebook.conventions.dates import month_number

COVER_DATES = {"effective_date": pl.Date, "termination_date": pl.Date}
"""The two columns, for `with_defaults`."""


def months_before_cover(valuation_date: date) -> pl.Expr:
    """Months from the valuation date until cover starts: 0 if it has, and 3 from 30 September to January."""
    waiting = month_number(pl.col("effective_date")) - month_number(valuation_date) - 1
    return waiting.clip(lower_bound=0).fill_null(0)


def months_to_cover_end(valuation_date: date) -> pl.Expr:
    """Months from the valuation date until cover ends: negative if that is past, and null if it has no end."""
    return month_number(pl.col("termination_date")) - month_number(valuation_date)


def months_covered(start: pl.Expr | float, end: pl.Expr | float, valuation_date: date) -> pl.Expr:
    """Months of cover between two times, in months from the valuation date: (-3, 0) is the quarter just ended."""
    begins = month_number(pl.col("effective_date")) - month_number(valuation_date) - 1
    covered = pl.min_horizontal(end, months_to_cover_end(valuation_date)) - pl.max_horizontal(start, begins)
    return covered.clip(lower_bound=0)


def has_ended(valuation_date: date) -> pl.Expr:
    """Whether there is no cover after the valuation date."""
    return (pl.col("termination_date") <= valuation_date).fill_null(False)
