import numpy as np
import polars as pl
import pytest

from closebook.accounting.dac import amortise, on_carrier, straight_line
from closebook.errors import InputError


def test_straight_line_gives_a_level_profit():
    """Actuaries Institute, Life Insurance and Retirement Valuation (2019), Module 6, section 6.4.1."""
    schedule = amortise(750_000, [1] * 5)
    cash = np.array([275_000 - 50_000 - 750_000] + [275_000 - 50_000] * 4)
    assert schedule["amortisation"].to_list() == pytest.approx([150_000] * 5)
    assert cash + np.diff(schedule["closing"], prepend=0) == pytest.approx([75_000] * 5)
    left = pl.select(straight_line(pl.int_range(1, 7), pl.lit(5)) * 750_000).to_series()
    assert left.to_list() == pytest.approx([600_000, 450_000, 300_000, 150_000, 0, 0])


def test_a_carrier_sets_the_pace():
    assert amortise(60, [300, 200, 100])["closing"].to_list() == pytest.approx([30, 10, 0])
    assert pl.select(on_carrier(pl.lit(500.0), pl.lit(100.0))).item() == pytest.approx(1 / 6)


def test_a_write_down_is_not_reversed():
    schedule = amortise(400, [1] * 4, recoverable=[150, 999, 999, 999])
    assert schedule["write_down"].to_list() == pytest.approx([150, 0, 0, 0])
    assert schedule["closing"].to_list() == pytest.approx([150, 100, 50, 0])


@pytest.mark.parametrize("seed", range(5))
def test_the_charges_repay_the_cost_with_interest(seed):
    random = np.random.default_rng(seed)
    schedule = amortise(1000, [*random.random(11), 0], 0.04, random.uniform(-20, 1500, 12))
    charged = (schedule["amortisation"] + schedule["write_down"]).to_numpy()
    assert (charged * 1.04 ** -np.arange(1, 13)).sum() == pytest.approx(1000)
    assert (schedule["opening"] + schedule["interest"]).to_numpy() - charged == pytest.approx(
        schedule["closing"].to_numpy(), abs=1e-9
    )


@pytest.mark.parametrize("carrier", [[], [0, 0], [1, -1], [float("nan")]])
def test_a_carrier_that_cannot_carry_is_refused(carrier):
    with pytest.raises(InputError, match="carrier"):
        amortise(100, carrier)
