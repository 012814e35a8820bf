"""Pooling of claim payments: by duration, then by month, then by a claim's or a person's total, then by share."""

from datetime import date
from typing import NamedTuple

import polars as pl

from closebook.conventions.dates import month_number
from closebook.engine.frames import with_defaults
from closebook.future_claims.term import COVERAGE
from closebook.refunds.amounts import positive

_CLAIM = [*COVERAGE, "claim_id"]
_UNITS = 10_000
"""Amounts are added in whole ten-thousandths, so that their order cannot matter."""
_THRESHOLDS = ("pool_threshold", "lump_sum_threshold", "monthly_threshold")
TERMS = {
    **dict.fromkeys(_THRESHOLDS, pl.Float64),
    **dict.fromkeys(("pool_after_months", "pool_year_start_month"), pl.Int64),
    "pooled_share": 0.0,
    "pool_by": pl.String,
}
"""A coverage's pooling terms, with what a blank means. `pool_threshold` is its own, and caps waiver claims too."""
RESERVED = pl.Schema(
    dict.fromkeys([*_CLAIM, "kind"], pl.String())
    | {"start_date": pl.Date(), "elimination_months": pl.Int64()}
)
"""Claims that carry a reserve. `kind` is income, waiver or annuity."""
_UNPAID = pl.Schema(
    dict.fromkeys([*_CLAIM, "member_id"], pl.String()) | {"incurred_date": pl.Date(), "amount": pl.Float64()}
)

_SINCE_ACCOUNTING = pl.col("month") > pl.col("accounted")
_BY_PERSON = pl.col("pool_by").eq_missing("person")
_LATE = (pl.col("claim_month") > pl.col("pool_after_months")) & pl.col("kind").ne_missing("annuity")


class PooledPayments(NamedTuple):
    coverages: pl.DataFrame
    """`paid_claims` since the last accounting, `charged_claims`, and what would be `charged_by_person`."""
    unpaid: pl.DataFrame
    """Each unpaid claim's `claim_threshold`, and how much of it is taken as already `paid`."""


def pool_payments(
    payments: pl.DataFrame,
    coverages: pl.DataFrame,
    valuation_date: date,
    reserved: pl.DataFrame | None = None,
    unpaid: pl.DataFrame | None = None,
) -> PooledPayments:
    """What each coverage's account is charged of its payments since `accounting_date`.

    `coverages` has that date and any of `TERMS`. `payments` and `unpaid` have the columns of their extracts.
    `reserved` may give a waiver claim's `member_id`.
    """
    terms = _in_months(with_defaults(coverages, TERMS))
    unpaid = _UNPAID.to_frame() if unpaid is None else with_defaults(unpaid, {"member_id": pl.String})
    payments = with_defaults(payments, {"member_id": pl.String})
    claims = _known_claims(RESERVED.to_frame() if reserved is None else reserved, terms, payments, unpaid)
    due = unpaid.lazy().select(*_UNPAID, month=month_number(valuation_date)).join(terms.lazy(), on=COVERAGE)
    unpaid = _classified(due, claims).collect()
    rows = _charged(payments, terms, claims, valuation_date)
    capped = rows.filter(pl.col("threshold").is_not_null())
    by_claim = _totals(capped.filter(_SINCE_ACCOUNTING), ["claim_id"])
    if capped["member_id"].is_null().all() and not terms.select(_BY_PERSON.any()).item():
        capped = capped.clear()  # nobody is named, so there is nothing to compare with
    capped, unpaid = _with_persons(capped, unpaid)
    by_person = _totals(capped, ["person", "pool_year"])

    totals = rows.filter(_SINCE_ACCOUNTING).group_by("coverage").agg(pl.sum("paid", "charged"))
    for name, units in (("above_by_claim", by_claim), ("above_by_person", by_person)):
        above = units.group_by("coverage").agg(pl.sum("above").alias(name))
        totals = totals.join(above, on="coverage", how="left")

    def charged(above: pl.Expr) -> pl.Expr:
        return (pl.col("charged") - above.fill_null(0)).fill_null(0) / _UNITS * (1 - pl.col("pooled_share"))

    per_claim, per_person = pl.col("above_by_claim"), pl.coalesce("above_by_person", "above_by_claim")
    charges = terms.join(totals, on="coverage", how="left", maintain_order="left").select(
        *COVERAGE,
        paid_claims=pl.col("paid").fill_null(0) / _UNITS,
        charged_claims=charged(pl.when(_BY_PERSON).then(per_person).otherwise(per_claim)),
        charged_by_person=charged(per_person),
    )
    return PooledPayments(charges, _thresholds_used(unpaid, by_claim, by_person, valuation_date))


