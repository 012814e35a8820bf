"""Which months of a disability income claim are unpaid, and how much each is worth today."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from closebook.claims.cola import COLA_DEFAULTS, Inflation, cola_rules, idle_cola_rules
from closebook.claims.problems import lacking_rates
from closebook.conventions.dates import age_at_disability, duration_months, month_number
from closebook.disability import terms
from closebook.disability.assumptions import LtdAssumptions, Reopening
from closebook.disability.curves import outliving_rates
from closebook.disability.offsets import idle_offset_terms, offset_problems
from closebook.disability.terms import claim_month, last_month, term_problems, uninsured_months
from closebook.engine.frames import evaluate, with_defaults
from closebook.engine.problems import Problem, broken, first_of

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
CLOSED = pl.col("status") == "closed"


def net_payment() -> pl.Expr:
    """Today's full monthly payment: the benefit less offsets, and never below zero."""
    return (pl.col("monthly_benefit") - pl.col("monthly_offset")).clip(lower_bound=0)


def current_payment(valuation_date: date, full: pl.Expr) -> pl.Expr:
    """The valuation month's payment: the temporary one while it lasts, else the full one."""
    has_ended = month_number(pl.col("temporary_end_date")) < month_number(valuation_date)
    return pl.when(has_ended).then(full).otherwise(pl.coalesce("temporary_payment", full))


def months_settled() -> pl.Expr:
    """The claim months, and part of one, for which nothing more is owed.

    They run to paid_through_date. Without it, an open or recovered claim is paid up to date, one that was
    stopped is paid up to the month of its status_date, and any other has never been paid.
    """
    through, reason = pl.col("paid_through_date"), pl.when(CLOSED).then("close_reason")
    to_date = claim_month("paid_through_date") - 1 + through.dt.day() / through.dt.month_end().dt.day()
    paid = (
        pl.when(reason == "recovered")
        .then("duration_months")
        .when(through.is_not_null())
        .then(to_date)
        .when(pl.col("status") == "open")
        .then("duration_months")
        .when(pl.col("status").is_in(["suspended", "appeal"]) | (reason == "terminated"))
        .then(claim_month("status_date") - 1)
        .otherwise(0)
    )
    return pl.max_horizontal(paid, uninsured_months(), claim_month("recurrence_date") - 1).cast(pl.Float64)


def unpaid_periods(claims: pl.DataFrame) -> pl.DataFrame:
    """Each claim's unpaid months, past and future: those of a temporary `payment`, and those of the full."""
    [settled] = evaluate(claims, months_settled())
    full = claims.with_columns(
        after=settled, until="last_month", payment=net_payment().cast(pl.Float64), is_temporary=False
    )
    if not claims["temporary_payment"].count():
        return full
    last_temporary = pl.min_horizontal(claim_month("temporary_end_date"), "last_month")
    [changes] = evaluate(claims, pl.when(pl.col("temporary_payment").is_not_null()).then(last_temporary))
    temporary = full.with_columns(until=changes, payment="temporary_payment", is_temporary=True).filter(
        changes.is_not_null()
    )
    return pl.concat([temporary, full.with_columns(after=pl.max_horizontal("after", changes))], rechunk=True)


def months_owed() -> pl.Expr:
    """The months of an unpaid period that lie before the valuation date."""
    return (pl.min_horizontal("until", "duration_months") - pl.col("after")).clip(lower_bound=0)


def expected_offset(ltd: LtdAssumptions, offsets: pl.Expr) -> pl.Expr:
    """An offset not yet approved: the claim's own, or else the usual one if its `offsets` so far are nil."""
    if ltd.future_offsets is None:
        return pl.lit(0.0)
    usual = pl.when(offsets == 0).then(ltd.future_offsets.monthly_amount).otherwise(0.0)
    return pl.coalesce("expected_offset", usual)


def awaited_offset(ltd: LtdAssumptions) -> pl.Expr:
    """The part of a period's payment that it would take over, on a claim that is not stepped."""
    return pl.min_horizontal(expected_offset(ltd, pl.col("monthly_offset")), "payment")


def _reopenings(ltd: LtdAssumptions) -> dict[str, Reopening]:
    appeals = ltd.unreported_appeals
    by_reason = {"recovered": ltd.recurrence, "terminated": appeals, "declined": appeals}
    return {reason: reopening for reason, reopening in by_reason.items() if reopening}


