from datetime import date
from math import log, sqrt
from statistics import NormalDist

import pytest

from closebook.rates.interest import Interest
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe
from closebook.stochastic.covers import Cover
from closebook.stochastic.measures import book_costs, standard_error
from closebook.stochastic.settings import Simulation
from closebook.stochastic.simulation import simulate

AS_AT, FLAT, SETTINGS = date(2026, 9, 30), Interest(rate=0.04), Simulation(scenarios=10_000)
TERMS = {
    "order": 1,
    "benefits": ["life"],
    "reinsurers": {"a": 1},
    "start_date": date(2026, 10, 1),
    "end_date": date(2027, 9, 30),
    "attachment_point": 1100,
    "limit": 500,
    "share": 0.9,
    "claims_volatility": 0.3,
}


def lognormal_layer(mean, low, high, variation=0.3):
    spread, cdf = sqrt(log(1 + variation**2)), NormalDist().cdf

    def excess(point):
        above = log(mean / point) / spread + spread / 2
        return mean * cdf(above) - point * cdf(above - spread)

    return excess(low) - excess(high)


@pytest.mark.parametrize(
    ("treaty", "closed_form"),
    [
        (
            AggregateStopLoss(kind="stop_loss", expected_claims=1000, **TERMS),
            lognormal_layer(1000, 1050, 1550),
        ),
        (
            Catastrophe(kind="catastrophe", annual_frequency=2, event_claims=1000, **TERMS),
            2 * 365 / 365.25 * lognormal_layer(1000, 1100, 1600),
        ),
    ],
)
def test_a_cover_agrees_with_its_closed_form_which_is_not_booked_twice(treaty, closed_form):
    cover = Cover("layer", treaty, 50, AS_AT, FLAT)
    costs, expected = simulate([cover], SETTINGS, FLAT), -0.9 * closed_form / 1.04
    assert costs.mean() == pytest.approx(expected, abs=3 * standard_error(costs[0]))
    assert standard_error(costs[0]) < 0.02 * -expected
    assert cover.lines[0].already_booked == pytest.approx(expected)
    assert book_costs(cover.lines, costs, SETTINGS).records.is_empty()