def _in_units(amount: pl.Expr) -> pl.Expr:
    return (amount * _UNITS).round().cast(pl.Int64)


def _pool_year(month: pl.Expr) -> pl.Expr:
    return (month - pl.col("year_start")) // 12


def _in_months(coverages: pl.DataFrame) -> pl.DataFrame:
    """The terms, with the month `accounted` through and the `year_start` of the pooling year that follows it."""
    accounted = month_number(pl.col("accounting_date"))
    into_year = ((accounted + 2 - pl.col("pool_year_start_month")) % 12).fill_null(0)
    return coverages.select(
        *COVERAGE,
        _in_units(pl.col(_THRESHOLDS)),
        *("pool_after_months", "pooled_share", "pool_by"),
        coverage=pl.int_range(pl.len(), dtype=pl.UInt32),
        accounted=accounted,
        year_start=accounted + 1 - into_year,
    )


def _known_claims(reserved: pl.DataFrame, terms: pl.DataFrame, *lump_sums: pl.DataFrame) -> pl.DataFrame:
    """The reserved claims, and the deaths of members on waiver, whose duration runs from the disability."""
    claim, life = ["coverage", "claim_id"], [*COVERAGE, "member_id"]
    claims = with_defaults(reserved, {"member_id": pl.String}).join(terms, on=COVERAGE)
    columns, parts = [*claim, "kind", "start_date", "elimination_months"], [claims]
    waivers = claims.filter(pl.col("pool_after_months").is_not_null(), kind="waiver").drop("claim_id", "kind")
    for rows in lump_sums if waivers.height else ():
        deaths = rows.select(*life, "claim_id", "incurred_date").join(waivers, on=life)
        parts.append(deaths.filter(pl.col("incurred_date") >= pl.col("start_date")).sort("start_date"))
    return pl.concat(parts, how="diagonal").select(columns).unique(claim, keep="first")


def _classified(rows: pl.LazyFrame, claims: pl.DataFrame) -> pl.LazyFrame:
    """Amounts, paid or not, with their claim's `kind` and `threshold`, and the `claim_month` of their `month`."""
    kind, benefit = pl.col("kind"), pl.col("benefit")
    is_income = (benefit == "ltd") | ((benefit == "std") & pl.col("monthly_threshold").is_not_null())
    usual_kind = pl.when(is_income).then(pl.lit("income")).when(benefit="waiver").then(pl.lit("waiver"))
    # A claim that carries a reserve is pooled only by terms that apply to the reserve too.
    threshold = pl.when(kind.is_null()).then("lump_sum_threshold").when(kind="waiver").then("pool_threshold")
    return (
        rows.join(claims.lazy(), on=["coverage", "claim_id"], how="left")
        .with_columns(
            kind=pl.coalesce(kind, usual_kind),
            claim_month=pl.col("month") - month_number(pl.coalesce("start_date", "incurred_date")) + 1,
        )
        .with_columns(threshold=threshold)
    )


def _charged(
    payments: pl.DataFrame, terms: pl.DataFrame, claims: pl.DataFrame, valuation_date: date
) -> pl.DataFrame:
    """The payments of the pooling years that the account runs in, `charged` after duration and monthly limits."""
    kind, month = pl.col("kind"), pl.col("month")
    limited = kind.is_in(["income", "annuity"]).fill_null(False) & pl.col("monthly_threshold").is_not_null()
    rows = (
        payments.lazy()
        .filter(pl.col("paid_date") <= valuation_date)
        .with_columns(month=month_number(pl.col("paid_date")))
        .join(terms.lazy(), on=COVERAGE)
        # Earlier months are kept only where they show how many months a payment is for.
        .filter((month >= pl.col("year_start")) | pl.col("monthly_threshold").is_not_null())
        .pipe(_classified, claims)
        .with_columns(paid=_in_units(pl.col("amount")))
        .select(
            *("coverage", "claim_id", "member_id", "month", "accounted", "paid", "threshold"),
            charged=pl.when(_LATE).then(0).otherwise("paid"),
            pool_year=_pool_year(month),
            monthly_limit=pl.when(limited).then("monthly_threshold"),
            months_payable=pl.when(limited).then(pl.col("claim_month") - pl.col("elimination_months")),
        )
        .collect(engine="streaming")
    )
    incomes = pl.col("monthly_limit").is_not_null()
    rows = pl.concat([rows.filter(~incomes), _within_monthly_limit(rows.filter(incomes))], how="diagonal")
    return rows.filter(pl.col("pool_year") >= 0)


