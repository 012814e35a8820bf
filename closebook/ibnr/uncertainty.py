"""The range of the chain ladder's estimate, and the margin that takes it to a percentile."""

from dataclasses import dataclass, replace
from math import exp, log1p, sqrt
from statistics import NormalDist

import numpy as np

from closebook.engine.kernel import Floats
from closebook.ibnr.bootstrap import bootstrap_draws
from closebook.ibnr.chain_ladder import Development
from closebook.ibnr.mack import mack_errors
from closebook.ibnr.options import Uncertainty

_MOST_EMPTY_ORIGINS = 120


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
        estimate = _estimate(development, average)
        value = lognormal_percentile(estimate, errors[1], percentile) if percentile and estimate > 0 else None
        return Range(estimate, *errors, value)
    # Origins with nothing in them draw nothing, and one stray date can make a thousand of them.
    empty = ~np.nan_to_num(cumulative).any(axis=1)
    kept = ~empty | (empty.sum() <= _MOST_EMPTY_ORIGINS)
    by_origin = {
        name: getattr(development, name)[kept] for name in ("used", "latest_lag", "latest", "completed")
    }
    draws = bootstrap_draws(
        cumulative[kept], replace(development, **by_origin), uncertainty.runs, uncertainty.seed
    )
    if draws is None:
        return None
    totals, by_row = draws.sum(axis=0), np.zeros(len(kept))
    by_row[kept] = draws.std(axis=1, ddof=1)
    return Range(
        _estimate(development, "volume"),
        by_row,
        float(totals.std(ddof=1)),
        float(np.quantile(totals, percentile)) if percentile else None,
    )


def lognormal_percentile(mean: float, standard_error: float, percentile: float) -> float:
    """mean x exp(z s - s^2 / 2), where s^2 = ln(1 + (standard error / mean)^2)."""
    variance = log1p((standard_error / mean) ** 2)
    return mean * exp(NormalDist().inv_cdf(percentile) * sqrt(variance) - variance / 2)


def _estimate(development: Development, average: str) -> float:
    factors = np.append(development.averaged(average), 1)
    to_ultimate = np.cumprod(factors[::-1])[::-1]
    return float((development.so_far * (to_ultimate[development.latest_lag] - 1)).sum())
