from importlib.util import find_spec

import pytest

from benchmarks import basic_term
from closebook.life.valuation import value_policies

# lifelib 0.17.2, BasicTerm_ME, result_pv() added over its 10,000 model points.
LIFELIB = {
    "premiums": 3_444_084_588.30,
    "claims": 2_896_704_750.30,
    "expenses": 241_121_193.05,
    "commission": 91_112_512.89,
    "net": 215_146_132.07,
}


@pytest.mark.skipif(not find_spec("lifelib"), reason="needs the benchmark extra")
def test_present_values_are_lifelibs():
    valued = value_policies(basic_term.model_points(), *basic_term.assumptions(), basic_term.VALUATION_DATE)
    assert basic_term.present_values(valued) == pytest.approx(LIFELIB, abs=0.01, rel=0)
