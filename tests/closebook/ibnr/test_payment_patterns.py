import polars as pl
import pytest
from pydantic import ValidationError

from closebook.future_claims.methods import BenefitFactor
from closebook.ibnr.formulas import value_by_formula
from closebook.ibnr.methods import Factor

ROUNDED = [0.3333333] * 3


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (Factor, {"method": "factor", "factor": 0.1}),
        (BenefitFactor, {"method": "benefit_factor", "benefit_factor": 0.8}),
    ],
)
def test_ibnr_and_future_claims_allow_a_pattern_the_same_rounding(kind, settings):
    assert list(kind(**settings, payment_pattern=ROUNDED).payment_pattern) == ROUNDED
    with pytest.raises(ValidationError, match=r"adds up to 0\.99999\."):
        kind(**settings, payment_pattern=[0.33333] * 3)


def test_a_rounded_pattern_still_pays_the_whole_ibnr():
    method = Factor(method="factor", factor=0.1, payment_pattern=ROUNDED)
    valued = value_by_formula("life", pl.DataFrame({"group_id": "G1", "amount": 9e7}), method)
    assert float(valued.records["amount"].item()) == 9e6
    assert valued.cash_flows["amount"].to_list() == pytest.approx([3e6] * 3, abs=0.001)