def _months_closed(valuation_date: date) -> pl.Expr:
    return (duration_months(pl.col("status_date"), valuation_date) - 1).clip(lower_bound=0)


def reopening_share(ltd: LtdAssumptions, valuation_date: date) -> pl.Expr:
    """rate x (1 - whole months since closing / months): the chance that a closed claim will yet come back."""
    shares = [
        pl.when(CLOSED, pl.col("close_reason") == reason).then(
            reopening.rate * (1 - _months_closed(valuation_date) / reopening.months).clip(lower_bound=0)
        )
        for reason, reopening in _reopenings(ltd).items()
    ]
    return pl.coalesce(*shares, 0.0)


def rate_problems(
    claims: pl.DataFrame, section: str, ltd: LtdAssumptions, valuation_date: date
) -> Iterator[Problem]:
    """Claims that lack a rate, now or later."""
    rates = ltd.rates()
    yield from (lacking := list(lacking_rates(claims, section, rates, by_attained_age=True)))
    if any(table.moving_keys for table in rates.values()) and not any(found.rows.height for found in lacking):
        dated = claims.with_columns(
            age_at_disability(),
            duration_months=duration_months(pl.col("disability_date"), valuation_date),
            last_month=last_month(),
        )
        yield from outliving_rates(dated.drop_nulls("last_month"), section, ltd)


def income_problems(
    claims: pl.DataFrame, section: str, ltd: LtdAssumptions, valuation_date: date, inflation: Inflation
) -> Iterator[Problem]:
    """What would stop these claims being valued, or be without effect."""
    claims = with_defaults(claims, DEFAULTS)
    yield from stopping_problems(claims, section, ltd, valuation_date, inflation)
    yield from idle_terms(claims, section, ltd, valuation_date)


def _to_be_valued(claims: pl.DataFrame, ltd: LtdAssumptions, valuation_date: date) -> pl.DataFrame:
    if not (closed := claims["status"] == "closed").any():
        return claims
    return claims.filter(~closed | (reopening_share(ltd, valuation_date) > 0))


def stopping_problems(
    claims: pl.DataFrame, section: str, ltd: LtdAssumptions, valuation_date: date, inflation: Inflation
) -> Iterator[Problem]:
    """For claims that have their `DEFAULTS`."""
    if reopenings := _reopenings(ltd).values():
        months = max(reopening.months for reopening in reopenings)
        recent = CLOSED & (_months_closed(valuation_date) < months).fill_null(True)
        message = f"[{section}] provides for closed claims that come back, which needs {{}}. Fill it in."
        blank = [name for name in ("status_date", "close_reason") if claims[name].has_nulls()]
        yield from broken(
            claims, [(recent & pl.col(name).is_null(), name, message.format(name)) for name in blank]
        )
    claims = _to_be_valued(claims, ltd, valuation_date)
    yield from term_problems(claims, section, ltd.approval)
    yield from rate_problems(claims, section, ltd, valuation_date)
    undated = pl.col("temporary_end_date").is_not_null() & pl.col("temporary_payment").is_null()
    message = "temporary_end_date is given, but not what is paid until then. Fill in temporary_payment."
    yield from broken(claims, [*cola_rules(inflation), (undated, "temporary_payment", message)])
    yield from offset_problems(claims, inflation)


def idle_terms(
    claims: pl.DataFrame, section: str, ltd: LtdAssumptions, valuation_date: date
) -> Iterator[Problem]:
    """Cells that have no effect."""
    claims = with_defaults(claims, DEFAULTS)
    message = "A closed claim's case estimate is not valued. Remove it, or correct the status."
    yield from broken(
        claims, [(CLOSED & (pl.col("case_estimate") > 0), "case_estimate", message)], stops=False
    )
    rules = [*idle_cola_rules()]
    for name, key in (("expected_offset", "future_offsets"), ("own_occupation_months", "occupation")):
        if getattr(ltd, key) is None:
            message = (
                f"{name} has no effect, here or on other claims, until basis.toml has [{section}.{key}]."
            )
            rules.append((first_of(pl.col(name) > 0), name, message))
    claims = _to_be_valued(claims, ltd, valuation_date)
    yield from broken(claims, rules, stops=False)
    yield from idle_offset_terms(claims)
