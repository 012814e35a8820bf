import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from math import exp, log, sqrt
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

from closebook.life.policies import prepare, with_optional
from closebook.life.product import Product
from closebook.rates.interest import Interest
from closebook.stochastic.crediting import CreditingGuarantees
from closebook.stochastic.economy import generate_paths
from closebook.stochastic.funds import FundGuarantees, Funds
from closebook.stochastic.measures import standard_error
from closebook.stochastic.policies import model_points, participating_guarantees
from closebook.stochastic.settings import Economy, Simulation
from closebook.stochastic.simulation import simulate

AS_AT, FLAT = date(2026, 9, 30), Interest(rate=0.04)
EQUITIES = Simulation(scenarios=10_000, economy=Economy(equity_volatility=0.2))
EVERYTHING = Economy(interest_volatility=0.01, inflation_volatility=0.01, equity_volatility=0.2)


def black_scholes_put(spot, strike, years, rate=0.04, volatility=0.2):
    spread, discount = volatility * sqrt(years), (1 + rate) ** -years
    above = log(spot / (strike * discount)) / spread + spread / 2
    return strike * discount * NormalDist().cdf(spread - above) - spot * NormalDist().cdf(-above)


def single_premium(months, guarantee=0.0, kept=1.0, minimum_growth=0.0):
    exits = np.zeros((1, months, 3))
    exits[0, -1, 2] = 1
    terms = (np.array([value]) for value in (100.0, months, 12, [kept] * months, minimum_growth))
    return FundGuarantees("bond", Funds(1.0, *terms, np.zeros((1, months)), exits, exits * guarantee))


def assert_within_three_standard_errors(costs, expected):
    assert costs.mean() == pytest.approx(expected, abs=3 * standard_error(costs))
    assert standard_error(costs) < 0.03 * abs(expected)


def test_a_maturity_guarantee_agrees_with_black_scholes():
    costs = simulate([single_premium(66, 105, kept=exp(-0.01 / 12))], EQUITIES, FLAT)
    assert_within_three_standard_errors(costs[0], black_scholes_put(100 * exp(-0.055), 105, 5.5))


def test_a_minimum_crediting_rate_is_a_chain_of_one_year_puts():
    costs = simulate([single_premium(36, minimum_growth=1.01 ** (1 / 12))], EQUITIES, FLAT)
    assert_within_three_standard_errors(costs[0], 100 * (1 + black_scholes_put(1, 1.01, 1)) ** 3 - 100)


def test_the_kernel_against_a_plain_loop():
    random, left = np.random.default_rng(5), np.array([30, 17])
    exits = random.uniform(0, 0.01, (2, 30, 3))
    funds = Funds(
        0.6, np.array([90.0, 50]), left, np.array([4, 12]), random.uniform(0.99, 1, (2, 30)), np.array([1.001, 0]),
        random.uniform(0, 2, (2, 30)), exits, random.uniform(50, 150, (2, 30, 3)),
    )  # fmt: skip
    paths, expected = generate_paths(EVERYTHING, FLAT, 30, 3, np.random.SeedSequence(1)), np.zeros((4, 3))
    for policy, path in np.ndindex(2, 3):
        fund = least = funds.opening[policy]
        for month in range(left[policy]):
            growth = 0.6 * paths.equity[month, path] + 0.4 * paths.cash[month, path]
            discount = 1 / paths.cash[: month + 1, path].prod()
            fund = (fund + funds.contributions[policy, month]) * growth * funds.kept[policy, month]
            least = (least + funds.contributions[policy, month]) * 1.001
            if policy == 0 and month + 1 in (4, 16, 28, 30):
                expected[3, path] += (1 - exits[0, :month].sum()) * max(least - fund, 0) * discount
                fund = least = max(fund, least)
            expected[:3, path] += (
                exits[policy, month] * (funds.guaranteed[policy, month] - fund).clip(0) * discount
            )
    assert funds.guarantee_costs(paths) == pytest.approx(expected)


def test_a_seed_gives_the_same_bytes_on_one_thread_as_on_two_and_through_pickle():
    risks, settings = [single_premium(60, 100)], Simulation(scenarios=1100, seed=7, economy=EVERYTHING)
    alone = simulate(risks, settings, FLAT)
    with ThreadPoolExecutor(2) as threads:
        assert simulate(risks, settings, FLAT, mapper=threads.map).tobytes() == alone.tobytes()

    def backwards_elsewhere(function, chunks):
        sent = [pickle.loads(pickle.dumps((function, chunk))) for chunk in chunks]
        return [run(chunk) for run, chunk in sent[::-1]][::-1]

    assert simulate(risks, settings, FLAT, mapper=backwards_elsewhere).tobytes() == alone.tobytes()
    assert alone.shape == (1, 1100)
    assert not np.array_equal(alone[0, :250], alone[0, 250:500])
    assert not np.array_equal(simulate(risks, settings.model_copy(update={"seed": 8}), FLAT), alone)


