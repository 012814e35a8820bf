"""The settings of a stochastic valuation."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, Strict, model_validator

from closebook.conventions.assumptions import Assumptions, Number, Ratio, Share, Spread, within
from closebook.engine.kernel import Floats

_Correlation = Annotated[Number, within(-1, 1)]
_Reversion = Annotated[Number, within(0, 5)]


class Economy(Assumptions):
    """Random interest, inflation and equity returns, around the basis's own curve and inflation."""

    interest_volatility: Annotated[Number, within(0, 0.05)] = 0
    """Of the one-month rate, a year, in absolute terms: 0.01 is one percentage point."""
    interest_reversion: _Reversion = 0.1
    """The yearly speed at which that rate returns to the curve's forward rate."""
    inflation_volatility: Annotated[Number, within(0, 0.05)] = 0
    """Of the rate of inflation, a year, in absolute terms."""
    inflation_reversion: _Reversion = 0.3
    """The yearly speed at which inflation returns to the basis's."""
    equity_volatility: Share = 0
    """Of the log of equity returns, a year."""
    equity_risk_premium: Spread = 0
    """Expected equity returns over cash, a year. With 0, the mean is a market-consistent value."""
    interest_inflation_correlation: _Correlation = 0
    """Between the monthly shocks to interest and to inflation."""
    interest_equity_correlation: _Correlation = 0
    """Between the monthly shocks to interest and to equities."""
    inflation_equity_correlation: _Correlation = 0
    """Between the monthly shocks to inflation and to equities."""

    def _correlations(self) -> Floats:
        a = self.interest_inflation_correlation
        b = self.interest_equity_correlation
        c = self.inflation_equity_correlation
        return np.array([[1, a, b], [a, 1, c], [b, c, 1]], dtype=np.float64)

    @model_validator(mode="after")
    def _correlations_can_hold_together(self) -> Self:
        if np.linalg.eigvalsh(self._correlations())[0] < 1e-9:
            raise ValueError(
                "The three correlations do not form a valid correlation matrix. Bring them nearer to zero."
            )
        return self


class RandomClaims(Assumptions):
    """A Poisson number of claims, each of a gamma-distributed size, in today's money."""

    loss_ratio: Ratio
    """Expected incurred claims over premium."""
    mean_claim: Annotated[Number, Field(gt=0)]
    """The average cost of a claim, with its reserve."""
    severity_volatility: Annotated[Number, within(0.01, 10)] = 1
    """The standard deviation of that cost, over its mean."""
    level_volatility: Annotated[Number, within(0, 2)] = 0
    """Uncertainty in the expected number, which all groups share: its standard deviation over its mean."""


class GuaranteedProduct(Assumptions):
    """A unit-linked or participating product whose guarantees are valued."""

    equity_share: Share
    """The part of its funds or asset shares that is in equities, rebalanced monthly. The rest is in cash."""
    surrender_profits: Literal["past", "past_and_future"] = "past"
    """Participating: whether asset shares take the profits and losses on past surrenders only, or future ones too."""


class Simulation(Assumptions):
    """How many scenarios are run, and what is booked from them."""

    scenarios: Annotated[int, Strict(), Field(ge=100, le=1_000_000)] | None = None
    """How many to generate; 1,000 if not given. With economic_scenarios, each of those is run once."""
    seed: Annotated[int, Strict(), Field(ge=0)] = 1
    """The same seed gives the same scenarios."""
    economy: Economy | None = None
    """The generator's settings. Without them or economic_scenarios, only claims are random."""
    scenario_spread: Spread = 0.0
    """Added to the interest rates of economic_scenarios. Equities keep their return over cash."""
    measure: Literal["mean", "percentile", "cte"] = "mean"
    """What is booked: the mean cost, its percentile at `level`, or its conditional tail expectation there."""
    level: Annotated[Number, within(0.5, 0.999)] = 0.7
    """With 0.7, the CTE is the mean of the worst 30% of scenarios."""
    model_points: Annotated[int, Strict(), Field(ge=10)] = 1000
    """A product with more policies than this is valued on a weighted sample of this size."""
