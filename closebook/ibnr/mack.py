"""The chain ladder's standard error, by Mack's model in its recursive form."""

import numpy as np

from closebook.engine.kernel import Floats
from closebook.ibnr.chain_ladder import Development
from closebook.ibnr.triangle import Mask


def mack_errors(
    cumulative: Floats, development: Development, average: str = "volume", last_sigma: str = "mack"
) -> tuple[Floats, float] | None:
    """The standard error of each origin's estimate, and of their total. None if no lag has two ratios.

    A step from amount C with factor f multiplies the squared error by f^2, and adds process variance
    sigma^2 x |C|^(2 - alpha) and estimation variance C^2 x sigma^2 / the sum of the weights.
    """
    alpha = 1 if average == "volume" else 0
    factors = development.averaged(average)
    weighed = development.used & (cumulative[:, :-1] > 0)
    weights = np.where(weighed, cumulative[:, :-1] ** alpha, 0)
    variances = _sigmas_squared(cumulative, weighed, weights, factors)
    if np.isnan(variances).all():
        return None
    variances = _by_mack_rule(_log_linear(variances) if last_sigma == "log_linear" else variances)
    total_weight = weights.sum(axis=0)
    of_factor = np.divide(variances, total_weight, out=np.zeros_like(variances), where=total_weight > 0)

    amount, process, estimation = np.zeros((3, len(cumulative)))
    shared, so_far = 0.0, development.so_far
    for lag, factor in enumerate(factors):
        amount = np.where(development.latest_lag == lag, so_far, amount)
        process = process * factor**2 + variances[lag] * np.abs(amount) ** (2 - alpha)
        estimation = estimation * factor**2 + of_factor[lag] * amount**2
        shared = shared * factor**2 + of_factor[lag] * amount.sum() ** 2
        amount = amount * factor
    return np.sqrt(process + estimation), float(np.sqrt(process.sum() + shared))


def _sigmas_squared(cumulative: Floats, weighed: Mask, weights: Floats, factors: Floats) -> Floats:
    """[lag]: the weighted squares of ratio less factor, over one less than their number; NaN under two."""
    ratios = np.divide(cumulative[:, 1:], cumulative[:, :-1], out=np.zeros(weighed.shape), where=weighed)
    squares, freedom = (weights * (ratios - factors) ** 2).sum(axis=0), weighed.sum(axis=0) - 1
    return np.asarray(np.divide(squares, freedom, out=np.full_like(squares, np.nan), where=freedom > 0))


def _log_linear(variances: Floats) -> Floats:
    """Fills the gaps from a straight line through the logarithms of the sigmas above zero, if there are two."""
    lags = np.flatnonzero(variances > 1e-20 * np.nanmax(variances))
    if len(lags) < 2:
        return variances
    logs, centred = np.log(variances[lags]), lags - lags.mean()
    slope = (centred * logs).sum() / (centred**2).sum()
    line = np.exp(logs.mean() + slope * (np.arange(len(variances)) - lags.mean()))
    return np.where(np.isnan(variances), line, variances)


def _by_mack_rule(variances: Floats) -> Floats:
    """Fills each gap with min(b^2 / a, a, b) of the two before it; in the first two lags, with the nearest."""
    filled = variances.copy()
    for lag in np.flatnonzero(np.isnan(variances)):
        if lag < 2:
            filled[lag] = variances[~np.isnan(variances)][0]
        else:
            a, b = filled[lag - 2 : lag]
            filled[lag] = min(b * b / a, a, b) if a > 0 else 0
    return filled
