import numpy as np
import polars as pl
import pytest

from closebook.engine.trace import active_trace, tracing
from closebook.rates import Mortality, Termination
from closebook.rates.printed import readings


@pytest.mark.parametrize("name", ["soa:1478", "soa:1482", "soa:1552", "soa:2036", "soa:1161"])
def test_the_cells_named_give_the_termination_rate_that_was_used(name):
    random = np.random.default_rng(3)
    grid = pl.DataFrame(
        {
            "elimination_months": random.choice([0, 3, 6, 12], 200),
            "age_at_disability": random.integers(18, 70, 200),
            "claim_month": np.concatenate([random.integers(1, 30, 100), random.integers(30, 400, 100)]),
        }
    )
    with tracing() as trace:
        used = Termination.of(name).monthly_rates(grid, 1.3)
    assert [row.monthly_rate for row in readings(trace.lookups[0])] == pytest.approx(
        used.to_list(), abs=1e-14
    )
    assert active_trace() is None


def test_select_and_ultimate_cells_are_named_as_the_table_has_them():
    rows = [
        {"issue_age": 60, "policy_year": 1, "rate": 0.01},
        *({"age": age, "rate": rate} for age, rate in ((61, 0.02), (62, 0.03))),
    ]
    with tracing() as trace:
        Mortality.of(rows).annual_rates(pl.DataFrame({"issue_age": 60, "policy_year": [1, 2, 4]}), 2)
    cells = [row.periods[0].cells[0][0] for row in readings(trace.lookups[0])]
    assert [(cell.place, cell.rate) for cell in cells] == [
        ("issue_age 60, policy_year 1", 0.01),
        ("age 61", 0.02),
        ("past age 62, where the table ends", 1),
    ]
