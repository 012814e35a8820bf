"""The premiums, claims and liabilities of each coverage in an experience account, after pooling."""

from collections.abc import Callable, Mapping
from functools import partial

import polars as pl

from assets.benefit import Benefit, Scope
from assets.sql import query
from closebook.claims.unpaid import WITHIN_IBNR
from closebook.money import MONEY, to_cents
from closebook.refunds import pooling
from closebook.refunds.amounts import cents
from closebook.valuation import Valuation
from data_contracts.basis.bases import POLICYHOLDER, STATEMENT
from data_contracts.contract import Contract, Extract, declared_in
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.extracts.coverages import COVERAGES, PREMIUMS
from data_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from data_contracts.extracts.refund_accounts import POOLING_TERMS
from data_contracts.extracts.reported_claims import ANNUITY_CLAIMS, UNPAID_CLAIMS, WAIVER_CLAIMS
from data_contracts.refund_data import COVERAGE, HELD_HARMLESS, with_account
from data_contracts.remembering import remembered
from data_contracts.spilling import filtered

UNREPORTED = pl.col("component").is_in(["ibnr", WITHIN_IBNR])
"""IBNR, net of the known claims that it was estimated with."""
_FUTURE_CLAIMS = "future_claims"
_COUNTED_FUTURE_CLAIMS = (_FUTURE_CLAIMS, "paid_up_life", "creditor", "optional_cover", "stop_loss")
_TERMS = ("pool_threshold", "lump_sum_threshold", "monthly_threshold", "pool_after_months")

# For each extract of claims: the terms that pool it, and how a threshold cuts it.
_POOLED: Mapping[Extract, tuple[tuple[str, ...], Callable[[pl.DataFrame], pl.DataFrame]]] = {
    DISABILITY_CLAIMS: (("monthly_threshold", "pool_after_months"), pooling.income_within_threshold),
    STD_CLAIMS: (("monthly_threshold", "pool_after_months"), pooling.income_within_threshold),
    WAIVER_CLAIMS: (("pool_threshold", "pool_after_months"), pooling.waiver_within_threshold),
    ANNUITY_CLAIMS: (("monthly_threshold",), pooling.annuities_within_threshold),
    UNPAID_CLAIMS: (("lump_sum_threshold",), pooling.lump_sums_within_threshold),
}
_RESERVING = {b.records: b for b in declared_in("assets.liabilities", Benefit) if b.records in _POOLED}
READS: list[Contract] = [COVERAGES, PREMIUMS, CLAIM_PAYMENTS, POOLING_TERMS, *_POOLED]


def coverage_experience(scope: Scope, accounts: pl.DataFrame) -> pl.DataFrame:
    """One row per coverage in an account. A liability is null where nothing of the coverage is valued."""
    terms = accounts.select(
        "account",
        "accounting_date",
        "counts_future_claims",
        account_benefit="benefit",
        lump_sum_threshold="pool_threshold",
    )
    own_terms = scope[POOLING_TERMS].select(list(POOLING_TERMS.columns))
    covered = (
        with_account(scope[COVERAGES].select(list(COVERAGES.columns)), accounts)
        .join(terms, on="account", maintain_order="left")
        .join(own_terms, on=COVERAGE, how="left", maintain_order="left")
        .with_columns(
            pl.col("pooled_share").fill_null(0),
            lump_sum_threshold=pl.coalesce("pool_threshold", "lump_sum_threshold"),
        )
    )
    payments = _payments_of(scope[CLAIM_PAYMENTS], covered["group_id"].unique().sort())
    counted = payments
    if covered["monthly_threshold"].is_null().all():  # only a monthly threshold looks at earlier months
        counted = payments.filter(pl.col("paid_date") > pl.lit(covered["accounting_date"]).min())
    activity = query(
        "experience_accounts",
        {"valuation_date": scope.valuation_date},
        coverages=covered,
        premiums=scope[PREMIUMS],
        payments=counted,
        reserved_claims=_reserved_claims(scope),
    )
    covered = _with(covered, activity).with_columns(
        cents(pl.col("premiums", "paid_claims", "charged_claims"))
    )
    claims = _claims_with_terms(scope, covered, payments)
    for basis in (POLICYHOLDER, STATEMENT):
        covered = _with(covered, _liabilities(scope, basis, covered, claims))
    return _with(covered, _future_experience(scope)).with_columns(
        pooled_claims=pl.col("paid_claims") - pl.col("charged_claims"),
        pooled_liability=pl.col(f"{POLICYHOLDER}_gross") - pl.col("policyholder_liability"),
        future_claims=pl.col("future_claims")
        * (1 - pl.col("expected_pooled_share").fill_null(0))
        * (1 - pl.col("pooled_share")),
    )


