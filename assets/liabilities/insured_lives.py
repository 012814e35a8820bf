"""Group cover that is valued life by life: paid-up, creditor, optional and association."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from assets.benefit import Benefit, Component, Scope
from closebook.future_claims import creditor, optional_cover, paid_up
from closebook.future_claims.ageing import aged_certificates, aged_loans
from closebook.valuation import Valuation
from data_contracts.contract import Extract, Result
from data_contracts.extracts.insured_lives import CREDITOR_LOANS, OPTIONAL_COVER, PAID_UP_LIVES
from data_contracts.results import future_claims as results


def _life_by_life(
    component: str,
    extract: Extract,
    value: Callable[[pl.DataFrame, Scope], Valuation],
    workings: Result,
    summary: Result,
) -> Benefit:
    def with_summary(scope: Scope) -> Valuation:
        rows = scope[extract]
        if rows.is_empty():
            return Valuation()
        valued = value(rows, scope)
        by_plan = (
            valued.tables[workings.name]
            .group_by("benefit")
            .agg(pl.selectors.decimal().sum(), records=pl.len())
        )
        return replace(valued, tables={**valued.tables, summary.name: by_plan})

    return Benefit(
        component, with_summary, [extract], [workings, summary], [Component(component, summary.title)]
    )


def _paid_up(lives: pl.DataFrame, scope: Scope) -> Valuation:
    assert scope.basis.paid_up_life, "life_by_life_assumption_missing has passed"
    return paid_up.value_paid_up(lives, scope.basis.paid_up_life, scope.interest, scope.valuation_date)


def _creditor(loans: pl.DataFrame, scope: Scope) -> Valuation:
    return creditor.value_creditor(loans, scope.basis.creditor, scope.interest, scope.valuation_date)


def _optional(certificates: pl.DataFrame, scope: Scope) -> Valuation:
    plans = scope.basis.optional_cover
    ltd = scope.basis.ltd if any(plan.cover == "disability" for plan in plans.values()) else None
    return optional_cover.value_optional(certificates, plans, scope.interest, scope.valuation_date, ltd)


PAID_UP = _life_by_life(
    paid_up.COMPONENT, PAID_UP_LIVES, _paid_up, results.PAID_UP_VALUES, results.PAID_UP_SUMMARY
)
CREDITOR = replace(
    _life_by_life(
        creditor.COMPONENT, CREDITOR_LOANS, _creditor, results.CREDITOR_VALUES, results.CREDITOR_SUMMARY
    ),
    age=lambda scope, now: aged_loans(scope[CREDITOR_LOANS], scope.basis.creditor, scope.valuation_date, now),
    # The quarter's disabilities take their later payments with them, out of this liability.
    components=[Component(creditor.COMPONENT, results.CREDITOR_SUMMARY.title, released_by_formula=True)],
)
OPTIONAL = replace(
    _life_by_life(
        optional_cover.COMPONENT, OPTIONAL_COVER, _optional, results.OPTIONAL_VALUES, results.OPTIONAL_SUMMARY
    ),
    age=lambda scope, now: aged_certificates(
        scope[OPTIONAL_COVER], scope.basis.optional_cover, scope.valuation_date, now
    ),
)
