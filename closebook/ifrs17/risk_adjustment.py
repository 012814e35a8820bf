"""The risk adjustment for non-financial risk, from the excess of an adverse basis over the estimate.

Arrays go by month from the estimate's date. `discount` is v(0), v(1)... and has one entry more than the others.
"""

from statistics import NormalDist

import numpy as np

from closebook.engine.kernel import Floats

_NORMAL = NormalDist()


def value_left(at_start: Floats, at_end: Floats, discount: Floats) -> Floats:
    """At the start of each month, the value on forward rates of that month's flows and all later ones."""
    values = at_start * discount[:-1] + at_end * discount[1:]
    return np.asarray(np.cumsum(values[::-1])[::-1] / discount[:-1])


def same_survivors(in_force: Floats, adverse_in_force: Floats) -> Floats:
    """What scales an adverse basis's values to the cover that the estimate expects to be in force at each month.

    A later close measures the risk of the policies that are there, not of those that the adverse basis would have left.
    Where either has no cover, the last ratio holds.
    """
    known = (in_force > 0) & (adverse_in_force > 0)
    ratios = np.append(1.0, in_force[known] / adverse_in_force[known])
    return ratios[np.cumsum(known)]


def at_confidence_level(excess: Floats, shock_percentile: float, level: float) -> Floats:
    """risk(t) = D(t) x z(level) / z(shock_percentile), as if the value of the flows were normal."""
    return excess * _NORMAL.inv_cdf(level) / _NORMAL.inv_cdf(shock_percentile)


def cost_of_capital(excess: Floats, annual_cost_rate: float, discount: Floats) -> Floats:
    """risk(t) = the sum over s >= t of c / 12 x D(s) x v(s + 1) / v(t)."""
    return value_left(np.zeros_like(excess), annual_cost_rate / 12 * excess, discount)


def implied_confidence_level(risk: float, excess: float, shock_percentile: float) -> float:
    """The normal probability of z(shock_percentile) x risk / D."""
    return _NORMAL.cdf(_NORMAL.inv_cdf(shock_percentile) * risk / excess)
