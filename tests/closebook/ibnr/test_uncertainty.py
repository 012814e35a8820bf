from math import log, sqrt

import numpy as np
import pytest

from closebook.ibnr.methods import ChainLadder
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Triangle
from closebook.ibnr.uncertainty import lognormal_percentile

PATTERN = np.array([0.4, 0.3, 0.15, 0.1, 0.05])
FUTURE = np.add.outer(range(8), range(5)) >= 8


def projected(increments, **uncertainty):
    cells = (
        np.where(FUTURE, np.nan, increments) if np.shape(increments) == FUTURE.shape else np.array(increments)
    )
    triangle = Triangle.from_incremental([str(n) for n in range(len(cells))], range(cells.shape[1]), cells)
    return project(triangle, ChainLadder(uncertainty=uncertainty))


def poisson_claims(seed):
    return 10.0 * np.random.default_rng(seed).poisson(np.outer(np.linspace(800, 1500, 8), PATTERN))


def test_the_bootstrap_agrees_with_the_model_s_analytic_error():
    """Process variance is scale x reserve; estimation variance comes from the log-linear model's covariance."""
    claims, past = poisson_claims(1), ~FUTURE.ravel()
    design = np.hstack([np.repeat(np.eye(8), 5, axis=0), np.tile(np.eye(5), (8, 1))[:, 1:]])
    x, y = design[past], claims.ravel()[past]
    beta = np.linalg.lstsq(x, np.log(y))[0]
    for _ in range(10):
        mean = np.exp(x @ beta)
        information = x.T @ (mean[:, None] * x)
        beta += np.linalg.solve(information, x.T @ (y - mean))
    scale = ((y - mean) ** 2 / mean).sum() / (len(y) - len(beta))
    future = np.exp(design[~past] @ beta)
    gradient = future @ design[~past]
    error = sqrt(scale * (future.sum() + gradient @ np.linalg.solve(information, gradient)))

    measured = projected(claims, model="bootstrap", percentile=0.8413).range
    assert measured.estimate == pytest.approx(future.sum())
    assert measured.standard_error == pytest.approx(error, rel=0.04)
    assert measured.at_percentile - measured.estimate == pytest.approx(error, rel=0.06)


def test_the_seed_decides_the_draws():
    errors = [
        projected(poisson_claims(1), model="bootstrap", runs=2500, seed=seed).range.standard_error
        for seed in (3, 3, 4)
    ]
    assert errors[0] == errors[1] != errors[2]


def test_recoveries_are_drawn_as_the_mirror_of_payments():
    claims = poisson_claims(2) * [1, 1, 1, 0, 0]
    claims[:, 1:] *= -0.2
    projection = projected(claims, model="bootstrap", percentile=0.5)
    assert projection.range.at_percentile == pytest.approx(projection.range.estimate, rel=0.02)
    assert projection.range.estimate < 0 and projection.loading == 1
    assert "ibnr_no_range" in dict(projection.cautions())


@pytest.mark.parametrize(
    "settings", [{"model": "mack"}, {"model": "mack", "last_sigma": "log_linear"}, {"model": "bootstrap"}]
)
def test_a_triangle_with_no_noise_has_no_error(settings):
    exact = np.where(
        np.add.outer(range(5), range(5)) < 5, np.outer([1, 2, 3, 4, 5], [64, 32, 0, 0, 0]), np.nan
    )
    projection = projected(exact, percentile=0.9, **settings)
    assert (projection.range.standard_error, projection.payments.sum()) == pytest.approx((0, 160), abs=1e-6)


@pytest.mark.parametrize("model", ["mack", "bootstrap"])
def test_a_triangle_too_small_to_measure_says_so(model):
    projection = projected([[100, 50], [100, np.nan]], model=model, percentile=0.9)
    assert projection.range is None and "ibnr_no_range" in dict(projection.cautions())


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("model", ["mack", "bootstrap"])
def test_sparse_triangles_give_finite_errors_in_proportion_to_the_currency(model, seed):
    random = np.random.default_rng(seed)
    claims = random.uniform(-20, 100, FUTURE.shape) * (random.random(FUTURE.shape) > 0.3)
    runs = {"runs": 200} if model == "bootstrap" else {}
    small, large = (projected(claims * unit, model=model, **runs).range for unit in (1, 1024))
    assert (small is None and large is None) or large.standard_error == pytest.approx(
        1024 * small.standard_error
    )


def test_the_lognormal_has_the_given_mean_and_error():
    quantiles = np.array([lognormal_percentile(100, 30, p) for p in np.arange(0.00005, 1, 0.0001)])
    assert (quantiles.mean(), quantiles.std()) == pytest.approx((100, 30), rel=0.002)
    assert log(lognormal_percentile(100, 30, 0.5)) == pytest.approx(log(100) - log(1.09) / 2)
