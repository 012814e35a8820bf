"""Random claims."""

import numpy as np

from closebook.engine.kernel import Floats
from closebook.stochastic.settings import RandomClaims
from closebook.stochastic.simulation import Draws


def claim_level(benefit: str, model: RandomClaims, draws: Draws, count: int) -> Floats:
    """[path]: a gamma factor of mean 1 on the expected number of claims. All risks of the benefit share it."""
    if not model.level_volatility:
        return np.ones(count)
    variance = model.level_volatility**2
    return draws.random(f"level {benefit}").gamma(1 / variance, variance, count)


def total_claims(expected: Floats, model: RandomClaims, random: np.random.Generator) -> Floats:
    """Compound Poisson totals with these means.

    A sum of gamma-distributed claims is itself gamma, so none is drawn alone.
    """
    number, variance = random.poisson(expected / model.mean_claim), model.severity_volatility**2
    return np.asarray(random.gamma(number / variance, model.mean_claim * variance))