def participating(asset_share, future_surrender_profits=False, premium_years=1, **terms):
    product = Product(
        **{"kind": "endowment", "mortality": 0, "retrospective": {"rate": 0.04}} | terms,
        bonus={"reversionary_rate": 0.02, "terminal_rate": 0.3},
    )
    row = {
        "policy_id": "P",
        "product": "par",
        "issue_age": 40,
        "issue_date": date(2021, 10, 1),
        "term_years": 10,
    }
    amounts = {"sum_insured": 900, "declared_bonus": 100, "annual_premium": 100, "asset_share": asset_share}
    policies = pl.DataFrame(
        [row | amounts | {"premiums_per_year": 1, "premium_years": premium_years, "policy_count": 2}]
    )
    return participating_guarantees(
        "par",
        prepare(with_optional(policies), product, AS_AT),
        product,
        1,
        FLAT,
        10,
        future_surrender_profits,
    )


def test_a_participating_maturity_is_a_put_on_the_asset_share_whose_intrinsic_value_is_booked():
    # The bonus of the anniversary on the day after the valuation date is still to come, so there are six.
    risk, strike = participating(800), 1000 * 1.02**6
    assert [(line.risk, line.already_booked) for line in risk.lines] == [
        ("maturity", pytest.approx(2 * (strike / 1.04**5 - 800)))
    ]
    assert_within_three_standard_errors(
        simulate([risk], EQUITIES, FLAT)[0], 2 * black_scholes_put(800, strike, 5)
    )


def test_without_volatility_participating_guarantees_cost_what_is_already_booked():
    risk = participating(500, mortality=0.02, lapse=0.1, surrender_values=0.8)
    costs = simulate([risk], Simulation(scenarios=100, economy=Economy()), FLAT)
    assert costs[:, 0] == pytest.approx([line.already_booked for line in risk.lines])
    assert risk.funds.exits.sum() == pytest.approx(1)
    assert risk.funds.exits[0, :12, 0].sum() == pytest.approx(0.02)
    assert risk.funds.guaranteed[0, 0, 0] == pytest.approx(2 * 1020)


def test_a_sample_keeps_the_total_and_nearly_the_mix():
    random = np.random.default_rng(2)
    policies = pl.DataFrame(
        {
            "policy_id": np.arange(5000),
            "size": random.lognormal(0, 1, 5000),
            "term": random.integers(1, 30, 5000),
        }
    ).with_columns(policy_count=2.0)
    sample = model_points(policies, pl.col("size"), [pl.col("term")], 200)
    total = pl.col("size") * pl.col("policy_count")
    assert sample.height <= 200
    assert sample.select(total.sum()).item() == pytest.approx(policies.select(total.sum()).item())
    weighted = (total * pl.col("term")).sum()
    assert sample.select(weighted).item() == pytest.approx(policies.select(weighted).item(), rel=0.005)


def test_a_guaranteed_rate_on_cash_by_hand():
    funds = pl.DataFrame({"fund": [1000.0, 500], "credited_rate": [0.05, 0.03], "guaranteed_months": [6, 12]})
    given = pl.DataFrame(
        {"scenario": ["high", "low"], "year": 1, "interest_rate": [0.06, 0.02], "equity_return": 0}
    )

    def cost(fund, rate, months, earned):
        gap = (1 + rate) ** (1 / 12) - (1 + earned) ** (1 / 12)
        return sum(fund * gap / (1 + earned) ** (t / 12) for t in range(1, months + 1))

    risk = CreditingGuarantees.of(funds)
    by_hand = [0, cost(1000, 0.05, 6, 0.02) + cost(500, 0.03, 12, 0.02)]
    assert simulate([risk], Simulation(), FLAT, given=given)[0] == pytest.approx(by_hand)


@pytest.mark.parametrize("surrender_rate", [0.2, 0.9])
def test_future_surrender_profits_and_losses_go_to_those_who_stay(surrender_rate):
    risk = participating(500, True, lapse=0.1, surrender_values=surrender_rate, premium_years=10)
    returns = pl.DataFrame(
        {"scenario": ["bad", "good"], "equity_return": [-0.5, -0.3], "interest_rate": 0.04}
    )
    given = returns.join(pl.DataFrame({"year": range(1, 6)}), how="cross")
    by_hand = []
    for earned in returns["equity_return"]:
        assets, in_force = 2 * 500.0, 2.0
        for month in range(60):
            assets = (assets + in_force * 100 * (month % 12 == 0)) * (1 + earned) ** (1 / 12)
            lapses = in_force * (1 - 0.9 ** (1 / 12)) * (month < 59)
            assets -= lapses * surrender_rate * 1000 * 1.02 ** (month // 12 + 1)
            in_force -= lapses
        by_hand.append((in_force * 1000 * 1.02**6 - max(assets, 0)) / 1.04**5)
    assert [line.risk for line in risk.lines] == ["maturity"]
    assert simulate([risk], Simulation(), FLAT, given=given)[0] == pytest.approx(by_hand)
