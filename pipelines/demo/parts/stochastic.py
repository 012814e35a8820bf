"""An invented economy, and random claims for the main benefits."""

from pipelines.demo.world import Part

STOCHASTIC = Part(
    lambda world, as_at: {},
    basis="""
        [stochastic]
        scenarios = 1000
        seed = 2026
        products.participating.equity_share = 0.35
        claims.medical = { loss_ratio = 0.78, mean_claim = 900, claim_variation = 2, level_volatility = 0.04 }
        claims.dental = { loss_ratio = 0.78, mean_claim = 450, level_volatility = 0.03 }
        claims.life = { loss_ratio = 0.70, mean_claim = 45000, claim_variation = 0.4 }
        claims.ltd = { loss_ratio = 0.80, mean_claim = 120000, level_volatility = 0.10 }
        claims.accident = { loss_ratio = 0.76, mean_claim = 9000, claim_variation = 0.7 }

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
