from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.errors import InputError
from closebook.rates.interest import Interest
from closebook.scenarios.calm import value_calm
from closebook.scenarios.paths import build_scenarios
from closebook.scenarios.portfolio import Portfolio, project_assets
from closebook.scenarios.roll import run_off
from closebook.scenarios.sensitive_cash_flows import FUNDS, extra_credited_interest
from closebook.scenarios.settings import Calm

AS_AT = date(2026, 9, 30)
FLAT, SLOPED = Interest(rate=0.04), Interest(rate=[0.02, 0.03, 0.035, 0.04, 0.042])


def at_months(**amounts):
    flows = np.zeros(max(int(key[1:]) for key in amounts) + 1)
    for key, amount in amounts.items():
        flows[int(key[1:])] = amount
    return flows


def booked(outgo, interest=FLAT, benefit="ltd"):
    flows = monthly_flows(benefit, "reserve", "claims", outgo, interest.discount(np.arange(len(outgo))), 0)
    records = flows.select(benefit=pl.lit(benefit), amount=to_cents(pl.col("present_value").sum()))
    return Valuation(records, flows)


def calm_of(valued, portfolio, interest=FLAT, **settings):
    calm = Calm(**settings)
    return value_calm(valued, portfolio, build_scenarios(calm, interest, None, 31), calm)


def liabilities(result):
    return dict(
        result.tables["calm_liabilities"].select("scenario", pl.col("liability").cast(pl.Float64)).rows()
    )


@pytest.mark.parametrize("seed", range(3))
def test_matched_assets_give_the_same_liability_in_every_scenario(seed):
    outgo = np.random.default_rng(seed).uniform(0, 1000, 240)
    result = calm_of(booked(outgo, SLOPED), Portfolio(200_000, 2 * outgo), SLOPED, borrowing_spread=0.02)
    assert list(liabilities(result).values()) == pytest.approx([100_000] * 7, abs=0.011)
    assert result.records.is_empty()


