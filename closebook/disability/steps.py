"""Unpaid months as periods that the kernel can value. Those of stepped claims are cut wherever the payment changes."""

from collections.abc import Iterator

import numpy as np

from closebook.claims.cola import Inflation, cola_indexation
from closebook.claims.payment_periods import largest
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.offsets import (
    OFFSETS,
    added,
    after_offsets,
    all_offsets,
    first_rise,
    full_payment,
    rises_by,
    stepped,
)
from closebook.disability.payments import (
    awaited_offset,
    current_payment,
    expected_offset,
    net_payment,
    unpaid_periods,
)
from closebook.disability.terms import claim_month
from closebook.engine.columns import Array, Columns, Flags


def with_payment(claims: Columns) -> Columns:
    """Adds the valuation month's `monthly_payment`. A case estimate is limited in proportion to the full one."""
    claims = claims.adding(is_stepped=stepped(claims))
    if not claims["is_stepped"].any():
        return claims.adding(monthly_payment=current_payment(claims, net_payment(claims)))
    full, limit = full_payment(claims, claims["duration_months"]), claims["payment_limit"]
    kept = np.divide(limit, full, out=np.ones(claims.height), where=full > limit)
    return claims.adding(
        monthly_payment=np.fmin(current_payment(claims, full), limit),
        case_estimate=claims["case_estimate"] * kept,
    )


def unpaid_months(claims: Columns, ltd: LtdAssumptions, inflation: Inflation) -> Iterator[Columns]:
    """The periods of the claims that are not stepped, and then of those that are.

    Each has its monthly `payment`; the part of that which is `awaited`, as an offset not yet approved would take
    it over; and the COLA terms by which the kernel is to raise both.
    """
    if not (is_stepped := claims["is_stepped"]).all():
        periods = unpaid_periods(claims.where(~is_stepped))
        yield periods.adding(
            awaited=awaited_offset(periods, ltd, periods["payment"]) if ltd.future_offsets else 0.0
        )
    if is_stepped.any():
        theirs = claims.where(is_stepped)
        periods = unpaid_periods(theirs.adding(expected=expected_offset(theirs, ltd, all_offsets(theirs))))
        yield _in_steps(periods, inflation).adding(cola_rate=0.0, cola_cpi_share=0.0)


def _in_steps(periods: Columns, inflation: Inflation) -> Columns:
    """With I the benefit's index and J each offset's:

    payment = max(benefit x I - sum of the offsets still running x J, minimum), or the temporary payment x I
    awaited = what the expected offset x the first offset's J would take off that, down to the minimum
    """
    periods = periods.where(periods["after"] < periods["until"])
    for one in OFFSETS:
        periods = _cut_at(periods, claim_month(periods, one.end_date))
    months = largest(periods["until"] - periods["duration_months"]) + 12
    indexations = [cola_indexation(periods, inflation, months)]
    for one in OFFSETS:
        own = periods.has(one.cola_rate, one.cpi_share) and periods.adding(**one.cola_terms(periods))
        indexations.append(cola_indexation(own, inflation, months) if own else indexations[0])
    is_rising = np.any([np.zeros(periods.height, bool), *(i.row >= 0 for i in indexations if i)], axis=0)

    steps = _cut_at_rises(periods, is_rising)
    period, rises = steps["period"], steps["rises"]
    index, *of_offsets = (
        np.where(i.row[period] < 0, 1, i.index[i.row[period], rises]) if i else 1.0 for i in indexations
    )
    offsets = added(
        one.deducted(periods, periods["until"])[period] * own
        for one, own in zip(OFFSETS, of_offsets, strict=True)
    )
    full = after_offsets(steps, steps["monthly_benefit"] * index, offsets)
    payment = np.where(steps["is_temporary"], steps["payment"] * index, full)
    before, after = (
        np.fmin(paid, steps["payment_limit"])
        for paid in (payment, after_offsets(steps, payment, steps["expected"] * of_offsets[0]))
    )
    awaited = (before - after) * steps["unawarded"]
    return steps.adding(
        payment=after + awaited, awaited=awaited, indexed_by=steps["indexed_by"] * of_offsets[0]
    )


def _cut_at(periods: Columns, month: Array) -> Columns:
    after, until = periods["after"], periods["until"]
    if not (within := (month > after) & (month < until)).any():
        return periods
    return periods.take(np.append(np.flatnonzero(within), np.arange(periods.height))).adding(
        after=np.append(after[within], np.where(within, month, after)), until=np.append(month[within], until)
    )


def _cut_at_rises(periods: Columns, is_rising: Flags) -> Columns:
    """A row for each number of `rises` from now that a `period` has. Past months take today's amounts."""
    first, after, until = first_rise(periods), periods["after"], periods["until"]
    had = rises_by(periods["duration_months"], first)
    fewest, most = (
        np.maximum(rises_by(month, first) - had, 0) * is_rising for month in (np.floor(after) + 1, until)
    )
    period = np.repeat(np.arange(periods.height), most - fewest + 1)
    rises = np.arange(len(period)) - (np.cumsum(most - fewest + 1) - most - 1)[period]
    last_month = (first + 12 * had - 1)[period] + 12 * rises
    return periods.take(period).adding(
        period=period,
        rises=rises,
        after=np.where(rises > fewest[period], last_month - 12, after[period]),
        until=np.where(rises < most[period], last_month, until[period]),
    )
