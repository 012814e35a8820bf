from math import exp, lgamma, log

import polars as pl
import pytest

from closebook_assets.analysis.alternatives import alternative_findings
from tests.valued_book import Valued

PARTICIPATING = """
[interest]
rate = 0.04
[products.par]
kind = "endowment"
mortality = 0
bonus.reversionary_rate = 0
retrospective.rate = 0.04
[stochastic]
products.par.equity_share = 1
"""
POLICY = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,premium_years,asset_share
P,par,M,40,2017-10-01,10,10000,7000,1,1,10000
"""
RETURNS = (
    "scenario,year,interest_rate,equity_return\na,1,0.04,-0.208\nb,1,0.04,-0.104\nc,1,0.04,0.1\nd,1,0.04,0.3"
)


def simulated(book):
    table = Valued(book).table("stochastic_costs").filter(basis="statement")
    return {row["risk"]: row for row in table.to_dicts()}


def poisson_mean(of, mean):
    return sum(of(n) * exp(n * log(mean) - mean - lgamma(n + 1)) for n in range(200))


def test_a_40_percent_coinsurance_cedes_40_percent_of_the_guarantees(book):
    treaty = """
    [reinsurance.reinsurers.re]
    default_probability = 0
    [reinsurance.treaties.co]
    kind = "coinsurance"
    order = 1
    benefits = ["par"]
    share = 0.4
    reinsurers = { re = 1 }
    """
    booked = Valued(
        book.write(basis=PARTICIPATING + treaty, policies=POLICY, economic_scenarios=RETURNS)
    ).booked()
    assert (booked["guarantee_cost"], booked["ceded_guarantee_cost"]) == (750, -300)


def test_each_basis_books_its_own_measure_of_the_users_scenarios(book):
    basis = PARTICIPATING + '[bases.statement]\nstochastic = { measure = "cte", level = 0.5 }'
    basis += "\n[bases.policyholder]\nstochastic.products.par.equity_share = 0"
    valued = Valued(book.write(basis=basis, policies=POLICY, economic_scenarios=RETURNS))
    # The shortfalls are worth 2,000, 1,000, 0 and 0. In cash, there is none.
    lines = [valued.booked(name) for name in ("best_estimate", "statement", "policyholder")]
    assert [(line.get("guarantee_cost"), line.get("stochastic_margin")) for line in lines] == [
        (750, None),
        (750, 750),
        (None, None),
    ]
    total = valued.row("stochastic_costs", basis="statement", risk="total")
    assert [total[name] for name in ("scenarios", "mean", "cte", "percentile_99", "booked")] == [
        4,
        750,
        1500,
        2000,
        1500,
    ]


@pytest.mark.parametrize(
    ("terms", "owed"),
    [
        ("0,1,0,", lambda balance: max(balance, 0)),
        ("3000,0.5,0.25,", lambda b: b / 2 if b > 0 else max(b, -3000) + 0.25 * min(b + 3000, 0)),
        ("50000,1,0,0.9", lambda balance: max(balance, 0)),
    ],
)
def test_profit_sharing_costs_what_the_bad_years_do_not_repay(book, terms, owed):
    book.write(
        basis="""
            [interest]
            rate = 0.04
            [ibnr.life]
            method = "none"
            [stochastic]
            scenarios = 10000
            claims.life = { loss_ratio = 0.8, mean_claim = 4000, severity_volatility = 0.01 }
        """,
        coverages="group_id,benefit,arrangement,annual_premium\nG,life,refund,20000",
        refund_accounts="group_id,accounting_date,opening_balance,opening_liability,retention_rate,"
        f"opening_cfr,surplus_share,deficit_recovery,aggregate_pool_rate\nG,2026-09-30,0,0,0.1,{terms}",
    )
    found = simulated(book)["profit_sharing"]
    expected = (poisson_mean(lambda n: owed(18000 - 4000 * n), 4) - owed(2000)) / 1.04
    assert found["booked"] == pytest.approx(expected, abs=3 * found["standard_error"])
    assert found["standard_error"] < 60


def errors(book):
    return " ".join(book.review().findings.filter(check="stochastic_inputs", severity="error")["message"])


def test_guarantees_need_scenarios_that_last_as_long(book):
    assert "Add [stochastic.economy]" in errors(book.write(basis=PARTICIPATING, policies=POLICY))
    book.write(policies=POLICY.replace("2017-10", "2017-11"), economic_scenarios=RETURNS)
    assert "end with year 1, and a guarantee of par runs into year 2" in errors(book)
    book.write(deposits="group_id,balance,credited_rate,interest_guarantee_end_date\nG,9,0.05,2029-09-30")
    assert "guarantee in deposits runs into year 3" in errors(book)


def test_a_fund_needs_scenarios_only_if_it_is_guaranteed(book):
    assert not errors(book.write(basis=LINKED + "mortality = 0", policies=LINKED_POLICY.format(cover=0)))
    assert "need scenarios" in errors(book.write(policy_guarantees="policy_id,maturity_guarantee\nU,1"))


def test_settings_that_cannot_be_used_are_named(book):
    more = "seed = 3\nscenarios = 500\nproducts.parr.equity_share = 1\nclaims.life = { loss_ratio = 1, mean_claim = 1 }"
    book.write(basis=PARTICIPATING + more, policies=POLICY, economic_scenarios=RETURNS + "\nd,2,0,0")
    messages = " ".join(book.review().findings.filter(check="stochastic_inputs")["message"])
    for said in (
        "Did you mean par?",
        "a lacks a year",
        "replace the generator",
        "no coverage has this benefit",
    ):
        assert said in messages


def test_a_guaranteed_deposit_adds_only_what_its_deterministic_value_misses(book):
    book.write(
        basis="[interest]\nrate = 0.04\n[stochastic]",
        deposits="group_id,balance,credited_rate,interest_guarantee_end_date\nG,90000,0.05,2026-10-31",
        economic_scenarios="scenario,year,interest_rate,equity_return\na,1,0.08,0\nb,1,0,0",
    )
    found, held = simulated(book)["minimum_crediting"], 90000 * ((1.05 / 1.04) ** (1 / 12) - 1)
    assert found["already_booked"] == pytest.approx(held, abs=0.01)
    assert found["booked"] == pytest.approx(90000 * (1.05 ** (1 / 12) - 1) / 2 - held, abs=0.02)


def test_a_stop_loss_is_simulated_around_what_reinsurance_books(book):
    book.write(
        basis="""
            [interest]
            rate = 0.04
            [ibnr.life]
            method = "none"
            [stochastic]
            scenarios = 4000
            [reinsurance]
            reinsurers.a.default_probability = 0
            [reinsurance.treaties.year]
            kind = "stop_loss"
            order = 1
            benefits = ["life"]
            reinsurers.a = 1
            start_date = 2026-01-01
            end_date = 2026-12-31
            attachment_point = 1000
            expected_claims = 1000
            claims_volatility = 0.2
        """,
        claim_payments="claim_id,group_id,benefit,incurred_date,paid_date,amount\n1,G,life,2026-03-01,2026-04-01,1000",
    )
    # The layer has been reached, so it pays all the claims of the last 92 days.
    found, expected = simulated(book)["year"], -1000 * 92 / 365 / 1.04**0.25
    assert (found["already_booked"], found["booked"]) == pytest.approx((expected, 0), abs=0.01)
    assert found["mean"] == pytest.approx(expected, abs=3 * found["standard_error"])


LINKED = """
[interest]
rate = 0.04
[stochastic]
products.linked.equity_share = 1
[products.linked]
kind = "unit_linked"
"""
LINKED_POLICY = (
    "policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,"
    "policy_count,fund_value\nU,linked,M,40,2017-10-01,10,{cover},1200,12,2,10000"
)


def test_unit_linked_guarantees_against_a_plain_loop(book):
    book.write(
        basis=LINKED + "mortality = 0.1\nlapse = 0.2\nfund = { allocation = 0.9, fixed_fee = 60 }",
        policies=LINKED_POLICY.format(cover=0),
        policy_guarantees="policy_id,death_guarantee,surrender_guarantee,maturity_guarantee\nU,12000,9500,10500",
        economic_scenarios=RETURNS,
    )
    by_hand, dying = dict.fromkeys(("death", "surrender", "maturity"), 0), 1 - 0.9 ** (1 / 12)
    for equities in (-0.208, -0.104, 0.1, 0.3):
        fund, in_force = 10000, 2 / 4
        for month in range(1, 13):
            fund, discount = (fund + 90 - 5) * (1 + equities) ** (1 / 12), 1.04 ** (-month / 12)
            lapsing = (1 - dying) * (1 - 0.8 ** (1 / 12)) * (month < 12)
            by_hand["death"] += in_force * dying * max(12000 - fund, 0) * discount
            by_hand["surrender"] += in_force * lapsing * max(9500 - fund, 0) * discount
            in_force *= 1 - dying - lapsing
        by_hand["maturity"] += in_force * max(10500 - fund, 0) / 1.04
    found = simulated(book)
    assert {risk: found[risk]["booked"] for risk in by_hand} == pytest.approx(by_hand, abs=0.01)


def test_a_rider_that_includes_the_fund_is_not_counted_twice(book):
    def written(rider):
        fund = f'fund = {{ rider = "{rider}", ongoing_fee = 0.02, growth_rate = 0.1 }}'
        return book.write(
            basis=f"{LINKED}mortality = 0.1\n{fund}",
            policies=LINKED_POLICY.format(cover=15000),
            policy_guarantees="policy_id,minimum_credited_rate\nU,0",
            economic_scenarios="scenario,year,interest_rate,equity_return\na,1,0.04,0.1\nb,1,0.04,0.1",
        )

    fund, held, dying = 10000, 0, 1 - 0.9 ** (1 / 12)
    for month in range(12):
        fund = (fund + 100) * (1.1 ** (1 / 12) - 0.02 / 12)
        held += 2 * (1 - dying) ** month * dying * (15000 - fund) / 1.04 ** ((month + 1) / 12)
    death = simulated(written("includes_fund"))["death"]
    assert (death["mean"], death["already_booked"], death["booked"]) == pytest.approx(
        (held, held, 0), abs=0.01
    )
    assert list(simulated(written("on_top"))) == ["minimum_crediting", "total"]


def test_a_guarantee_that_would_not_be_valued_is_named(book):
    book.write(
        basis=LINKED.replace("products.linked.equity_share = 1", "") + "mortality = 0",
        policies=LINKED_POLICY.format(cover=0),
        policy_guarantees="policy_id,maturity_guarantee\nU,1\nX,1",
    )
    found = book.review().findings.filter(check="guarantee_not_valued")
    assert found.select("severity", "row").rows() == [("error", 2), ("warning", 3)]


def warnings(book):
    found = pl.concat(alternative_findings(Valued(book).valuer))
    return {
        (check, key): float(amount) for check, key, amount in found.select("check", "key", "amount").rows()
    }


def shortfall(shift):
    """The mean cost at maturity, when the scenarios' interest moves and equities keep their return over it."""
    rate = 1.04 + shift
    return sum(max(10_000 - 10_000 * (1 + equity) * rate / 1.04, 0) for equity in (-0.208, -0.104)) / 4 / rate


