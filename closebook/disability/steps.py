"""Unpaid months as periods that the kernel can value. Those of stepped claims are cut wherever the payment changes."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation, cola_indexation
from closebook.claims.payment_periods import largest
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.offsets import (
    OFFSETS,
    after_offsets,
    all_offsets,
    first_rise,
    full_payment,
    rises_by,
    stepped,
    with_step_terms,
)
from closebook.disability.payments import (
    awaited_offset,
    current_payment,
    expected_offset,
    net_payment,
    unpaid_periods,
)
from closebook.disability.terms import claim_month
from closebook.engine.frames import with_defaults

_AFTER, _UNTIL, _FIRST = pl.col("after"), pl.col("until"), pl.col("first_rise")
_OF_CLAIM = ("record", "cell", "duration_months")


class Unpaid(NamedTuple):
    periods: pl.DataFrame
    """Each with its monthly `payment`, and the COLA terms by which the kernel is to raise that."""
    awaited: pl.Expr
    """The part of the payment that an offset not yet approved would take over."""


def with_payment(claims: pl.DataFrame, valuation_date: date, **more: pl.Expr) -> pl.DataFrame:
    """Adds the valuation month's `monthly_payment`. A case estimate is limited in proportion to the full one."""
    if stepped(claims) is None:
        return claims.with_columns(monthly_payment=current_payment(valuation_date, net_payment()), **more)
    full, limit = full_payment(pl.col("duration_months")), pl.col("payment_limit")
    return with_step_terms(claims).with_columns(
        monthly_payment=pl.min_horizontal(current_payment(valuation_date, full), limit),
        case_estimate=pl.col("case_estimate") * pl.when(full > limit).then(limit / full).otherwise(1),
        **more,
    )


def unpaid_months(claims: pl.DataFrame, ltd: LtdAssumptions, inflation: Inflation) -> Iterator[Unpaid]:
    """Those of the claims that are not stepped, and then of any that are."""
    is_stepped = stepped(claims)
    yield Unpaid(
        unpaid_periods(claims if is_stepped is None else claims.filter(~is_stepped)), awaited_offset(ltd)
    )
    if is_stepped is not None:
        theirs = with_defaults(with_step_terms(claims.filter(is_stepped)), {"indexed_by": 1.0})
        periods = unpaid_periods(theirs.with_columns(expected=expected_offset(ltd, all_offsets())))
        yield Unpaid(
            _in_steps(periods, inflation).with_columns(cola_rate=0.0, cola_cpi_share=0.0), pl.col("awaited")
        )


def _in_steps(periods: pl.DataFrame, inflation: Inflation) -> pl.DataFrame:
    """With I the benefit's index and J each offset's:

    payment = max(benefit x I - sum of the offsets still running x J, minimum), or the temporary payment x I
    awaited = what the expected offset x the first offset's J would take off that, down to the minimum
    """
    periods = periods.filter(_AFTER < _UNTIL)
    for one in OFFSETS:
        periods = _cut_at(periods, claim_month(one.end_date))
    periods = periods.with_columns(
        *(one.deducted(_UNTIL) for one in OFFSETS),
        first_rise=first_rise(),
    )
    amounts = ["monthly_benefit", *(one.amount for one in OFFSETS)]
    terms = [periods, *(periods.with_columns(**one.cola_terms()) for one in OFFSETS)]
    months = largest(periods, _UNTIL - pl.col("duration_months")) + 12
    indexations = [cola_indexation(each, inflation, months) for each in terms]
    is_rising = np.any([np.zeros(periods.height, bool), *(i.row >= 0 for i in indexations if i)], axis=0)

    kept = (
        *_OF_CLAIM,
        "is_temporary",
        "payment",
        "minimum_benefit",
        "expected",
        "indexed_by",
        "payment_limit",
    )
    steps = _cut_at_rises(periods, pl.Series(is_rising), [*kept, "unawarded", *amounts])
    period, rises = steps["period"].to_numpy(), steps["rises"].to_numpy()
    index, *of_offsets = (
        pl.lit(pl.Series(np.where(i.row[period] < 0, 1, i.index[i.row[period], rises]))) if i else pl.lit(1.0)
        for i in indexations
    )
    offsets = pl.sum_horizontal(
        pl.col(one.amount) * own for one, own in zip(OFFSETS, of_offsets, strict=True)
    )
    full = after_offsets(pl.col("monthly_benefit") * index, offsets)
    steps = steps.with_columns(
        payment=pl.when("is_temporary").then(pl.col("payment") * index).otherwise(full)
    )
    before, after = (
        pl.min_horizontal(paid, "payment_limit")
        for paid in (pl.col("payment"), after_offsets(pl.col("payment"), pl.col("expected") * of_offsets[0]))
    )
    awaited = (before - after) * pl.col("unawarded")
    return steps.select(
        *_OF_CLAIM,
        "after",
        "until",
        payment=after + awaited,
        awaited=awaited,
        indexed_by=pl.col("indexed_by") * of_offsets[0],
    )


def _cut_at(periods: pl.DataFrame, month: pl.Expr) -> pl.DataFrame:
    within = ((month > _AFTER) & (month < _UNTIL)).fill_null(False)
    earlier = periods.filter(within).with_columns(until=month.cast(periods.schema["until"]))
    return pl.concat([earlier, periods.with_columns(after=pl.when(within).then(month).otherwise(_AFTER))])


def _cut_at_rises(periods: pl.DataFrame, is_rising: pl.Series, kept: list[str]) -> pl.DataFrame:
    """A row for each number of `rises` from now that a `period` has. Past months take today's amounts."""
    had = rises_by(pl.col("duration_months"), _FIRST)
    fewest, most = (
        (rises_by(month, _FIRST) - had).clip(lower_bound=0) * is_rising
        for month in (_AFTER.floor().cast(pl.Int64) + 1, _UNTIL)
    )
    steps = periods.select(
        *kept,
        "after",
        "until",
        period=pl.int_range(pl.len()),
        next_rise=_FIRST + 12 * had,
        fewest=fewest,
        most=most,
    )
    steps = steps.with_columns(rises=pl.int_ranges("fewest", pl.col("most") + 1)).explode("rises")
    rises = pl.col("rises")
    last_month = pl.col("next_rise") + 12 * rises - 1
    return steps.with_columns(
        after=pl.when(rises > pl.col("fewest")).then(last_month - 12).otherwise(_AFTER),
        until=pl.when(rises < pl.col("most")).then(last_month).otherwise(_UNTIL),
    )
