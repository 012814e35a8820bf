"""Disability and waiver claims are kept up to date, and agree with one another."""

from collections.abc import Iterator
from itertools import product

import polars as pl

from closebook.conventions.dates import month_number
from closebook.disability.offsets import OFFSETS, first_rise
from closebook.disability.terms import claim_month
from closebook.engine.columns import Columns
from closebook_contracts.checks.common import NotRunError, check, percent, previous_date, shown, supplied
from closebook_contracts.checks.record_files import CLAIM_FILES, NOT_CLOSED, months_payable
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.reported_claims import WAIVER_CLAIMS
from closebook_contracts.findings import ALWAYS, Rule, warning

_STATUS = pl.col("status")
_INCOME_FILES = (DISABILITY_CLAIMS, STD_CLAIMS)


@check()
def suspended_too_long(data: CloseData) -> Iterator[pl.DataFrame]:
    """No claim stays suspended for longer than it takes to get medical evidence."""
    undated = False
    for extract in supplied(data, CLAIM_FILES):
        since = pl.coalesce(pl.selectors.by_name("status_date", "paid_through_date", require_all=False))
        claims = data[extract].filter(status="suspended").with_columns(months=data.months_ago(since))
        undated |= claims["months"].has_nulls()
        message = pl.format(
            "The claim has been suspended for {} months, and is still reserved for. Close it or resume it.",
            "months",
        )
        too_long = pl.col("months") > data.limits.suspended_months
        yield data.apply(warning("status_date", too_long, message), extract, claims)
    if undated:
        raise NotRunError("Some suspended claims have no status_date.")


@check()
def pending_too_long(data: CloseData) -> Iterator[pl.DataFrame]:
    """No waiver or disability claim stays pending so long that a decision has probably gone uncoded."""
    months = pl.min_horizontal(data.months_ago("status_date"), months_payable(data))
    message = pl.format(
        "The claim has been pending for {} months. Ask whether it was approved or declined, and code that.",
        months,
    )
    too_long = (_STATUS == "pending") & (months > data.limits.pending_months)
    for extract in supplied(data, CLAIM_FILES):
        yield data.apply(warning("status", too_long, message), extract)


@check(DISABILITY_CLAIMS, WAIVER_CLAIMS)
def waiver_claim_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """An LTD claimant has a waiver claim if the group has both covers."""
    waivers = data.as_read(WAIVER_CLAIMS)
    assert waivers is not None
    groups = waivers["group_id"]
    if data.has(COVERAGES):
        waived = pl.col("benefit").is_in([*waivers["benefit"].drop_nulls().unique(), "waiver"])
        groups = pl.concat([groups, data[COVERAGES].filter(waived)["group_id"]])
    # A declined waiver claim is an answer; one that has simply ended is not.
    answered = waivers.filter(NOT_CLOSED | (pl.col("close_reason") == "declined"))
    cover_ends = waivers.group_by("group_id").agg(waiver_end_age=pl.col("benefit_end_age").max())
    claims = (
        data[DISABILITY_CLAIMS]
        .filter(_STATUS == "open", pl.col("group_id").is_in(groups.implode()))
        .remove(pl.col("group_id").is_in(list(data.limits.groups_without_waiver)))
        .drop_nulls("member_id")
        .join(answered, on=["group_id", "member_id"], how="anti")
        .join(cover_ends, on="group_id", how="left")
        .remove(data.months_ago("birth_date") >= 12 * pl.col("waiver_end_age"))
    )
    message = pl.format(
        "The claimant has no active waiver claim. Add it or record its decline; "
        "or, if {} has no waiver cover, list it in checks.groups_without_waiver.",
        "group_id",
    )
    due = data.months_ago("disability_date") > data.limits.waiver_lag_months
    yield data.apply(warning("member_id", due, message), DISABILITY_CLAIMS, claims)


