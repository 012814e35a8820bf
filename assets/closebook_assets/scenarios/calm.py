"""The provision for interest rate risk."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.engine.valuation import NOTES, Valuation
from closebook.errors import suggest
from closebook.scenarios import calm as method
from closebook.scenarios.paths import Scenario, build_scenarios, forward_scenario
from closebook.scenarios.portfolio import Portfolio, project_assets
from closebook.scenarios.sensitive_cash_flows import by_month, extra_credited_interest, extra_price_growth
from closebook.scenarios.settings import BASE
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds.accounts import funds_credited
from closebook_assets.scenarios import indexed_claims
from closebook_contracts.extracts.refund_accounts import DEPOSITS
from closebook_contracts.extracts.scenarios import ASSET_CASH_FLOWS, INTEREST_SCENARIOS, SUPPORTING_ASSETS
from closebook_contracts.results.scenarios import CALM_LIABILITIES, CALM_PROJECTION

_WRITES = [CALM_LIABILITIES, CALM_PROJECTION]


def _value(scope: ValuationInputs) -> Valuation:
    calm, valued = scope.basis.calm, scope.valued()
    linked = [name for name, product in scope.basis.products.items() if product.kind == "unit_linked"]
    calm = calm.model_copy(update={"leave_out": (*calm.leave_out, *linked)})
    flows = method.tested_flows(valued, calm)
    years = method.horizon_years(flows)
    scenarios = build_scenarios(calm, scope.interest, scope.basis.inflation, years, scope[INTEREST_SCENARIOS])
    following = _following(scope, flows, scenarios[BASE])
    result = method.value_calm(valued, scope.part(_portfolio), scenarios, calm, following, scope.workings)
    if not scope.workings:
        return result
    tables = {t.name: t.in_cents(result.tables[t.name]) for t in _WRITES if t.name in result.tables}
    return replace(result, tables=tables, notes=pl.concat([result.notes, _unknown_benefits(scope, valued)]))


def _portfolio(scope: ValuationInputs) -> Portfolio:
    return project_assets(scope[SUPPORTING_ASSETS], scope.valuation_date, scope[ASSET_CASH_FLOWS])


def _following(scope: ValuationInputs, flows: pl.DataFrame, base: Scenario) -> Callable[[Scenario], Floats]:
    """What a scenario adds to the outgo, through expenses, CPI-linked COLA and credited rates."""
    calm, years = scope.basis.calm, len(base.inflation)
    months, assumed = 12 * years + 1, forward_scenario(scope.interest, scope.basis.inflation, years)
    # The expenses of incurred claims are a share of the claims, and follow those.
    expenses = by_month(
        flows.filter(~pl.col("component").is_in(scope.claim_components), kind="expenses"), months
    )
    indexed = indexed_claims.IndexedClaims(scope, flows, months)
    funds = scope.part(funds_credited)
    runoff = scope.basis.refunds.annual_runoff_rate or 0.0
    rates = base.short_rates(), assumed.short_rates()

    def extra_outgo(scenario: Scenario) -> Floats:
        extra = extra_credited_interest(
            funds, runoff, scenario.short_rates(), *rates, calm.credited_rate_share
        )
        if not np.array_equal(scenario.inflation, assumed.inflation):
            extra += expenses * extra_price_growth(scenario.inflation, assumed.inflation)
            extra += indexed.extra_outgo(scenario.inflation)
        return extra

    return extra_outgo


def _unknown_benefits(scope: ValuationInputs, valued: Valuation) -> pl.DataFrame:
    """A named segment inherits the list, and need not have every benefit on it."""
    known = set(valued.records["benefit"].unique())
    notes = [
        ("calm_leave_out", None, f"calm.leave_out: nothing is booked for {name}. {suggest(name, known)}")
        for name in scope.basis.calm.leave_out
        if name not in known and scope.segment is None
    ]
    return pl.DataFrame(notes, NOTES, orient="row")


def calm_on(by_record: Sequence[Calculation]) -> Calculation:
    """It reads the claims of each of these calculations that declares a `cpi_share`."""
    indexed = [table for calculation in by_record if calculation.cpi_share for table in calculation.reads]
    return Calculation(
        method.BENEFIT,
        _value,
        reads=list(
            dict.fromkeys([SUPPORTING_ASSETS, ASSET_CASH_FLOWS, INTEREST_SCENARIOS, DEPOSITS, *indexed])
        ),
        applies=lambda scope: scope.has(SUPPORTING_ASSETS) and scope.basis.calm.enabled,
        writes=_WRITES,
        components=[
            Component(method.DIFFERENCE, "CALM base scenario less present values"),
            Component(method.PROVISION, "Provision for interest rate risk"),
        ],
        schedules=[
            Schedule(
                CALM_LIABILITIES,
                pl.col("over_base").filter("adopted", pl.col("over_base") > 0),
                only=method.PROVISION,
            )
        ],
    )
