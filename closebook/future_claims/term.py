"""The term of the liability, and the part of it that has been billed."""

from datetime import date

import polars as pl

from closebook.conventions.cover import COVER_DATES, months_before_cover, months_to_cover_end
from closebook.conventions.dates import month_number
from closebook.engine.frames import with_defaults

COVERAGE = ["group_id", "benefit"]


def months_before(first_day: pl.Expr, valuation_date: date) -> pl.Expr:
    """Whole months between the valuation date and the month of `first_day`: 2 from year end to 1 March."""
    return (month_number(first_day) - month_number(valuation_date) - 1).clip(lower_bound=0)


def rate_adjustment_date(valuation_date: date) -> pl.Expr:
    """The next renewal, a year later if its rates are committed, or the day after a longer guarantee."""
    renewal = pl.col("renewal_date")
    notice_given = months_before(renewal, valuation_date) < pl.col("renewal_notice_months")
    committed = pl.col("renewal_committed") | (notice_given & (renewal > valuation_date))
    return pl.max_horizontal(
        pl.when(committed).then(renewal.dt.offset_by("1y")).otherwise(renewal),
        pl.col("guarantee_end_date").dt.offset_by("1d"),
    )


def months_billed_ahead(valuation_date: date) -> pl.Expr:
    """Months of cover after the valuation date that premiums already due pay for; the last goes by days."""
    paid_to = pl.col("paid_to_date")
    whole = month_number(paid_to) - month_number(valuation_date) - 1 - months_before_cover(valuation_date)
    by_date = (whole + paid_to.dt.day() / paid_to.dt.month_end().dt.day()).clip(lower_bound=0)
    given = pl.when(pl.col("annual_premium") > 0).then(
        12 * pl.col("unearned_premium") / pl.col("annual_premium")
    )
    return pl.coalesce(given, by_date, 0.0)


def liability_terms(coverages: pl.DataFrame, terms: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """The coverages that have a row of `terms`, with its columns, `rate_adjustment_date` and `term_months`.

    The frames have the columns of the coverages and coverage_terms extracts. The term runs to the rate
    adjustment date, or through the months already billed if they go further, and never past termination's month.
    Cover starts with its month `first_month`, counting from 0; if that is after the term, there is no term.
    A renewal within a row's `renewal_notice_months`, if it has any, counts as committed.
    """
    optional = {
        "renewal_committed": False,
        "guarantee_end_date": pl.Date,
        "paid_to_date": pl.Date,
        "unearned_premium": pl.Float64,
        "renewal_notice_months": 0,
        **COVER_DATES,
    }
    own = coverages.select(
        name for name in coverages.columns if name in COVERAGE or name not in terms.columns
    )
    rows = with_defaults(own.join(terms, on=COVERAGE, maintain_order="left"), optional).with_columns(
        rate_adjustment_date=rate_adjustment_date(valuation_date),
        billed_months=months_billed_ahead(valuation_date),
        first_month=months_before_cover(valuation_date),
    )
    at_fixed_rates = pl.max_horizontal(
        months_before(pl.col("rate_adjustment_date"), valuation_date),
        pl.col("first_month") + pl.col("billed_months").round(2).ceil().cast(pl.Int64),
    )
    term = pl.min_horizontal(at_fixed_rates, months_to_cover_end(valuation_date))
    return rows.with_columns(term_months=term * (term > pl.col("first_month")))
