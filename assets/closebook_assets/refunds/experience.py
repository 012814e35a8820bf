"""Loads the premiums, claims and liabilities of each coverage in an experience account."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.future_claims.term import COVERAGE
from closebook.future_claims.valuation import UNEARNED_PREMIUM
from closebook.refunds import experience, pooling
from closebook.refunds.arrangements import with_account
from closebook.refunds.payments import RESERVED, TERMS, PooledPayments, pool_payments
from closebook_assets.calculation import Calculation, Pooling, ValuationInputs
from closebook_contracts.basis.bases import POLICYHOLDER, STATEMENT
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.refund_accounts import POOLING_TERMS
from closebook_contracts.extracts.reported_claims import UNPAID_CLAIMS
from closebook_contracts.results.future_claims import FUTURE_CLAIMS
from closebook_contracts.spilling import filtered

READS: list[Contract] = [COVERAGES, PREMIUMS, CLAIM_PAYMENTS, POOLING_TERMS, UNPAID_CLAIMS]


def coverage_experience(scope: ValuationInputs, accounts: pl.DataFrame) -> pl.DataFrame:
    """One row per coverage in an account."""
    covered, terms = scope.part(_with_premiums, accounts)
    paid = _pooled_payments(scope, terms)
    claims = {}
    for calculation, pooled in _pooled(scope):
        if not (scope.has(calculation.reads[0]) and any(terms[name].count() for name in pooled.terms)):
            continue
        limited = terms.filter(pl.any_horizontal(pl.col(pooled.terms).is_not_null()))
        rows = _under(scope, calculation).join(limited, on=COVERAGE, maintain_order="left")
        if pooled.kind == "lump_sum":
            rows = rows.join(paid.unpaid, on=[*COVERAGE, "claim_id"], maintain_order="left")
        claims[calculation] = rows
    return experience.coverage_experience(
        experience.joined(covered, paid.coverages),
        _liabilities(scope, POLICYHOLDER, covered, claims),
        _liabilities(scope, STATEMENT, covered, claims),
        scope.part(_future_experience),
    )


def _with_premiums(scope: ValuationInputs, accounts: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The coverages in an account, and their terms of pooling alone."""
    coverages, own_terms = (scope[e].select(list(e.columns)) for e in (COVERAGES, POOLING_TERMS))
    covered = experience.with_terms(
        with_account(coverages, accounts), accounts, own_terms, scope.basis.refunds
    )
    premiums = experience.earned_premiums(scope[PREMIUMS], covered, scope.valuation_date)
    return experience.joined(covered, premiums), covered.select(*COVERAGE, "accounting_date", *TERMS)


def _pooled(scope: ValuationInputs) -> list[tuple[Calculation, Pooling]]:
    return [(calculation, calculation.pooling) for calculation in scope.earlier if calculation.pooling]


def _under(scope: ValuationInputs, calculation: Calculation) -> pl.DataFrame:
    assert calculation.records
    return scope[calculation.records].with_columns(benefit=calculation.records.claims_under)


def _pooled_payments(scope: ValuationInputs, terms: pl.DataFrame) -> PooledPayments:
    payments, today = scope[CLAIM_PAYMENTS], scope.valuation_date
    reserved, unpaid = scope.part(_reserved_claims), scope[UNPAID_CLAIMS]

    def work() -> PooledPayments:
        columns = ["claim_id", "member_id", *COVERAGE, "incurred_date", "paid_date", "amount"]
        theirs = filtered(payments.select(columns), pl.col("group_id").is_in(terms["group_id"].implode()))
        return pool_payments(theirs, terms, today, reserved, unpaid)

    return scope.data.cache.get(payments, "accounts", [terms, today, reserved, unpaid], work)


def _reserved_claims(scope: ValuationInputs) -> pl.DataFrame:
    on_waiver = (pl.col("status") != "closed") | (pl.col("close_reason") == "died")
    parts = [
        _under(scope, calculation)
        .with_columns(
            kind=pl.lit(pooled.kind),
            start_date=calculation.start_date,
            elimination_months=0 if pooled.kind == "annuity" else "elimination_months",
            member_id=pl.when(on_waiver if pooled.kind == "waiver" else False).then("member_id"),
        )
        .select(*RESERVED, "member_id")
        .cast(RESERVED)
        for calculation, pooled in _pooled(scope)
        if pooled.kind != "lump_sum"
    ]
    return pl.concat(parts).unique([*COVERAGE, "claim_id"], keep="first", maintain_order=True)


def _revalued(scope: ValuationInputs, calculation: Calculation, claims: pl.DataFrame) -> pl.DataFrame:
    """The claims' records, by `part`: `whole`, `capped` at their threshold, and paid `later` than their duration.

    The last two come from the function that valued the first for the balance sheet, in one call.
    """
    assert calculation.pooling
    extract, copies = calculation.reads[0], {"capped": calculation.pooling.within_threshold(claims)}
    if calculation.pooling.kind in ("income", "waiver"):
        copies["later"] = pooling.after_pooling_starts(copies["capped"], scope.valuation_date)
    named = (rows.with_columns(claim_id=f"{part} " + pl.col("claim_id")) for part, rows in copies.items())
    columns = pl.selectors.by_name(*scope[extract].columns, "payment_limit", require_all=False)
    copied = scope.with_rows(extract, pl.concat(named, how="vertical_relaxed").select(columns))
    record = pl.col("record_id")
    whole = scope.valued_by(calculation).records.filter(record.is_in(claims["claim_id"].implode()))
    pooled = calculation.value(copied).records.with_columns(part=record.str.split(" ").list.first())
    return pl.concat([whole.with_columns(part=pl.lit("whole")), pooled])


def _liabilities(
    scope: ValuationInputs, basis: str, covered: pl.DataFrame, claims: Mapping[Calculation, pl.DataFrame]
) -> pl.DataFrame:
    on_basis = scope.on(basis)
    revalued = [
        scope.data.cache.get(
            on_basis.valued_by(calculation),
            "pooling",
            [rows],
            partial(_revalued, on_basis, calculation, rows),
        )
        for calculation, rows in claims.items()
        if rows.height
    ]
    counted = _future_components(scope, covered.filter("counts_future_claims")["benefit"])
    future = scope.valued(basis, counted).records
    return experience.pooled_liabilities(
        covered,
        scope.incurred_claims(basis),
        future.filter(pl.col("component").is_in(counted)),
        pl.concat([Valuation().records.with_columns(part=pl.lit("")), *revalued]),
    )


def _future_components(scope: ValuationInputs, benefits: pl.Series) -> list[str]:
    """Those that may hold these benefits' future claims. Records have the same benefits on every basis."""
    return [
        component.name
        for calculation in (scope.earlier if len(benefits) else ())
        for component in calculation.components
        if component.future_claims
        and not component.ceded
        and (
            not calculation.by_record
            or any(benefit in benefits for benefit, _ in scope.on(STATEMENT).valued_by(calculation).lines)
        )
    ]


def _future_experience(scope: ValuationInputs) -> pl.DataFrame:
    valued, blank = scope.valued(STATEMENT, [FUTURE_CLAIMS.name]), FUTURE_CLAIMS.dtypes.to_frame()
    projected = pl.concat([blank, valued.tables.get(FUTURE_CLAIMS.name, blank)], how="diagonal_relaxed")
    return experience.future_experience(projected, valued.records.filter(component=UNEARNED_PREMIUM))
