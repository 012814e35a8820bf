"""Group cover that is valued life by life: paid-up, creditor, optional and association."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation
from closebook.future_claims import creditor, optional_cover, paid_up
from closebook.future_claims.ageing import aged_certificates, aged_loans
from closebook.future_claims.lives import COVERAGE_DATES
from closebook.future_claims.term import COVERAGE
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.liabilities.ltd import with_summary
from closebook_contracts.contract import Extract, Result
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.insured_lives import CREDITOR_LOANS, OPTIONAL_COVER, PAID_UP_LIVES
from closebook_contracts.results import future_claims as results


def _lives(scope: ValuationInputs, extract: Extract) -> pl.DataFrame:
    """With the dates of their group's coverage. Aged records keep those that they were valued with."""
    rows = scope[extract]
    if "benefit" not in rows.columns or rows.is_empty():
        return rows
    coverages = scope[COVERAGES].select(*COVERAGE, *COVERAGE_DATES.values())
    dates = rows.select(COVERAGE).join(coverages, on=COVERAGE, how="left", maintain_order="left")
    rows = with_defaults(rows, {"is_dated": False, **dict.fromkeys(COVERAGE_DATES, pl.Date)})
    return rows.with_columns(
        *(pl.when("is_dated").then(name).otherwise(dates[own]) for name, own in COVERAGE_DATES.items()),
        is_dated=True,
    )


def _life_by_life(
    component: str,
    extract: Extract,
    value: Callable[[pl.DataFrame, ValuationInputs], Valuation],
    workings: Result,
    summary: Result,
) -> Calculation:
    def value_lives(scope: ValuationInputs) -> Valuation:
        return with_summary(scope, value(_lives(scope, extract), scope), summary, "records")

    reads = [extract, COVERAGES] if "benefit" in extract.columns else [extract]
    return Calculation(
        component,
        value_lives,
        reads,
        writes=[workings, summary],
        components=[Component(component, summary.title, future_claims=True)],
        schedules=[Schedule(summary, pl.col("liability"))],
        by_record=True,
        earns_as="cover",
    )


def _paid_up(lives: pl.DataFrame, scope: ValuationInputs) -> Valuation:
    assert scope.basis.paid_up_life, "life_by_life_assumption_missing has passed"
    return paid_up.value_paid_up(lives, scope.basis.paid_up_life, scope.interest, scope.valuation_date)


def _creditor(loans: pl.DataFrame, scope: ValuationInputs) -> Valuation:
    return creditor.value_creditor(loans, scope.basis.creditor, scope.interest, scope.valuation_date)


def _optional(certificates: pl.DataFrame, scope: ValuationInputs) -> Valuation:
    plans = scope.basis.optional_cover
    ltd = scope.basis.ltd if any(plan.cover == "disability" for plan in plans.values()) else None
    return optional_cover.value_optional(certificates, plans, scope.interest, scope.valuation_date, ltd)


def _with_refunds(_: ValuationInputs, valued: Valuation, rows: pl.DataFrame) -> pl.DataFrame:
    """A loan that is floored at zero counts for nothing."""
    refunds = valued.tables[results.CREDITOR_VALUES.name].select(
        "record_id", refunds_value=pl.col("pv_refunds").cast(pl.Float64) * (pl.col("liability") != 0)
    )
    return rows.join(refunds, on="record_id", how="left", maintain_order="left")


PAID_UP = _life_by_life(
    paid_up.COMPONENT, PAID_UP_LIVES, _paid_up, results.PAID_UP_VALUES, results.PAID_UP_SUMMARY
)
CREDITOR = replace(
    _life_by_life(
        creditor.COMPONENT, CREDITOR_LOANS, _creditor, results.CREDITOR_VALUES, results.CREDITOR_SUMMARY
    ),
    dated_by="issue_date",
    is_monthly=lambda _: pl.col("cover") == "disability",
    for_treaties=_with_refunds,
    age=lambda scope, now: aged_loans(
        _lives(scope, CREDITOR_LOANS), scope.basis.creditor, scope.valuation_date, now
    ),
    # The quarter's disabilities take their later payments with them, out of this liability.
    components=[
        Component(
            creditor.COMPONENT, results.CREDITOR_SUMMARY.title, future_claims=True, released_by_formula=True
        )
    ],
)
OPTIONAL = replace(
    _life_by_life(
        optional_cover.COMPONENT, OPTIONAL_COVER, _optional, results.OPTIONAL_VALUES, results.OPTIONAL_SUMMARY
    ),
    dated_by="issue_date",
    is_monthly=lambda scope: pl.col("benefit").is_in(
        [name for name, plan in scope.basis.optional_cover.items() if plan.cover == "disability"]
    ),
    age=lambda scope, now: aged_certificates(
        _lives(scope, OPTIONAL_COVER), scope.basis.optional_cover, scope.valuation_date, now
    ),
)
