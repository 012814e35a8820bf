import numpy as np
import pytest

from closebook.ibnr.hindsight import hindsight
from closebook.ibnr.methods import BornhuetterFerguson, ChainLadder
from closebook.ibnr.triangle import Triangle

NO = np.nan
PAID = [[100, 200, 220, 220], [100, 300, 360, NO], [200, 400, NO, NO], [50, NO, NO, NO]]
TRIANGLE = Triangle(["A", "B", "C", "D"], range(4), np.array(PAID), np.full(4, 1000.0))


def test_each_date_sees_only_what_had_been_paid():
    late = 580 / 500 - 1  # today's factor from lag 1, on C's 400
    assert hindsight(TRIANGLE, ChainLadder(margin=0.5, discount=True)).rows() == [
        ("B", 100, 20 + 260, 0, -180),
        pytest.approx(("C", 300 * 0.1 + 200 * (2.5 * 1.1 - 1), 60 + 200, 400 * late, 120 - 400 * late)),
    ]


def test_the_choices_apply_at_each_date():
    method = ChainLadder(exclude=[{"origin": "B", "lag": 0}], selected_factors={1: 1.5})
    assert hindsight(TRIANGLE, method)["held"].to_list() == pytest.approx([100 + 200, 150 + 400])


def test_a_given_rate_is_taken_back_by_its_trend():
    method = BornhuetterFerguson(loss_ratio=0.484, trend=0.1, grain="year")
    assert hindsight(TRIANGLE, method)["held"][0] == pytest.approx(400 * (1 - 1 / 2))
