"""Which months of a disability income claim are unpaid, and how much each is worth today."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from closebook.claims.cola import COLA_DEFAULTS, Inflation, cola_tests, idle_cola_tests
from closebook.claims.problems import lacking_rates
from closebook.conventions.dates import month_of_date
from closebook.disability import terms
from closebook.disability.assumptions import LtdAssumptions, Reopening
from closebook.disability.curves import outliving_rates
from closebook.disability.offsets import idle_offset_tests, offset_problems
from closebook.disability.terms import claim_month, term_problems, with_calendar
from closebook.engine.columns import Array, Columns, Flags, filled, only_first
from closebook.engine.problems import Problem
from closebook.rates import rate_keys

DEFAULTS = {
    **terms.DEFAULTS,
    **COLA_DEFAULTS,
    "monthly_offset": 0.0,
    "expected_offset": pl.Float64,
    "temporary_payment": pl.Float64,
    "temporary_end_date": pl.Date,
    "own_occupation_months": pl.Int64,
    "paid_through_date": pl.Date,
    "recurrence_date": pl.Date,
    "case_estimate": pl.Float64,
}
_WORKINGS = {"unawarded": 1.0, "indexed_by": 1.0, "claim_count": 1.0}
"""Not in the extract: what ageing has done to a claim. Pooling adds another such column, `payment_limit`."""


def income_columns(claims: pl.DataFrame, benefit: str = "ltd") -> Columns:
    return Columns(claims, DEFAULTS | _WORKINGS | {"benefit": benefit})


def is_closed(claims: Columns) -> Flags:
    return claims.is_in("status", "closed")


def net_payment(claims: Columns) -> Array:
    """Today's full monthly payment: the benefit less offsets, and never below zero."""
    return np.asarray(np.maximum(claims["monthly_benefit"] - claims["monthly_offset"], 0.0))


def current_payment(claims: Columns, full: Array) -> Array:
    """The valuation month's payment: the temporary one while it lasts, else the full one."""
    if not claims.has("temporary_payment"):
        return full
    has_ended = claim_month(claims, "temporary_end_date") < claims["duration_months"]
    return np.where(has_ended, full, filled(claims["temporary_payment"], full))


def months_settled(claims: Columns) -> Array:
    """The claim months, and part of one, for which nothing more is owed.

    They run to paid_through_date. Without it, an open or recovered claim is paid up to date, one that was
    stopped is paid up to the month of its status_date, and any other has never been paid.
    """
    duration, closed = claims["duration_months"], is_closed(claims)
    paid = duration * claims.is_in("status", "open")
    stopped = claims.is_in("status", "suspended", "appeal") | closed & claims.is_in(
        "close_reason", "terminated"
    )
    if stopped.any():
        paid = np.where(stopped, claim_month(claims, "status_date") - 1, paid)
    if claims.has(through := "paid_through_date"):
        paid = filled(claim_month(claims, through) - 1 + claims.part_of_month(through), paid)
    if closed.any():
        paid = np.where(closed & claims.is_in("close_reason", "recovered"), duration, paid)
    if claims.has("recurrence_date"):
        paid = np.fmax(paid, claim_month(claims, "recurrence_date") - 1)
    return np.asarray(np.fmax(paid, claims["uninsured_months"]))


def unpaid_periods(claims: Columns) -> Columns:
    """Each claim's unpaid months, past and future: those of a temporary `payment`, and those of the full."""
    settled, last, full = months_settled(claims), claims["last_month"], net_payment(claims)
    if not claims.has("temporary_payment"):
        return claims.adding(after=settled, until=last, payment=full, is_temporary=False)
    is_temporary = ~np.isnan(claims["temporary_payment"])
    changes = np.where(is_temporary, np.fmin(claim_month(claims, "temporary_end_date"), last), np.nan)
    rows = np.flatnonzero(is_temporary)
    return claims.take(np.append(rows, np.arange(claims.height))).adding(
        after=np.append(settled[rows], np.fmax(settled, changes)),
        until=np.append(changes[rows], last),
        payment=np.append(claims["temporary_payment"][rows], full),
        is_temporary=np.arange(len(rows) + claims.height) < len(rows),
    )


def months_owed(periods: Columns) -> Array:
    """The months of an unpaid period that lie before the valuation date."""
    return np.asarray(np.maximum(np.fmin(periods["until"], periods["duration_months"]) - periods["after"], 0))


def expected_offset(claims: Columns, ltd: LtdAssumptions, offsets: Array) -> Array:
    """An offset not yet approved: the claim's own, or else the usual one if its `offsets` so far are nil."""
    if ltd.future_offsets is None:
        return np.zeros(claims.height)
    return filled(claims["expected_offset"], np.where(offsets == 0, ltd.future_offsets.monthly_amount, 0.0))


