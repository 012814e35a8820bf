"""An invented economy, random claims for the main benefits, and single-premium funds with guarantees."""

from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import duration_months
from closebook_pipelines.demo.world import Part, World, numbered

_POLICIES, _NET_RETURN = 30, 0.02


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    """Most return the deposit on death and at maturity, and 75% on surrender. The rest never lose in a year."""
    random, deposit = world.random("guaranteed funds"), pl.col("annual_premium")
    policies = (
        pl.DataFrame(
            {
                "sex": random.choice(["M", "F"], _POLICIES),
                "issue_age": random.integers(40, 70, _POLICIES),
                "issue_date": np.datetime64("2019-01-01") + random.integers(0, 2300, _POLICIES),
                "annual_premium": random.integers(10, 80, _POLICIES) * 1000.0,
            }
        )
        .with_row_index("number", offset=1)
        .with_columns(
            policy_id=numbered("GF", 4),
            product=pl.lit("guaranteed_fund"),
            term_years=10,
            sum_insured=0.0,
            premiums_per_year=1,
            premium_years=1,
            fund_value=(
                deposit * (1 + _NET_RETURN) ** (duration_months(pl.col("issue_date"), as_at) / 12)
            ).round(2),
        )
    )
    floored = pl.col("number") % 6 == 0
    guarantees = policies.select(
        "policy_id",
        death_guarantee=pl.when(~floored).then(deposit),
        surrender_guarantee=pl.when(~floored).then(0.75 * deposit),
        maturity_guarantee=pl.when(~floored).then(deposit),
        minimum_credited_rate=pl.when(floored).then(0.0),
    )
    return {"policies": policies, "policy_guarantees": guarantees}


STOCHASTIC = Part(
    _extracts,
    basis="""
        [products.guaranteed_fund]
        kind = "unit_linked"
        mortality = { M = "soa:3265", F = "soa:3266" }
        lapse = 0.05
        renewal_expense = 60
        fund.ongoing_fee = 0.02

        [stochastic]
        scenarios = 1000
        seed = 2026
        products.participating = { equity_share = 0.35, surrender_profits = "past_and_future" }
        products.guaranteed_fund.equity_share = 0.6
        claims.medical = { loss_ratio = 0.78, mean_claim = 900, severity_volatility = 2, level_volatility = 0.04 }
        claims.dental = { loss_ratio = 0.78, mean_claim = 450, level_volatility = 0.03 }
        claims.life = { loss_ratio = 0.70, mean_claim = 45000, severity_volatility = 0.4 }
        claims.ltd = { loss_ratio = 0.80, mean_claim = 120000, level_volatility = 0.10 }
        claims.accident = { loss_ratio = 0.76, mean_claim = 9000, severity_volatility = 0.7 }

        [stochastic.economy]
        interest_volatility = 0.008
        inflation_volatility = 0.01
        equity_volatility = 0.16
        interest_inflation_correlation = 0.5
        interest_equity_correlation = -0.15
        inflation_equity_correlation = -0.1
    """,
    statement='stochastic.measure = "cte"',
)
