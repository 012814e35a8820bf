"""Loads the premiums, claims and liabilities of each coverage in an experience account."""

from collections.abc import Callable, Mapping
from functools import partial

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.future_claims.term import COVERAGE
from closebook.future_claims.valuation import UNEARNED_PREMIUM
from closebook.refunds import experience, pooling
from closebook.refunds.payments import RESERVED, TERMS, PooledPayments, pool_payments
from closebook_assets.calculation import Calculation, ValuationInputs
from closebook_contracts.basis.bases import POLICYHOLDER, STATEMENT
from closebook_contracts.contract import Contract, Extract, declared_in
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.refund_accounts import POOLING_TERMS
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS, UNPAID_CLAIMS, WAIVER_CLAIMS
from closebook_contracts.refund_data import with_account
from closebook_contracts.remembering import remembered
from closebook_contracts.results.future_claims import FUTURE_CLAIMS
from closebook_contracts.spilling import filtered

_COUNTED_FUTURE_CLAIMS = ("future_claims", "paid_up_life", "creditor", "optional_cover", "stop_loss")

# For each extract of claims: the terms that pool it, and how a threshold cuts it.
_POOLED: Mapping[Extract, tuple[tuple[str, ...], Callable[[pl.DataFrame], pl.DataFrame]]] = {
    DISABILITY_CLAIMS: (("monthly_threshold", "pool_after_months"), pooling.income_within_threshold),
    STD_CLAIMS: (("monthly_threshold", "pool_after_months"), pooling.income_within_threshold),
    WAIVER_CLAIMS: (("pool_threshold", "pool_after_months"), pooling.waiver_within_threshold),
    ANNUITY_CLAIMS: (("monthly_threshold",), pooling.annuities_within_threshold),
    UNPAID_CLAIMS: (("lump_sum_threshold",), pooling.lump_sums_within_threshold),
}
_RESERVING = {
    b.records: b for b in declared_in("closebook_assets.liabilities", Calculation) if b.records in _POOLED
}
READS: list[Contract] = [COVERAGES, PREMIUMS, CLAIM_PAYMENTS, POOLING_TERMS, *_POOLED]


def coverage_experience(scope: ValuationInputs, accounts: pl.DataFrame) -> pl.DataFrame:
    """One row per coverage in an account."""
    coverages, own_terms = (scope[e].select(list(e.columns)) for e in (COVERAGES, POOLING_TERMS))
    covered = experience.with_terms(
        with_account(coverages, accounts), accounts, own_terms, scope.basis.refunds
    )
    terms = covered.select(*COVERAGE, "accounting_date", *TERMS)
    paid = _pooled_payments(scope, terms)
    claims = {
        extract: _under(scope, extract).join(
            terms.filter(pl.any_horizontal(pl.col(used).is_not_null())), on=COVERAGE, maintain_order="left"
        )
        for extract, (used, _) in _POOLED.items()
    }
    claims[UNPAID_CLAIMS] = claims[UNPAID_CLAIMS].join(
        paid.unpaid, on=[*COVERAGE, "claim_id"], maintain_order="left"
    )
    premiums = experience.earned_premiums(scope[PREMIUMS], covered, scope.valuation_date)
    return experience.coverage_experience(
        experience.joined(covered, premiums, paid.coverages),
        _liabilities(scope, POLICYHOLDER, covered, claims),
        _liabilities(scope, STATEMENT, covered, claims),
        _future_experience(scope),
    )


def _under(scope: ValuationInputs, extract: Extract) -> pl.DataFrame:
    return scope[extract].with_columns(benefit=extract.claims_under)


def _pooled_payments(scope: ValuationInputs, terms: pl.DataFrame) -> PooledPayments:
    payments, today = scope[CLAIM_PAYMENTS], scope.valuation_date
    reserved, unpaid = _reserved_claims(scope), scope[UNPAID_CLAIMS]

    def work() -> PooledPayments:
        columns = ["claim_id", "member_id", *COVERAGE, "incurred_date", "paid_date", "amount"]
        theirs = filtered(payments.select(columns), pl.col("group_id").is_in(terms["group_id"].implode()))
        return pool_payments(theirs, terms, today, reserved, unpaid)

    return remembered(payments, "accounts", [terms, today, reserved, unpaid], work)


def _reserved_claims(scope: ValuationInputs) -> pl.DataFrame:
    disabled = {"start_date": pl.col("disability_date"), "elimination_months": pl.col("elimination_months")}
    kinds = [
        (DISABILITY_CLAIMS, "income", disabled),
        (STD_CLAIMS, "income", disabled),
        (WAIVER_CLAIMS, "waiver", disabled),
        (ANNUITY_CLAIMS, "annuity", {"elimination_months": pl.lit(0)}),
    ]
    parts = [
        _under(scope, extract).with_columns(kind=pl.lit(kind), **start).select(*RESERVED).cast(RESERVED)
        for extract, kind, start in kinds
    ]
    return pl.concat(parts).unique([*COVERAGE, "claim_id"], keep="first", maintain_order=True)


def _revalued(scope: ValuationInputs, extract: Extract, claims: pl.DataFrame) -> pl.DataFrame:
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


def _liabilities(
    scope: ValuationInputs, basis: str, covered: pl.DataFrame, claims: Mapping[Extract, pl.DataFrame]
) -> pl.DataFrame:
    on_basis = ValuationInputs(scope.data, basis, scope.segment, scope.earlier)
    revalued = [
        remembered(
            on_basis.valued_by(_RESERVING[extract]),
            "pooling",
            [rows],
            partial(_revalued, on_basis, extract, rows),
        )
        for extract, rows in claims.items()
        if rows.height
    ]
    future = scope.valued(basis, _COUNTED_FUTURE_CLAIMS).records
    return experience.pooled_liabilities(
        covered,
        scope.incurred_claims(basis),
        future.filter(pl.col("component").is_in(_COUNTED_FUTURE_CLAIMS)),
        pl.concat([Valuation().records.with_columns(part=pl.lit("")), *revalued]),
    )


def _future_experience(scope: ValuationInputs) -> pl.DataFrame:
    valued, blank = scope.valued(STATEMENT, [FUTURE_CLAIMS.name]), FUTURE_CLAIMS.dtypes.to_frame()
    projected = pl.concat([blank, valued.tables.get(FUTURE_CLAIMS.name, blank)], how="diagonal_relaxed")
    return experience.future_experience(projected, valued.records.filter(component=UNEARNED_PREMIUM))
