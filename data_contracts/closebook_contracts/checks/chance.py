"""Whether a count is too far from its expectation to be chance."""

import numpy as np


def poisson_tail(count: float, mean: float) -> float:
    """The chance of a count at least this far from the mean, on the same side of it."""
    if mean <= 0:
        return float(count <= 0)
    whole = round(count)
    at_most = whole if count <= mean else whole - 1
    log_terms = np.cumsum(np.append(-mean, np.log(mean / np.arange(1, at_most + 1))))
    below = float(np.exp(log_terms).sum()) if at_most >= 0 else 0.0
    return below if count <= mean else max(1 - below, 0.0)
