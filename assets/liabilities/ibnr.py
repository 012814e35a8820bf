"""IBNR, for each benefit by its own method."""

from assets.benefit import Benefit, Component, Scope, Tier
from closebook.ibnr.methods import ChainLadder, IbnrMethod, NoIbnr
from closebook.ibnr.valuation import COMPONENT, value_by_development, value_by_premium
from closebook.valuation import Valuation
from data_contracts.extracts.coverages import COVERAGES
from data_contracts.results.ibnr import DEVELOPMENT_FACTORS, IBNR, PAID_BY_GROUP, TRIANGLES


def _value_benefit(scope: Scope, benefit: str, method: IbnrMethod) -> Valuation:
    if isinstance(method, NoIbnr):
        return Valuation()
    if isinstance(method, ChainLadder):
        triangle, paid = (
            scope[t].filter(benefit=benefit, grain=method.grain) for t in (TRIANGLES, PAID_BY_GROUP)
        )
        return value_by_development(benefit, triangle, paid, method) if triangle.height else Valuation()
    insured = scope[COVERAGES].filter(benefit=benefit).remove(arrangement="aso")
    return value_by_premium(benefit, insured, method) if insured.height else Valuation()


UNREPORTED_CLAIMS = Benefit(
    "ibnr",
    lambda scope: Valuation.combine(_value_benefit(scope, *item) for item in scope.basis.ibnr.items()),
    reads=[TRIANGLES, PAID_BY_GROUP, COVERAGES],
    writes=[IBNR, DEVELOPMENT_FACTORS],
    components=[Component(COMPONENT, "Incurred but not reported", incurred_claims=True)],
    tier=Tier.IBNR,
)
