"""Deferred acquisition costs of groups, tested against the margins that deficits leave."""

from dataclasses import replace

import polars as pl

from closebook.accounting.dac.groups import COMPONENT, premium_carriers, value_deferred_costs
from closebook.engine.valuation import Valuation
from closebook.refunds.margins import FutureMargins, with_standing
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds import margins
from closebook_assets.refunds.accounts import WORKINGS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.deferrals import ACQUISITION_COSTS
from closebook_contracts.results.recoveries import DEFERRED_COSTS, MARGIN_TEST


def _costs(scope: ValuationInputs, test: FutureMargins, coverages: pl.DataFrame) -> pl.DataFrame:
    """A write-down is never reversed, so each cost carries its share from the previous close."""
    costs, previous = scope[ACQUISITION_COSTS], scope.data.before(DEFERRED_COSTS)
    if previous is not None:
        lost = previous.select("cost_id", lost="written_down_share")
        costs = costs.join(lost, on="cost_id", how="left").with_columns(
            pl.coalesce("written_down_share", "lost")
        )
    staying = coverages.with_columns(persistency=test.persistency_of(pl.col("in_deficit")))
    return premium_carriers(costs, scope[PREMIUMS], staying, scope.valuation_date)


def _value(scope: ValuationInputs) -> Valuation:
    test = scope.basis.future_margins
    assert test
    accounts = scope.valued(holding=["err"]).tables.get(WORKINGS)
    coverages = with_standing(scope[COVERAGES], accounts)
    costs, available = (scope.part(work, test, coverages) for work in (_costs, margins.group_margins))
    valued = value_deferred_costs(costs, available, accounts, scope.valuation_date)
    if not scope.workings:
        return Valuation(valued.records)
    return replace(valued, tables={r.name: r.in_cents(valued.tables[r.name]) for r in DAC.writes})


DAC = Calculation(
    "acquisition_costs",
    _value,
    reads=[ACQUISITION_COSTS, PREMIUMS, *margins.READS],
    applies=lambda scope: scope.basis.future_margins is not None,
    writes=[DEFERRED_COSTS, MARGIN_TEST],
    components=[Component(COMPONENT, "Deferred acquisition costs", side="asset")],
    schedules=[Schedule(DEFERRED_COSTS, -pl.col("dac"))],
    by_basis=False,
    earns_as="group_cover",
)