@pytest.mark.parametrize(
    ("seed", "years", "asset_months"), [(0, 0, 30), (1, 5, 100), (2, 10, 360), (3, 30, 1)]
)
def test_a_flat_scenario_with_assets_at_that_rate_gives_the_plain_present_value(seed, years, asset_months):
    random = np.random.default_rng(seed)
    outgo, income = random.uniform(-300, 1000, 200), random.uniform(0, 5000, asset_months)
    value, needed = (
        sum(flow / 1.05 ** (t / 12) for t, flow in enumerate(flows)) for flows in (income, outgo)
    )
    calm = Calm(reinvestment_years=years)
    given = pl.DataFrame({"scenario": ["flat"], "year": [1], "short_rate": [0.05]})
    scenario = build_scenarios(calm, SLOPED, None, 17, given)["flat"]
    assert run_off(Portfolio(value, income), outgo, scenario, calm).liability == pytest.approx(
        needed, rel=1e-10
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_base_scenario_gives_the_present_value_on_a_sloped_curve(sign):
    outgo, income = sign * np.linspace(900, 100, 150), at_months(m7=5e4, m200=5e4)
    portfolio = Portfolio(income @ SLOPED.discount(np.arange(201)), income)
    needed = outgo @ SLOPED.discount(np.arange(150))
    assert liabilities(calm_of(booked(outgo, SLOPED), portfolio, SLOPED))["base"] == pytest.approx(
        needed, abs=0.02
    )


def test_short_assets_suffer_when_rates_fall_and_the_worst_is_adopted():
    shifts = {name: {"method": "parallel", "shift": shift} for name, shift in (("up", 0.01), ("down", -0.01))}
    valued, cash = booked(at_months(m120=1e6)), Portfolio(1e6, np.array([1e6]))
    result = calm_of(valued, cash, scenarios=shifts)
    by_hand = {"base": 1e6 / 1.04**10, "up": 1e6 / 1.05**10, "down": 1e6 / 1.03**10}
    assert liabilities(result) == pytest.approx(by_hand, abs=0.011)
    assert result.records["component"].to_list() == ["interest_rate_risk"]
    assert float(result.records["amount"][0]) == pytest.approx(by_hand["down"] - by_hand["base"], abs=0.011)
    chosen = calm_of(valued, cash, scenarios=shifts, adopted="up")
    assert chosen.records.is_empty()
    assert chosen.notes["check"].to_list() == ["calm_adopted"]


def test_long_assets_borrow_at_a_spread_and_are_sold_after_the_last_payment():
    calm = Calm(borrowing_spread=0.02)
    up = build_scenarios(calm, FLAT, None, 3)["up"]
    roll = run_off(Portfolio(800, at_months(m60=1000)), at_months(m12=100, m24=200), up, calm)
    assert roll.share == pytest.approx((100 * 1.07 + 200) / (1000 / 1.05**3))
    assert roll.borrowed[18] == pytest.approx(100 * 1.07**0.5)


def test_reinvestment_locks_in_the_yield_of_its_day_less_the_deduction():
    given = pl.DataFrame({"scenario": "falls", "year": [1, 2], "short_rate": [0.06, 0.02]})
    for years, growth in ((0, 1.055 * 1.015**4), (2, 1.055**2 * 1.015**3), (30, 1.055**5)):
        calm = Calm(reinvestment_years=years, reinvestment_deduction=0.005)
        falls = build_scenarios(calm, FLAT, None, 6, given)["falls"]
        assert run_off(Portfolio(1, np.ones(1)), at_months(m60=100), falls, calm).liability == pytest.approx(
            100 / growth
        )


def test_benefits_left_out_are_added_back_and_the_whole_liability_can_be_booked():
    valued = Valuation.combine([booked(at_months(m12=1040)), booked(at_months(m12=520), benefit="dental")])
    result = calm_of(valued, Portfolio(1030, at_months(m12=1040)), leave_out=["dental"], book="liability")
    assert set(liabilities(result).values()) == {1530}
    assert result.records.select("component", "amount").rows() == [("calm_difference", 30)]
    unbooked = calm_of(valued, Portfolio(515, at_months(m12=520)), leave_out=["dental"])
    assert unbooked.notes["check"].to_list() == ["calm_assets", "calm_base"]


def test_generators_and_inflation_by_hand():
    calm = Calm(
        inflation_share=0.5,
        scenarios={
            "rise": {"method": "parallel", "shift": 0.02, "years": 2},
            "floor": {"method": "grade", "rate": 0.01, "years": 3},
            "twist": {"method": "twist", "short_shift": 0.01, "long_shift": -0.01},
        },
    )
    made = build_scenarios(calm, FLAT, [0.03, 0.02], 5)
    assert made["rise"].short_rates()[::12] == pytest.approx([0.04, 0.05, 0.06, 0.06, 0.06])
    assert made["floor"].long_rates()[::12] == pytest.approx([0.04, 0.03, 0.02, 0.01, 0.01])
    assert made["twist"].yields(7, [1, 18, 120, 360]) == pytest.approx([0.05, 0.05 - 0.02 / 7, 0.03, 0.03])
    assert made["twist"].inflation == pytest.approx([0.025, 0.015, 0.015, 0.015, 0.015])


def test_a_given_base_is_what_the_generators_move():
    given = pl.DataFrame(
        {"scenario": "base", "year": [1, 3], "short_rate": [0.02, 0.03], "long_rate": [0.05, None]}
    )
    made = build_scenarios(Calm(), SLOPED, 0.02, 4, given)
    assert made["up"].long_rates()[::12] == pytest.approx([0.06, 0.06, 0.04, 0.04])
    assert made["base"].inflation == pytest.approx([0.02] * 4)
    with pytest.raises(InputError, match="starts in year 3"):
        build_scenarios(Calm(), SLOPED, None, 4, given[1:])


def test_asset_flows_by_hand():
    assets = pl.DataFrame(
        {
            "asset_id": ["B", "C", "M"],
            "kind": [None, "cash", "cash_flows"],
            "statement_value": [1010.0, 50, 180],
            "face_value": [1000.0, None, None],
            "coupon_rate": [0.06, None, None],
            "maturity_date": [date(2027, 12, 15), None, None],
            "default_rate": [None, None, 0.01],
            "expense_rate": [None, None, 0.002],
        }
    )
    payments = pl.DataFrame({"asset_id": "M", "payment_date": [date(2028, 9, 30)], "amount": 200.0})
    portfolio = project_assets(assets, AS_AT, payments)
    assert portfolio.statement_value == 1240
    assert portfolio.flows == pytest.approx(
        at_months(m0=50, m3=30, m9=30, m15=1030, m24=200 * (0.99 * 0.998) ** 2)
    )
    with pytest.raises(InputError, match="Asset M: The asset has no row"):
        project_assets(assets, AS_AT)


def test_credited_interest_by_hand():
    def extra(*fund, rate):
        funds, base = pl.DataFrame([fund], FUNDS, orient="row"), np.full(3, 0.04)
        return extra_credited_interest(funds, 0.2, np.full(3, rate), base, base, 0.5)

    def gap(high, low):
        return 1000 * ((1 + high) ** (1 / 12) - (1 + low) ** (1 / 12))

    floating = [0, 0, gap(0.04, 0.03) * 0.8 ** (1 / 12), gap(0.04, 0.03) * 0.8 ** (2 / 12)]
    assert extra(1000, 0.03, 1, True, rate=0.06) == pytest.approx(floating)
    assert extra(1000, 0.03, 2, False, rate=0.01) == pytest.approx([0, gap(0.03, 0.01), gap(0.03, 0.01), 0])
    assert extra(1000, 0.05, 1, False, rate=0.06) == pytest.approx([0, -gap(0.05, 0.04), 0, 0])


def test_the_long_rate_is_for_the_term_that_is_set():
    twist = {"method": "twist", "short_shift": 0.01, "long_shift": -0.01}
    made = build_scenarios(Calm(long_term_years=2, scenarios={"twist": twist}), SLOPED, None, 1)
    assert made["base"].long_rates()[0] == pytest.approx(0.03)
    assert made["twist"].yields(0, 24) == pytest.approx(0.02)


def test_quarterly_coupons():
    terms = {
        "face_value": 1000.0,
        "coupon_rate": 0.06,
        "coupons_per_year": 4,
        "maturity_date": date(2027, 4, 15),
    }
    bond = pl.DataFrame({"asset_id": "B", "statement_value": 1000.0, **terms})
    assert project_assets(bond, AS_AT).flows == pytest.approx(at_months(m1=15, m4=15, m7=1015))
