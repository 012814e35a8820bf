"""Business that comes in as another model's cash flows."""

import polars as pl

from closebook.accounting.other_models import COMPONENT, flows_on, value_cash_flows
from closebook.engine.valuation import Valuation
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.extracts.other_models import LIABILITY_CASH_FLOWS
from closebook_contracts.results.other_models import MODELLED_LIABILITIES


def _value(scope: ValuationInputs) -> Valuation:
    flows = scope[LIABILITY_CASH_FLOWS]
    if (flows["basis"] != BEST_ESTIMATE).any():
        flows = flows_on(flows, scope.data.bases.ancestry(scope.basis_name))
    return value_cash_flows(flows, scope.interest, scope.valuation_date)


OTHER_MODELS = Calculation(
    "other_models",
    _value,
    reads=[LIABILITY_CASH_FLOWS],
    applies=lambda scope: scope.has(LIABILITY_CASH_FLOWS),
    writes=[MODELLED_LIABILITIES],
    components=[Component(COMPONENT, "Liabilities projected by other models")],
    schedules=[Schedule(MODELLED_LIABILITIES, pl.col("liability"))],
)
