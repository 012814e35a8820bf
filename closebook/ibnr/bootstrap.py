"""The over-dispersed Poisson bootstrap of the chain ladder."""

import numpy as np

from closebook.engine.kernel import Floats
from closebook.ibnr.chain_ladder import Development
from closebook.ibnr.triangle import Mask

_RUNS_AT_ONCE = 2000


def bootstrap_draws(cumulative: Floats, development: Development, runs: int, seed: int) -> Floats | None:
    """[origin, run]: simulated amounts still to come. None if the triangle is too small to have residuals.

    Each run adds resampled Pearson residuals to the fitted triangle, refits the volume-weighted factors,
    and draws the future from a gamma distribution with the refitted mean and a variance of scale x |mean|.
    """
    factors = development.averaged("volume")
    if (factors <= 0).any():
        return None
    fitted = _fitted_increments(development, factors)
    counted = np.column_stack(
        [development.used[:, :1].any(axis=1) | (development.latest_lag == 0), development.used]
    )
    counted[:, :-1] |= development.used & development.late  # a cut origin's first cell was observed too
    counted &= np.abs(fitted) > 1e-12 * np.abs(fitted).max()
    cells = int(counted.sum())
    freedom = cells - (counted.any(axis=0).sum() + counted.any(axis=1).sum() - 1)
    if not cells or freedom <= 0:
        return None
    actual = np.diff(cumulative, axis=1, prepend=0)
    residuals = (actual[counted] - fitted[counted]) / np.sqrt(np.abs(fitted[counted]))
    scale = float((residuals**2).sum() / freedom)
    pool = residuals[~_fitted_exactly(counted)[counted]] * np.sqrt(cells / freedom)

    random = np.random.default_rng(seed)
    draws = []
    for done in range(0, runs, _RUNS_AT_ONCE):
        count = min(_RUNS_AT_ONCE, runs - done)
        means = _refitted_means(fitted, factors, development, pool - pool.mean(), count, random)
        # Gammas of one scale add up to a gamma, so an origin needs one draw for payments and one for recoveries.
        payments, recoveries = random.gamma(means / scale, scale) if scale > 1e-12 else means
        draws.append(payments - recoveries)
    return np.concatenate(draws, axis=1)


def _fitted_increments(development: Development, factors: Floats) -> Floats:
    """[origin, lag]: each origin's latest amount, run back through the factors."""
    growth = np.append(1, np.cumprod(factors))
    return np.outer(development.so_far / growth[development.latest_lag], np.diff(growth, prepend=0))


def _fitted_exactly(counted: Mask) -> Mask:
    """A cell alone in its row or column has a parameter to itself, so its residual says nothing."""
    return np.asarray((counted.sum(axis=1, keepdims=True) == 1) | (counted.sum(axis=0) == 1))


def _refitted_means(
    fitted: Floats,
    factors: Floats,
    development: Development,
    pool: Floats,
    runs: int,
    random: np.random.Generator,
) -> Floats:
    """[2, origin, run]: the sums of the future cells' positive means, and of the sizes of the negative ones."""
    amount = np.zeros((len(fitted), runs))
    means = np.zeros((2, len(fitted), runs))
    for lag in range(fitted.shape[1]):
        past = development.latest_lag >= lag
        expected = fitted[past, lag, None]
        paid = pool.take(random.integers(len(pool), size=(len(expected), runs)))
        paid *= np.sqrt(np.abs(expected))
        paid += expected
        if lag and not past.all():
            used = development.used[:, lag - 1]
            before, added = amount[used].sum(axis=0), paid[used[past]].sum(axis=0)
            growth = np.divide(added, before, out=np.full(runs, factors[lag - 1] - 1), where=before > 0)
            future = amount[~past] * growth
            amount[~past] += future
            means[0, ~past] += np.maximum(future, 0)
            means[1, ~past] -= np.minimum(future, 0)
        amount[past] += paid
    return means
