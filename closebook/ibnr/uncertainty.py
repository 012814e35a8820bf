"""The range of the chain ladder's estimate, and the margin that takes it to a percentile."""

from dataclasses import dataclass
from math import exp, log1p, sqrt
from statistics import NormalDist

import numpy as np

from closebook.ibnr.bootstrap import bootstrap_draws
from closebook.ibnr.chain_ladder import Development, average_factors
from closebook.ibnr.mack import mack_errors
from closebook.ibnr.options import Uncertainty
from closebook.kernel import Floats


@dataclass(frozen=True)
class Range:
    """Of the undiscounted chain ladder on the averaged factors: no selected factor, tail or expected claims."""

    estimate: float
    errors: Floats
    """[origin]: the standard error."""
    standard_error: float
    """Of the total."""
    at_percentile: float | None

    @property
    def margin(self) -> float:
        """percentile / estimate - 1, and never below zero."""
        if self.at_percentile is None or self.estimate <= 0:
            return 0.0
        return max(self.at_percentile / self.estimate - 1, 0.0)


def measure_range(
    cumulative: Floats, development: Development, average: str, uncertainty: Uncertainty
) -> Range | None:
    """None if the triangle cannot support the model."""
    percentile = uncertainty.percentile
    if uncertainty.model == "mack":
        errors = mack_errors(cumulative, development, average, uncertainty.last_sigma)
        if errors is None:
            return None
        estimate = _estimate(cumulative, development, average)
        value = lognormal_percentile(estimate, errors[1], percentile) if percentile and estimate > 0 else None
        return Range(estimate, *errors, value)
    draws = bootstrap_draws(cumulative, development, uncertainty.runs, uncertainty.seed)
    if draws is None:
        return None
    totals = draws.sum(axis=0)
    return Range(
        _estimate(cumulative, development, "volume"),
        draws.std(axis=1, ddof=1),
        float(totals.std(ddof=1)),
        float(np.quantile(totals, percentile)) if percentile else None,
    )


def lognormal_percentile(mean: float, standard_error: float, percentile: float) -> float:
    """mean x exp(z s - s^2 / 2), where s^2 = ln(1 + (standard error / mean)^2)."""
    variance = log1p((standard_error / mean) ** 2)
    return mean * exp(NormalDist().inv_cdf(percentile) * sqrt(variance) - variance / 2)


def _estimate(cumulative: Floats, development: Development, average: str) -> float:
    factors = np.append(np.nan_to_num(average_factors(cumulative, development.used, average), nan=1), 1)
    to_ultimate = np.cumprod(factors[::-1])[::-1]
    return float((development.latest * (to_ultimate[development.latest_lag] - 1)).sum())