def _payments_of(payments: pl.DataFrame, groups: pl.Series) -> pl.DataFrame:
    columns = ["claim_id", *COVERAGE, "incurred_date", "paid_date", "amount"]
    theirs = pl.col("group_id").is_in(groups.implode())
    return remembered(payments, "accounts", [groups], lambda: filtered(payments.select(columns), theirs))


def _with(rows: pl.DataFrame, more: pl.DataFrame) -> pl.DataFrame:
    return rows.join(more, on=COVERAGE, how="left", maintain_order="left")


def _under(scope: Scope, extract: Extract) -> pl.DataFrame:
    return scope[extract].with_columns(benefit=extract.claims_under)


def _reserved_claims(scope: Scope) -> pl.DataFrame:
    disabled = {"start_date": pl.col("disability_date"), "elimination_months": pl.col("elimination_months")}
    kinds = [
        (DISABILITY_CLAIMS, "income", disabled),
        (STD_CLAIMS, "income", disabled),
        (WAIVER_CLAIMS, "waiver", disabled),
        (ANNUITY_CLAIMS, "annuity", {"elimination_months": pl.lit(0), "start_date": pl.col("start_date")}),
    ]
    parts = [
        _under(scope, extract).select(*COVERAGE, "claim_id", kind=pl.lit(kind), **start)
        for extract, kind, start in kinds
    ]
    return pl.concat(parts, how="diagonal_relaxed").unique([*COVERAGE, "claim_id"], keep="first")


def _claims_with_terms(
    scope: Scope, covered: pl.DataFrame, payments: pl.DataFrame
) -> dict[Extract, pl.DataFrame]:
    """Those claims of each extract that a threshold or a duration pools, with these terms."""
    terms = covered.select(*COVERAGE, *_TERMS, "accounting_date")
    claims = {
        extract: _under(scope, extract).join(
            terms.filter(pl.any_horizontal(pl.col(used).is_not_null())), on=COVERAGE, maintain_order="left"
        )
        for extract, (used, _) in _POOLED.items()
    }
    key, unpaid = [*COVERAGE, "claim_id"], claims[UNPAID_CLAIMS]
    paid = (
        payments.join(unpaid.select(*key, "accounting_date"), on=key)
        .filter(
            pl.col("paid_date").is_between(
                pl.col("accounting_date").dt.month_end(), scope.valuation_date, "right"
            )
        )
        .group_by(key)
        .agg(paid=to_cents(pl.col("amount")).sum())
    )
    unpaid = unpaid.join(paid, on=key, how="left", maintain_order="left")
    return claims | {UNPAID_CLAIMS: unpaid.with_columns(pl.col("paid").cast(pl.Float64).fill_null(0))}


def _total(records: pl.DataFrame, **parts: pl.Expr) -> pl.DataFrame:
    sums = {
        name: pl.when(rows.any()).then(pl.col("amount").filter(rows).sum()) for name, rows in parts.items()
    }
    return records.group_by(COVERAGE).agg(**sums).with_columns(pl.col(list(parts)).cast(pl.Float64))


