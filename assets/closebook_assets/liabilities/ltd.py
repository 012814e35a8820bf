"""Disabled lives: long-term and short-term disability income, and waiver of premium."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import polars as pl

from closebook.claims.payment_periods import DUE_AND_UNPAID
from closebook.disability import ltd, waiver
from closebook.disability.ageing import aged_income_claims
from closebook.engine.preparation import Records
from closebook.engine.valuation import Valuation
from closebook.refunds import pooling
from closebook_assets.calculation import Calculation, Component, Pooling, Schedule, ValuationInputs
from closebook_contracts.contract import Extract, Result
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.reported_claims import UNPAID_CLAIMS, WAIVER_CLAIMS
from closebook_contracts.results.disability import (
    DISABILITY_RESERVES,
    DISABILITY_SUMMARY,
    STD_SUMMARY,
    WAIVER_RESERVES,
    WAIVER_SUMMARY,
)

DUE = Component(DUE_AND_UNPAID, "Claims due and unpaid", incurred_claims=True)
_INCOME = [
    Component(ltd.COMPONENT, "Disabled life reserve", incurred_claims=True),
    Component(
        ltd.REOPENED,
        "Recurrences and appeals not yet reported",
        incurred_claims=True,
        released_by_formula=True,
        uses_retention=False,
    ),
    DUE,
]


def with_summary(
    scope: ValuationInputs, valued: Valuation, summary: Result, counted_as: str = "claims"
) -> Valuation:
    """Adds the count and totals of its one table of records, by the last columns of the summary's key."""
    if not (scope.workings and valued.tables):
        return valued
    [records] = valued.tables.values()
    by = [name for name in summary.key if name not in ("basis", "segment")]
    totals = records.group_by(by).agg(pl.selectors.decimal().sum(), pl.len().alias(counted_as))
    return replace(valued, tables={**valued.tables, summary.name: totals})


def _waived_cover(scope: ValuationInputs) -> pl.DataFrame:
    claims, unpaid = scope[WAIVER_CLAIMS], scope[UNPAID_CLAIMS]
    return waiver.less_lump_sums_claimed(claims, unpaid) if claims.height and unpaid.height else claims


def _age_waivers(scope: ValuationInputs, now: date) -> pl.DataFrame:
    assert scope.basis.waiver, "the claims were valued on this basis"
    return waiver.aged_waivers(_waived_cover(scope), scope.basis.waiver, scope.valuation_date, now)


def _waiver_records(scope: ValuationInputs) -> Records:
    return Records(_waived_cover(scope))


def _value_waiver(scope: ValuationInputs) -> Valuation:
    claims = scope.part(_waiver_records)
    assert scope.basis.waiver, "waiver_assumption_missing has passed"
    valued = waiver.value_waiver(
        claims, scope.basis.waiver, scope.interest, scope.valuation_date, scope.workings
    )
    return with_summary(scope, valued, WAIVER_SUMMARY)


def _income(
    section: str, value_claims: Callable[..., Valuation], extract: Extract, *writes: Result
) -> Calculation:
    """`section` has its assumptions in basis.toml. The last table that it writes is its summary."""

    def value(scope: ValuationInputs) -> Valuation:
        terms = (getattr(scope.basis, section), scope.interest, scope.valuation_date, scope.basis.inflation)
        return with_summary(
            scope, value_claims(scope.records(extract), *terms, workings=scope.workings), writes[-1]
        )

    def age(scope: ValuationInputs, now: date) -> pl.DataFrame:
        assumed = getattr(scope.basis, section)
        return aged_income_claims(scope[extract], assumed, scope.basis.inflation, scope.valuation_date, now)

    return Calculation(
        section,
        value,
        reads=[extract],
        writes=writes,
        components=_INCOME,
        schedules=[Schedule(writes[-1], pl.col("reserve") + pl.col("due_and_unpaid"))],
        by_record=True,
        dated_by="disability_date",
        pooling=Pooling(
            "income", ("monthly_threshold", "pool_after_months"), pooling.income_within_threshold
        ),
        cpi_share="cola_cpi_share",
        is_monthly=lambda _: pl.lit(True),
        age=age,
        earns_as="income",
    )


LTD = replace(
    _income("ltd", ltd.value_ltd, DISABILITY_CLAIMS, DISABILITY_RESERVES, DISABILITY_SUMMARY),
    independent_rows=lambda _: pl.lit(True),
)
STD = _income("std", ltd.value_std, STD_CLAIMS, STD_SUMMARY)
WAIVER = Calculation(
    "waiver",
    _value_waiver,
    reads=[WAIVER_CLAIMS, UNPAID_CLAIMS],
    writes=[WAIVER_RESERVES, WAIVER_SUMMARY],
    components=[Component(waiver.COMPONENT, "Waiver of premium reserve", incurred_claims=True)],
    schedules=[Schedule(WAIVER_SUMMARY, pl.col("reserve"))],
    by_record=True,
    dated_by="disability_date",
    pooling=Pooling("waiver", ("pool_threshold", "pool_after_months"), pooling.waiver_within_threshold),
    age=_age_waivers,
    earns_as="waiver",
)
