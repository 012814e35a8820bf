"""The months whose claims an estimate stands for. A treaty takes those months that are within its dates."""

from collections.abc import Mapping
from datetime import date, timedelta
from math import ceil

import numpy as np
import polars as pl

from closebook.conventions.cover import months_before_cover
from closebook.conventions.dates import month_number, month_start
from closebook.engine.frames import evaluate, with_defaults
from closebook.future_claims.outstanding_premiums import COMPONENT as OUTSTANDING_PREMIUMS
from closebook.future_claims.term import COVERAGE
from closebook.future_claims.valuation import UNEARNED_PREMIUM
from closebook.ibnr.booking import COMPONENT as IBNR
from closebook.ibnr.in_force import ON_CLAIMS, lag_months
from closebook.ibnr.methods import MONTHS_IN, AverageDelay, IbnrMethod, NoIbnr, TriangleMethod
from closebook.reinsurance.treaties import Treaty


def _months_of_claims(method: IbnrMethod) -> int:
    """A triangle's period, or a formula's lag. A factor on claims with no lag stands for the latest month."""
    if isinstance(method, TriangleMethod):
        return MONTHS_IN[method.grain]
    if isinstance(method, AverageDelay):
        return ceil(method.delay_months)
    if isinstance(method, NoIbnr) or (method.lag_months is None and method.of in ON_CLAIMS):
        return 1
    return ceil(round(lag_months(method), 6))


def with_estimate_dates(
    estimates: pl.DataFrame,
    coverages: pl.DataFrame,
    incurred: pl.Expr,
    valuation_date: date,
    methods: Mapping[str, IbnrMethod],
    terms: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """Adds each estimate's first day, as `date`, and the month number of its `last_month`.

    IBNR stands for its period, or else for the months of its lag that had cover. Unearned premium stands for the
    months billed, and future claims for the `term_months` in `terms`.
    """
    now, amount = month_number(valuation_date), pl.col("amount").cast(pl.Float64)
    cover = coverages.select(*COVERAGE, "effective_date", "termination_date", "annual_premium")
    if terms is not None:
        cover = cover.join(terms.select(*COVERAGE, "term_months"), on=COVERAGE, how="left")
    # A formula that is booked under another benefit has its section as its record.
    lengths = {section: _months_of_claims(method) for section, method in methods.items()}
    by_section = (
        pl.col(name).replace_strict(lengths, default=None, return_dtype=pl.Int64)
        for name in ("record_id", "benefit")
    )
    months = pl.when(component=IBNR).then(pl.coalesce(by_section)).fill_null(1)
    period = pl.col("record_id").str.to_date("%Y-%m-%d", strict=False)
    latest = pl.min_horizontal("termination_date", valuation_date)
    lag_begins = pl.min_horizontal(pl.max_horizontal(month_start(now + 1 - months), "effective_date"), latest)
    last_incurred = pl.coalesce(
        (month_number(period) + months - 1).clip(upper_bound=now), month_number(latest)
    )

    billed = (12 * amount / pl.col("annual_premium")).round(2).ceil().cast(pl.Int64, strict=False)
    to_come = (
        pl.when(component=UNEARNED_PREMIUM)
        .then(pl.min_horizontal(months_before_cover(valuation_date) + billed, "term_months"))
        .when(pl.col("component") != OUTSTANDING_PREMIUMS)
        .then("term_months")
    )
    next_day = pl.max_horizontal("effective_date", valuation_date + timedelta(days=1))
    cover = with_defaults(cover, {"term_months": pl.Int64})
    return estimates.join(cover, on=COVERAGE, how="left", maintain_order="left").with_columns(
        date=pl.when(incurred).then(pl.coalesce(period, lag_begins)).otherwise(next_day),
        last_month=pl.when(incurred).then(last_incurred).otherwise(now + to_come),
    )


def in_parts(covered: pl.DataFrame, treaties: Mapping[str, Treaty]) -> pl.DataFrame:
    """The rows, with one for each month of an estimate in which a treaty starts or ends.

    Each is a `part` of the row whose number is `whole`, and has its own `date`.
    """
    first, last = month_number(pl.col("date")), pl.col("last_month")
    days = {day for treaty in treaties.values() for day in (treaty.start_date, treaty.end_date) if day}
    rows = covered.with_row_index("whole").with_columns(part=1.0)
    if not (days and rows["last_month"].count()):
        return rows
    spans = (first < last) & pl.any_horizontal(month_number(day).is_between(first, last) for day in days)
    [is_spanning] = evaluate(rows, spans.fill_null(False))
    if not is_spanning.any():
        return rows
    months = (
        rows.lazy()
        .filter(is_spanning)
        .with_columns(month=pl.int_ranges(first, last + 1), part=1 / (last + 1 - first))
        .explode("month")
        .with_columns(date=pl.max_horizontal("date", month_start(pl.col("month"))))
    )
    return pl.concat([rows.filter(~is_spanning), months.collect(engine="in-memory")[rows.columns]])


def share_of_whole(parts: pl.DataFrame, shares: pl.Series) -> pl.Series:
    """Each row's share, from the shares of its parts."""
    return pl.Series(np.bincount(parts["whole"], shares * parts["part"]), dtype=pl.Float64)
