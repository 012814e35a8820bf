import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from closebook.errors import InputError
from closebook.rates.interest import Interest
from closebook.stochastic.claims import claim_level, total_claims
from closebook.stochastic.economy import generate_paths, given_paths, yearly_growth
from closebook.stochastic.measures import book_costs, percentile, standard_error, tail_expectation
from closebook.stochastic.settings import Economy, RandomClaims, Simulation
from closebook.stochastic.simulation import Draws, Line

CURVE = Interest(rate=[0.02, 0.03, 0.035, 0.04])
ECONOMY = Economy(
    interest_volatility=0.02,
    inflation_volatility=0.02,
    equity_volatility=0.2,
    interest_inflation_correlation=0.6,
    interest_equity_correlation=-0.3,
    inflation_equity_correlation=0.1,
)


@pytest.fixture(scope="module")
def paths():
    return generate_paths(ECONOMY, CURVE, 120, 10_000, np.random.SeedSequence(1))


@pytest.mark.parametrize("month", [2, 30, 120])
def test_scenarios_reproduce_the_curve_and_todays_equity_price_and_the_assumed_inflation(paths, month):
    discount = paths.discount()[month - 1]
    for values, expected in (
        (discount, CURVE.discount(month)),
        (discount * paths.equity[:month].prod(axis=0), 1),
        (paths.extra_prices[:month].prod(axis=0), 1),
    ):
        assert values.mean() == pytest.approx(expected, abs=3 * standard_error(values))


def test_volatilities_and_correlations_are_those_asked_for(paths):
    shocks = np.log([paths.cash[1], paths.extra_prices[1], paths.equity[0]])
    assert np.corrcoef(shocks)[np.triu_indices(3, 1)] == pytest.approx([0.6, -0.3, 0.1], abs=0.03)
    assert shocks[2].std() * 12**0.5 == pytest.approx(0.2, rel=0.03)
    ornstein_uhlenbeck = 0.02 * np.sqrt((1 - np.exp(-2 * 0.1 * 9)) / (2 * 0.1))
    assert 12 * np.log(paths.cash[108]).std() == pytest.approx(ornstein_uhlenbeck, rel=0.03)


def test_a_longer_horizon_keeps_the_earlier_months_and_a_premium_raises_equities():
    def made(months, economy=ECONOMY):
        return generate_paths(economy, CURVE, months, 5, np.random.SeedSequence(3)).equity

    assert np.array_equal(made(200)[:24], made(24))
    richer = made(12, ECONOMY.model_copy(update={"equity_risk_premium": 0.04}))
    assert (richer / made(12)).prod(axis=0) == pytest.approx([1.04] * 5)


def test_impossible_correlations_are_refused():
    with pytest.raises(ValidationError, match="valid correlation matrix"):
        Economy(
            interest_inflation_correlation=0.9,
            interest_equity_correlation=0.9,
            inflation_equity_correlation=-0.9,
        )


def test_given_scenarios_are_spread_over_months_and_must_be_whole():
    given = pl.DataFrame(
        {
            "scenario": ["b", "b", "a", "a"],
            "year": [2, 1, 1, 2],
            "interest_rate": [0.04, 0.03, 0.01, 0.02],
            "equity_return": 0.1,
            "inflation": [0.05, None, 0.02, 0.02],
        }
    )
    paths = given_paths(yearly_growth(given, 0.02, 18), 18)
    assert paths.discount()[17] == pytest.approx([1 / 1.01 / 1.02**0.5, 1 / 1.03 / 1.04**0.5])
    assert paths.extra_prices.prod(axis=0) == pytest.approx([1, (1.05 / 1.02) ** 0.5])
    with pytest.raises(InputError, match="run for 2 years, and a guarantee for 3"):
        yearly_growth(given, 0.02, 25)
    with pytest.raises(InputError, match="b lacks a year"):
        yearly_growth(given[1:], 0.02, 12)


def test_measures_by_hand():
    costs = np.random.default_rng(0).permutation(np.arange(1.0, 11))
    assert (percentile(costs, 0.7), percentile(costs, 0.75)) == (7, 8)
    assert tail_expectation(costs, 0.7) == pytest.approx(9)
    assert tail_expectation(costs, 0.75) == pytest.approx((10 + 9 + 8 / 2) / 2.5)
    assert standard_error(costs) == pytest.approx((55 / 6 / 10) ** 0.5)


@pytest.mark.parametrize(("measure", "of_total"), [("mean", 11), ("percentile", 14), ("cte", 18)])
def test_the_chosen_measure_is_booked_less_what_already_is(measure, of_total):
    lines = [Line("a", "cost", "death", 2.0), Line("b", "cost", "maturity", 0.0)]
    booked = book_costs(lines, np.tile(np.arange(1.0, 11), (2, 1)), Simulation(measure=measure))
    assert booked.records["amount"].to_list()[:2] == [3.5, 5.5]
    assert booked.records["amount"].sum() == of_total - 2 == booked.tables["stochastic_costs"]["booked"][-1]


def test_a_cost_releases_nothing_that_is_already_booked():
    assert book_costs([Line("a", "cost", "death", 9.0)], np.ones((1, 5)), Simulation()).records.is_empty()


def test_each_rate_reverts_at_its_own_speed():
    economy = Economy(
        interest_volatility=0.01, interest_reversion=1, inflation_volatility=0.03, inflation_reversion=0
    )
    made = generate_paths(economy, CURVE, 49, 3000, np.random.SeedSequence(2))
    spreads = [12 * np.log(growth[48]).std() for growth in (made.cash, made.extra_prices)]
    assert spreads == pytest.approx([0.01 * np.sqrt((1 - np.exp(-8)) / 2), 0.03 * np.sqrt(4)], rel=0.04)


def test_the_variance_of_claims_has_their_number_their_size_and_their_level():
    model = RandomClaims(loss_ratio=1, mean_claim=10, severity_volatility=2, level_volatility=0.3)
    draws = Draws(np.random.SeedSequence(4))
    claims = total_claims(500 * claim_level("life", model, draws, 50_000), model, draws.random("claims"))
    assert (claims.mean(), claims.var()) == pytest.approx((500, 50 * 10**2 * (1 + 2**2) + 150**2), rel=0.03)