def _within_monthly_limit(incomes: pl.DataFrame) -> pl.DataFrame:
    """A month's payments are for the months since the claim's last, or since its elimination period.

    A month's net recovery goes to the pool, as far as the pool has paid for the claim, and then to the account.
    """
    claim, returned = ["coverage", "claim_id"], pl.col("returned")
    months = pl.coalesce(pl.col("month").diff().over(claim), "months_payable", 1).clip(lower_bound=1)
    return (
        incomes.group_by(*claim, "month")
        .agg(pl.sum("paid", "charged"), pl.max("accounted", "pool_year", "monthly_limit", "months_payable"))
        .sort(*claim, "month")
        .with_columns(within=pl.col("charged").clip(0, pl.col("monthly_limit") * months))
        .with_columns(returned=(pl.col("charged") - pl.col("within")).cum_sum().over(claim))
        .with_columns(returned.clip(upper_bound=0).cum_min().over(claim))
        .with_columns(charged=pl.col("within") + returned - returned.shift(fill_value=0).over(claim))
    )


def _with_persons(payments: pl.DataFrame, unpaid: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A blank `member_id` is that of the claim's other rows. A claim with none is a person of its own."""
    claim, blank = ["coverage", "claim_id"], pl.col("member_id").is_null()
    named = pl.concat(rows.select(*claim, "member_id") for rows in (payments, unpaid))
    known = (
        named.filter(~blank)
        .join(named.filter(blank), on=claim, how="semi")
        .group_by(claim)
        .agg(known=pl.min("member_id"))
    )
    person = pl.coalesce("member " + pl.coalesce("member_id", "known"), "claim " + pl.col("claim_id"))
    first, second = (
        rows.join(known, on=claim, how="left").with_columns(person=person) for rows in (payments, unpaid)
    )
    return first, second


def _totals(payments: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """Each total `to_date`, and the part of what was paid since the last accounting that is `above` the threshold."""
    charged, threshold = pl.col("charged"), pl.col("threshold")
    return (
        payments.lazy()
        .with_columns(before=charged * ~_SINCE_ACCOUNTING)
        .group_by("coverage", *by)
        .agg(threshold.max(), pl.sum("before"), to_date=charged.sum())
        .select(
            *("coverage", *by, "to_date"),
            above=positive(pl.col("to_date") - threshold) - positive(pl.col("before") - threshold),
        )
        .collect(engine="streaming")
    )


def _thresholds_used(
    unpaid: pl.DataFrame, by_claim: pl.DataFrame, by_person: pl.DataFrame, valuation_date: date
) -> pl.DataFrame:
    """A claim's own payments; or its person's in this pooling year, and that person's other unpaid claims."""
    amount = pl.when(_LATE).then(0).otherwise(_in_units(pl.col("amount")))
    earlier = amount.cum_sum().over("coverage", "person") - amount
    of_person = pl.col("to_date_person").fill_null(0) + earlier
    return (
        unpaid.with_columns(pool_year=_pool_year(month_number(valuation_date)))
        .join(by_claim, on=["coverage", "claim_id"], how="left")
        .join(by_person, on=["coverage", "person", "pool_year"], how="left", suffix="_person")
        .sort(_CLAIM)
        .select(
            *_CLAIM,
            paid=pl.when(_BY_PERSON).then(of_person).otherwise("to_date").fill_null(0) / _UNITS,
            claim_threshold=pl.when(_LATE).then(0).otherwise("threshold") / _UNITS,
        )
    )