def test_the_interest_sensitivity_can_move_the_users_scenarios_and_warns_if_it_does_not(book):
    book.write(basis=PARTICIPATING, policies=POLICY, economic_scenarios=RETURNS)
    missed = {"interest +1.00%": shortfall(0.01) - 750, "interest -1.00%": shortfall(-0.01) - 750}
    assert warnings(book) == pytest.approx(
        {("scenarios_not_shifted", name): amount for name, amount in missed.items()}, abs=0.011
    )
    assert warnings(book.write(basis="materiality.threshold = 46.2\n" + PARTICIPATING)) == {
        ("scenarios_not_shifted", "interest -1.00%"): pytest.approx(missed["interest -1.00%"], abs=0.011)
    }
    book.write(basis="sensitivities.shift_scenarios = true\n" + PARTICIPATING + "scenario_spread = 0.02")
    assert warnings(book) == {}
    assert Valued(book).booked()["guarantee_cost"] == pytest.approx(shortfall(0.02), abs=0.011)


def test_future_surrender_profits_are_named_where_they_matter(book):
    # Lapses are paid nothing, and leave enough to those who stay to meet any guarantee.
    basis = "sensitivities.interest = 0\n" + PARTICIPATING.replace(
        "mortality = 0", "mortality = 0\nlapse = 0.3"
    )
    book.write(
        basis=basis,
        policies=POLICY.replace(",1,1,", ",1,10,").replace("7000", "0"),
        economic_scenarios=RETURNS,
    )
    staying = 0.7 ** (11 / 12)
    assert warnings(book) == {
        ("future_surrender_profits", "stochastic.products"): pytest.approx(-750 * staying, abs=0.011)
    }
    book.write(basis=basis + 'products.par.surrender_profits = "past_and_future"')
    assert "guarantee_cost" not in Valued(book).booked()