@check()
def recurrence_misdated(data: CloseData) -> Iterator[pl.DataFrame]:
    """A recurrence carries the date of the original disability, which sets its termination rates."""
    disabled = pl.col("disability_date")
    for extract in supplied(data, CLAIM_FILES):
        claims, before = data[extract], data.before(extract)
        known = claims.select(*extract.columns)
        if before is not None:
            dropped = before.select(*extract.columns).join(known, on="claim_id", how="anti")
            known = pl.concat([known, dropped.filter(status="closed")], how="vertical_relaxed")
        earlier = known.filter(pl.col("close_reason").ne_missing("declined")).select(
            "group_id",
            "member_id",
            earlier_id="claim_id",
            earlier_date=disabled,
            closed=pl.when(status="closed").then("status_date"),
            goes_on=NOT_CLOSED,
        )
        gap = month_number(disabled) - month_number(pl.col("closed"))
        follows = pl.col("goes_on") | (gap <= data.limits.recurrence_months)
        if "original_claim_id" in claims.columns:
            follows |= pl.col("original_claim_id") == pl.col("earlier_id")
            same_day = NOT_CLOSED & (disabled == pl.col("recurrence_date"))
            message = "disability_date is the date of the recurrence. Give that of the original disability."
            yield data.apply(warning("disability_date", same_day, message), extract)
            claims = claims.remove(same_day)
        pairs = (
            claims.filter(NOT_CLOSED)
            .join(earlier, on=["group_id", "member_id"])
            .filter(pl.col("earlier_date") < disabled, follows)
            .sort("earlier_date", "earlier_id")
            .unique("claim_id", keep="first")
        )
        remedy = pl.format(
            "The claim overlaps or closely follows the member's claim {}. If it is a recurrence, "
            "date it from the original disability, and close one of the two.",
            "earlier_id",
        )
        yield data.apply(warning("disability_date", ALWAYS, remedy), extract, pairs)


@check()
def claim_added_late(data: CloseData) -> Iterator[pl.DataFrame]:
    """A claim that is new on file is not one that should have been there long ago."""
    previous_date(data)
    files = [(extract, data.before(extract)) for extract in supplied(data, CLAIM_FILES)]
    known = [(extract, before) for extract, before in files if before is not None and before.height]
    if not known:
        raise NotRunError("The previous close has no disability or waiver claims.")
    message = pl.format(
        "The claim is new on file, {} months after its elimination period. Earlier closes missed it: "
        "check its dates, and that IBNR allows for such delays.",
        months_payable(data),
    )
    late = NOT_CLOSED & (months_payable(data) > data.limits.added_late_months)
    for extract, before in known:
        new = data[extract].join(before, on="claim_id", how="anti")
        if "recurrence_date" in new.columns:
            new = new.filter(pl.col("recurrence_date").is_null(), pl.col("original_claim_id").is_null())
        yield data.apply(warning("disability_date", late, message), extract, new)


@check()
def offset_miscoded(data: CloseData) -> Iterator[pl.DataFrame]:
    """An offset is a monthly amount, and is no larger than the benefit."""
    for extract, one in product(supplied(data, _INCOME_FILES), OFFSETS):
        if data[extract][one.amount].count():
            yield from (data.apply(rule, extract) for rule in _offset_rules(data, one.amount))


def _offset_rules(data: CloseData, column: str) -> Iterator[Rule]:
    offset = pl.col(column)
    tiny = pl.format("An offset of {} looks like a share or a code. Give the monthly amount.", shown(offset))
    above = pl.format(
        "The offset of {} is above the benefit of {}. It may be a yearly amount, or the two may be swapped.",
        shown(offset),
        shown("monthly_benefit"),
    )
    for fails, message in (
        (offset.is_between(0, data.limits.small_offset, closed="none"), tiny),
        (offset > pl.col("monthly_benefit"), above),
    ):
        yield warning(column, NOT_CLOSED & fails, message)


@check()
def cola_miscoded(data: CloseData) -> Iterator[pl.DataFrame]:
    """A COLA rate is plausible, and the benefit on file rose at the last anniversary if it has one."""
    rate, most = pl.col("cola_rate"), data.limits
    odd = NOT_CLOSED & (rate > 0) & ~rate.is_between(most.lowest_cola_rate, most.highest_cola_rate)
    message = pl.format("A COLA rate of {} a year is unlikely. Write 0.03 for 3%.", rate)
    # The benefit rises in the anniversary's month, so a quarter that ends in it may not show the rise yet.
    months = pl.col("months_since_first_rise")
    rose = (months > 0) & (months % 12).is_between(1, 2) & (months_payable(data) > 12)
    stale = (_STATUS == "open") & rose & (rate > 0) & (pl.col("monthly_benefit") == pl.col("benefit_before"))
    not_raised = pl.format(
        "The benefit did not rise at its anniversary, though its COLA is {}. Give today's amount, or no COLA.",
        percent(rate),
    )
    for extract in supplied(data, _INCOME_FILES):
        yield data.apply(warning("cola_rate", odd, message), extract)
        if (before := data.before(extract)) is not None:
            then = before.select("claim_id", benefit_before="monthly_benefit")
            claims = data[extract].join(then, on="claim_id")
            terms = Columns(claims)
            since = claim_month(terms, data.valuation_date) - first_rise(terms)
            claims = claims.with_columns(months_since_first_rise=pl.Series(since, nan_to_null=True))
            yield data.apply(warning("monthly_benefit", stale, not_raised), extract, claims)
