"""Group risk by the accumulation and projection methods, and the adequacy test. It follows DAC."""

from assets.benefit import Benefit, Component, Scope, Tier, all_components
from assets.refunds.acquisition_costs import DAC
from closebook.future_claims import group_risk
from closebook.valuation import Valuation
from data_contracts.extracts.coverages import COVERAGES
from data_contracts.results.future_claims import GROUP_RISK


def _test_adequacy(scope: Scope) -> Valuation:
    if scope.basis.group_risk is None:
        return Valuation()
    claims = [component.name for component in all_components() if component.incurred_claims]
    dac = [component.name for component in DAC.components]
    return group_risk.compare_methods(scope.valued(), claims, dac, scope.basis.group_risk)


ADEQUACY_TEST = Benefit(
    group_risk.BENEFIT,
    _test_adequacy,
    reads=[COVERAGES],
    writes=[GROUP_RISK],
    components=[Component(group_risk.COMPONENT, "Shortfall in the adequacy test")],
    tier=Tier.TAX,
)
