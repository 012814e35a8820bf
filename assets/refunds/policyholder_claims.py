"""Claim liabilities are held in full. These lines set against them what policyholders will bear."""

import polars as pl

from assets.benefit import Benefit, Component, Scope, Tier
from assets.refunds.accounts import COVERAGE_WORKINGS, WORKINGS
from assets.refunds.experience import UNREPORTED
from closebook.refunds.amounts import positive, shared_out
from closebook.valuation import Valuation
from data_contracts.basis.bases import POLICYHOLDER, STATEMENT
from data_contracts.extracts.coverages import COVERAGES
from data_contracts.refund_data import COVERAGE, HELD_HARMLESS
from data_contracts.results.recoveries import POLICYHOLDER_CLAIMS

_RECEIVABLE, _FUNDED = "hold_harmless_receivable", "minimum_premium_fund"


def _total(records: pl.DataFrame, name: str) -> pl.DataFrame:
    return records.group_by(COVERAGE).agg(pl.col("amount").sum().cast(pl.Float64).alias(name))


def _hold_harmless(scope: Scope) -> pl.DataFrame:
    """The IBNR on the basis of the agreement, no more than is held, as far as it will be collected."""
    held = _total(scope.incurred_claims().filter(UNREPORTED), "claims_liability")
    agreed = _total(scope.incurred_claims(POLICYHOLDER).filter(UNREPORTED), "agreed")
    default = Scope(scope.data, STATEMENT, scope.segment).basis.refunds.collection_rate
    owed = positive(pl.min_horizontal("claims_liability", pl.col("agreed").fill_null(0)))
    return (
        scope[COVERAGES]
        .filter(HELD_HARMLESS)
        .join(held, on=COVERAGE)
        .join(agreed, on=COVERAGE, how="left")
        .select(
            *COVERAGE,
            "claims_liability",
            component=pl.lit(_RECEIVABLE),
            borne=owed * pl.col("collection_rate").fill_null(default),
        )
    )


def _minimum_premium(scope: Scope) -> list[pl.DataFrame]:
    """The liability that is not pooled, up to what the policyholder has not yet spent of its claims fund."""
    tables = scope.valued(holding=["err"]).tables
    if WORKINGS not in tables:
        return []
    covered = tables[COVERAGE_WORKINGS].filter(arrangement="minimum_premium")
    terms = covered.select(*COVERAGE, harmless=HELD_HARMLESS)
    claims = scope.incurred_claims().join(terms, on=COVERAGE).remove(UNREPORTED & pl.col("harmless"))
    gross = pl.col(f"{STATEMENT}_gross")
    unpooled = pl.col("claims_liability") * pl.when(gross > 0).then(
        pl.col("statement_liability") / gross
    ).otherwise(1)
    return [
        covered.join(tables[WORKINGS].select("account", "unused_fund"), on="account")
        .join(_total(claims, "claims_liability"), on=COVERAGE)
        .sort(COVERAGE)
        .select(
            *COVERAGE,
            "claims_liability",
            component=pl.lit(_FUNDED),
            borne=shared_out(pl.col("unused_fund"), positive(unpooled), within="account"),
        )
    ]


def _value(scope: Scope) -> Valuation:
    if scope[COVERAGES].filter(HELD_HARMLESS | (pl.col("arrangement") == "minimum_premium")).is_empty():
        return Valuation()
    borne = POLICYHOLDER_CLAIMS.in_cents(
        pl.concat([_hold_harmless(scope), *_minimum_premium(scope)]).sort(COVERAGE, maintain_order=True)
    )
    records = borne.filter(pl.col("borne") != 0).with_columns(record_id="group_id", amount=-pl.col("borne"))
    return Valuation(records, tables={POLICYHOLDER_CLAIMS.name: borne})


BORNE_BY_POLICYHOLDERS = Benefit(
    "policyholder_claims",
    _value,
    reads=[COVERAGES],
    writes=[POLICYHOLDER_CLAIMS],
    components=[
        Component(_FUNDED, "Less claims that minimum premium groups fund"),
        Component(_RECEIVABLE, "Hold harmless receivable", side="asset"),
    ],
    tier=Tier.RECOVERIES,
)
