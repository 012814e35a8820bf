"""What can be learnt from the origins whose early amounts were paid before the history begins.

Their amounts on file are not their totals, so their ratios mean nothing. Their later amounts still show the
pattern of payment: the model is the chain ladder's own, in which a cell is an origin's size x a lag's share.
"""

import numpy as np

from closebook.engine.kernel import Floats, Integers
from closebook.ibnr.triangle import Mask, Triangle

_BARELY_SEEN = 0.01


def _seen(triangle: Triangle) -> Floats:
    """[origin, lag]: the sum of the amounts that were observed, up to each lag."""
    observed, cumulative = triangle.observed, triangle.cumulative
    before = np.nan_to_num(np.where(observed, 0, np.diff(cumulative, axis=1, prepend=0))).sum(axis=1)
    return np.asarray(np.where(observed, cumulative - before[:, None], 0))


def late_factors(triangle: Triangle, factors: Floats, counted: Mask) -> Floats:
    """[lag]: `factors`, with each that is NaN taken from the cut origins' `counted` cells if it can be.

    The next lag's share is the sum of its amounts, each times the share that was observed of its origin, over
    the sum of the amounts observed so far. With nothing unobserved, that is the volume-weighted factor.
    """
    seen, first, found = _seen(triangle), triangle.first_observed, factors.copy()
    growth = np.append(
        0, np.ones(len(factors) + 1)
    )  # [lag + 1]: the amount so far, per unit at the first lag
    for lag in range(len(factors)):
        if np.isnan(found[lag]) and growth[lag + 1] > 0:
            share = growth[lag + 1] - growth[np.minimum(first, lag + 1)]
            rows = counted[:, lag] & (share > 0)
            added = seen[:, lag + 1] - seen[:, lag]
            if (so_far := seen[rows, lag].sum()) > 0:
                found[lag] = 1 + (share * added)[rows].sum() / so_far / growth[lag + 1]
            elif counted[:, lag].any() and not added[counted[:, lag]].any():
                found[lag] = 1
        growth[lag + 2] = growth[lag + 1] * np.nan_to_num(found[lag], nan=1)
    return found


def completed(triangle: Triangle, factors: Floats, latest_lag: Integers) -> tuple[Floats, Mask]:
    """The cumulative amounts with an estimate for those unobserved, and the origins that have one.

    An origin's size is its observed amounts over their share. Where that share is under 1% the quotient is
    mostly noise, and is kept to the largest of the other sizes.
    """
    seen, first = _seen(triangle), triangle.first_observed
    growth = np.append([0, 1], np.cumprod(factors))
    share = growth[latest_lag + 1] - growth[first]
    so_far = np.nan_to_num(seen[np.arange(len(seen)), latest_lag])
    sized = (share > 0) & (so_far > 0)
    size = np.divide(so_far, share, out=np.zeros_like(share), where=sized)
    firm = sized & (share >= _BARELY_SEEN * growth[latest_lag + 1])
    size = np.where(firm, size, np.minimum(size, size[firm].max(initial=0)))
    estimate = np.where(triangle.observed, (size * growth[first])[:, None] + seen, np.outer(size, growth[1:]))
    estimated = sized & triangle.cut
    return np.where(estimated[:, None], estimate, triangle.cumulative), estimated
