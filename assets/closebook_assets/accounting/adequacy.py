"""Group risk by the accumulation and projection methods, and the adequacy test. It follows DAC."""

from closebook.engine.valuation import Valuation
from closebook.future_claims import group_risk
from closebook_assets.calculation import Calculation, Component, ValuationInputs
from closebook_assets.refunds.acquisition_costs import DAC
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.results.future_claims import GROUP_RISK


def _test_adequacy(scope: ValuationInputs) -> Valuation:
    if scope.basis.group_risk is None or not (scope.workings or scope.basis.group_risk.book_shortfall):
        return Valuation()
    dac = [component.name for component in DAC.components]
    return group_risk.compare_methods(scope.valued(), scope.claim_components, dac, scope.basis.group_risk)


ADEQUACY_TEST = Calculation(
    group_risk.BENEFIT,
    _test_adequacy,
    reads=[COVERAGES],
    applies=lambda scope: scope.basis.group_risk is not None,
    writes=[GROUP_RISK],
    components=[Component(group_risk.COMPONENT, "Shortfall in the adequacy test")],
)