def _pooling_values(scope: Scope, extract: Extract, claims: pl.DataFrame) -> pl.DataFrame:
    """The claims' records, by `part`: `whole`, `capped` at their threshold, and paid `later` than their duration.

    The last two come from the function that valued the first for the balance sheet, in one call.
    """
    terms, cap = _POOLED[extract]
    copies = {"capped": cap(claims)}
    if "pool_after_months" in terms:
        copies["later"] = pooling.after_pooling_starts(copies["capped"], scope.valuation_date)
    named = (rows.with_columns(claim_id=f"{part} " + pl.col("claim_id")) for part, rows in copies.items())
    copied = scope.with_rows(extract, pl.concat(named, how="vertical_relaxed").select(scope[extract].columns))
    benefit, record = _RESERVING[extract], pl.col("record_id")
    whole = scope.valued_by(benefit).records.filter(record.is_in(claims["claim_id"].implode()))
    pooled = benefit.value(copied).records.with_columns(part=record.str.extract(r"^(\w+)"))
    return pl.concat([whole.with_columns(part=pl.lit("whole")), pooled])


def _pooling_totals(scope: Scope, claims: Mapping[Extract, pl.DataFrame]) -> pl.DataFrame:
    values = [
        remembered(
            scope.valued_by(_RESERVING[extract]),
            "pooling",
            [rows],
            partial(_pooling_values, scope, extract, rows),
        )
        for extract, rows in claims.items()
        if rows.height
    ]
    records = pl.concat([Valuation().records.with_columns(part=pl.lit("")), *values])
    return _total(records, **{part: pl.col("part") == part for part in ("whole", "capped", "later")})


def _liabilities(
    scope: Scope, basis: str, covered: pl.DataFrame, claims: Mapping[Extract, pl.DataFrame]
) -> pl.DataFrame:
    """Each coverage's liability on one basis, before pooling (`<basis>_gross`) and after (`<basis>_liability`)."""
    parts = [
        _total(scope.incurred_claims(basis), reported=~UNREPORTED, unreported=UNREPORTED),
        _total(
            scope.valued(basis, _COUNTED_FUTURE_CLAIMS).records,
            future=pl.col("component").is_in(_COUNTED_FUTURE_CLAIMS),
        ),
        _pooling_totals(Scope(scope.data, basis, scope.segment, scope.earlier), claims),
    ]
    for part in parts:
        covered = _with(covered, part)
    covered = covered.with_columns(pl.when("counts_future_claims").then("future"))
    valued = pl.any_horizontal(pl.col("reported", "unreported", "future").is_not_null())
    reported, whole, kept, after, future = (
        pl.col(name).fill_null(0) for name in ("reported", "whole", "capped", "later", "future")
    )
    unreported = pl.when(HELD_HARMLESS).then(0.0).otherwise(pl.col("unreported").fill_null(0))
    pooled = whole - kept + after
    like_reported = pl.when(pl.col("benefit") == "ltd", reported > 0).then(pooled / reported)
    expected = pl.coalesce("expected_pooled_share", like_reported, 0.0)
    retained = (reported - pooled + (unreported + future) * (1 - expected)) * (1 - pl.col("pooled_share"))
    return covered.select(
        *COVERAGE,
        pl.when(valued).then(reported + unreported + future).alias(f"{basis}_gross"),
        pl.when(valued).then(cents(retained)).alias(f"{basis}_liability"),
    )


def _future_experience(scope: Scope) -> pl.DataFrame:
    """Premiums and claims to the end of the term, as the liability for future claims values them."""
    money = ("unearned_premium", "pv_premiums", "pv_claims", "projected_liability", "premium_deficiency")
    blank = pl.Schema({**dict.fromkeys(COVERAGE, pl.String()), **dict.fromkeys(money, MONEY)}).to_frame()
    projected = scope.valued(STATEMENT, [_FUTURE_CLAIMS]).tables.get(_FUTURE_CLAIMS, blank)
    unearned, premiums, claims, liability, booked = (pl.col(name).cast(pl.Float64) for name in money)
    return (
        pl.concat([blank, projected], how="diagonal_relaxed")
        .drop_nulls("pv_claims")
        .select(
            *COVERAGE,
            future_premiums=premiums + unearned,
            future_claims=claims,
            profit_left_out=unearned + booked - liability > 1,
        )
    )
