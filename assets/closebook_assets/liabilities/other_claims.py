"""Reported claims that are paid as annuities or lump sums."""

import polars as pl

from closebook.claims.annuities import aged_annuities, lasting_shares, value_annuities
from closebook.claims.unpaid import (
    NOT_ADMITTED,
    WITHIN_IBNR,
    UnpaidAssumptions,
    value_unpaid,
    value_within_ibnr,
)
from closebook.engine.valuation import Valuation
from closebook.refunds import pooling
from closebook_assets.calculation import Calculation, Component, Pooling, Schedule, ValuationInputs
from closebook_assets.liabilities.ltd import DUE, with_summary
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS, UNPAID_CLAIMS
from closebook_contracts.results.disability import ANNUITY_SUMMARY, CLAIMS_WITHIN_IBNR, UNPAID_SUMMARY

_ANNUITY_TITLES = {
    "survivor_income": "Survivor income",
    "tpd_instalments": "Total and permanent disability instalments",
    "settlement_annuity": "Settlement annuities",
    "survivor_health": "Survivor health",
}


def _value_annuities(scope: ValuationInputs) -> Valuation:
    claims, basis = scope.records(ANNUITY_CLAIMS), scope.basis
    valued = value_annuities(
        claims, basis.annuities, scope.interest, scope.valuation_date, basis.inflation, scope.workings
    )
    return with_summary(scope, valued, ANNUITY_SUMMARY)


def _value_unpaid(scope: ValuationInputs) -> Valuation:
    return with_summary(scope, value_unpaid(scope[UNPAID_CLAIMS], scope.basis.unpaid_claims), UNPAID_SUMMARY)


def _value_within_ibnr(scope: ValuationInputs) -> Valuation:
    claims, parts = scope[UNPAID_CLAIMS], []
    for benefit in claims["benefit"].unique().sort():
        method, terms = (
            scope.basis.ibnr.get(benefit),
            scope.basis.unpaid_claims.get(benefit, UnpaidAssumptions()),
        )
        by_date_paid = getattr(method, "by", None) == "paid"
        if method and (by_date_paid if terms.within_ibnr is None else terms.within_ibnr):
            records = scope.valued(holding=["ibnr"]).records.filter(
                pl.col("component") == "ibnr", benefit=benefit
            )
            ibnr = float(records["amount"].sum())
            parts.append(
                value_within_ibnr(
                    benefit, claims.filter(benefit=benefit), terms, ibnr, method.margin, records
                )
            )
    return Valuation.combine(parts)


ANNUITIES = Calculation(
    "annuities",
    _value_annuities,
    reads=[ANNUITY_CLAIMS],
    writes=[ANNUITY_SUMMARY],
    components=[Component(kind, title, incurred_claims=True) for kind, title in _ANNUITY_TITLES.items()],
    schedules=[Schedule(ANNUITY_SUMMARY, pl.col("reserve"))],
    by_record=True,
    dated_by="start_date",
    pooling=Pooling("annuity", ("monthly_threshold",), pooling.annuities_within_threshold),
    cpi_share="cola_cpi_share",
    is_monthly=lambda _: pl.lit(True),
    age=lambda scope, now: aged_annuities(
        scope[ANNUITY_CLAIMS], scope.basis.annuities, scope.basis.inflation, scope.valuation_date, now
    ),
    lasting_shares=lambda scope: lasting_shares(
        scope[ANNUITY_CLAIMS],
        scope.basis.annuities,
        scope.interest,
        scope.valuation_date,
        scope.basis.inflation,
    ),
    earns_as="annuity",
)
UNPAID = Calculation(
    "unpaid_claims",
    _value_unpaid,
    reads=[UNPAID_CLAIMS],
    writes=[UNPAID_SUMMARY],
    components=[Component(NOT_ADMITTED, "Claims reported but not admitted", incurred_claims=True), DUE],
    schedules=[Schedule(UNPAID_SUMMARY, pl.col("reserve"))],
    by_record=True,
    dated_by="incurred_date",
    pooling=Pooling(
        "lump_sum", ("lump_sum_threshold", "pool_after_months"), pooling.lump_sums_within_threshold
    ),
    # By the next close they are all settled.
    age=lambda scope, _: scope[UNPAID_CLAIMS].with_columns(pl.col("amount", "case_estimate") * 0),
    earns_as="unpaid",
)
KNOWN_WITHIN_IBNR = Calculation(
    "claims_within_ibnr",
    _value_within_ibnr,
    reads=[UNPAID_CLAIMS],
    applies=lambda scope: scope.has(UNPAID_CLAIMS),
    writes=[CLAIMS_WITHIN_IBNR],
    components=[Component(WITHIN_IBNR, "Less known claims within IBNR", incurred_claims=True)],
    schedules=[Schedule(CLAIMS_WITHIN_IBNR, -pl.col("deduction"))],
    dated_by="incurred_date",
    earns_as="unpaid",
)