def awaited_offset(claims: Columns, ltd: LtdAssumptions, payment: Array) -> Array:
    """The part of a payment that it would take over, on a claim that is not stepped."""
    return np.fmin(expected_offset(claims, ltd, claims["monthly_offset"]), payment)


def _reopenings(ltd: LtdAssumptions) -> dict[str, Reopening]:
    appeals = ltd.unreported_appeals
    by_reason = {"recovered": ltd.recurrence, "terminated": appeals, "declined": appeals}
    return {reason: reopening for reason, reopening in by_reason.items() if reopening}


def _months_closed(claims: Columns, valuation_date: date) -> Array:
    return np.asarray(np.maximum(month_of_date(valuation_date) - claims.month("status_date"), 0))


def reopening_share(claims: Columns, ltd: LtdAssumptions, valuation_date: date) -> Array:
    """rate x (1 - whole months since closing / months): the chance that a closed claim will yet come back."""
    shares = np.zeros(claims.height)
    for reason, reopening in _reopenings(ltd).items():
        if (theirs := is_closed(claims) & claims.is_in("close_reason", reason)).any():
            months, period = _months_closed(claims, valuation_date)[theirs], reopening.months
            # These differ only in the last bit, which sealed runs hold as Polars gave it.
            gone_by = months / period if len(months) == 1 else months * (1 / period)
            shares[theirs] = reopening.rate * np.fmax(1 - gone_by, 0)
    return shares


def to_be_valued(claims: Columns, ltd: LtdAssumptions, valuation_date: date) -> Columns:
    """All but the closed claims that cannot come back. The other closed ones have their chance of `reopening`."""
    if not (closed := is_closed(claims)).any():
        return claims
    chance = reopening_share(claims, ltd, valuation_date)
    return claims.adding(reopening=chance).where(~closed | (chance > 0))


def rate_problems(
    claims: Columns, section: str, ltd: LtdAssumptions, valuation_date: date
) -> Iterator[Problem]:
    """Claims that lack a rate, now or later."""
    rates = ltd.rates()
    keyed = claims.to_frame(*rate_keys(*rates.values()))
    yield from (lacking := list(lacking_rates(keyed, section, rates, by_attained_age=True)))
    if any(table.moving_keys for table in rates.values()) and not any(found.rows.height for found in lacking):
        dated = with_calendar(claims, valuation_date)
        yield from outliving_rates(dated.where(~np.isnan(dated["last_month"])), section, ltd)


def income_problems(
    claims: pl.DataFrame, section: str, ltd: LtdAssumptions, valuation_date: date, inflation: Inflation
) -> Iterator[Problem]:
    """What would stop these claims being valued, or be without effect."""
    yield from stopping_problems(income_columns(claims, section), section, ltd, valuation_date, inflation)
    yield from idle_terms(claims, section, ltd, valuation_date)


def stopping_problems(
    claims: Columns, section: str, ltd: LtdAssumptions, valuation_date: date, inflation: Inflation
) -> Iterator[Problem]:
    if reopenings := _reopenings(ltd).values():
        months = max(reopening.months for reopening in reopenings)
        recent = is_closed(claims) & ~(_months_closed(claims, valuation_date) >= months)
        message = f"[{section}] provides for closed claims that come back, which needs {{}}. Fill it in."
        needed = ("status_date", "close_reason") if recent.any() else ()
        yield from claims.broken(
            (recent & claims.is_blank(name), name, message.format(name)) for name in needed
        )
    claims = to_be_valued(claims, ltd, valuation_date)
    yield from term_problems(claims, section, ltd.approval)
    yield from rate_problems(claims, section, ltd, valuation_date)
    undated = ~claims.is_blank("temporary_end_date") & claims.is_blank("temporary_payment")
    message = "temporary_end_date is given, but not what is paid until then. Fill in temporary_payment."
    yield from claims.broken([*cola_tests(claims, inflation), (undated, "temporary_payment", message)])
    yield from offset_problems(claims, inflation)


def idle_terms(
    rows: pl.DataFrame, section: str, ltd: LtdAssumptions, valuation_date: date
) -> Iterator[Problem]:
    """Cells that have no effect."""
    claims = income_columns(rows)
    message = "A closed claim's case estimate is not valued. Remove it, or correct the status."
    estimated = is_closed(claims) & (claims["case_estimate"] > 0)
    yield from claims.broken([(estimated, "case_estimate", message)], stops=False)
    claims = to_be_valued(claims, ltd, valuation_date)
    tests = [*idle_cola_tests(claims)]
    for name, key in (("expected_offset", "future_offsets"), ("own_occupation_months", "occupation")):
        if getattr(ltd, key) is None:
            message = (
                f"{name} has no effect, here or on other claims, until basis.toml has [{section}.{key}]."
            )
            tests.append((only_first(claims[name] > 0), name, message))
    yield from claims.broken([*tests, *idle_offset_tests(claims)], stops=False)
