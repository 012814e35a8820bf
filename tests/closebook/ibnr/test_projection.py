import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from closebook.errors import InputError
from closebook.ibnr.methods import BornhuetterFerguson, CapeCod, ChainLadder, IbnrMethod
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Triangle

_ = np.nan


def triangle(rows, exposure=None):
    cumulative = np.array(rows, dtype=float)
    exposure = None if exposure is None else np.array(exposure, dtype=float)
    return Triangle([f"o{n}" for n in range(len(rows))], range(cumulative.shape[1]), cumulative, exposure)


def unpaid(projection):
    return projection.units * projection.per_unit.sum(axis=1)


def checks(projection):
    return [check for check, message in projection.cautions()]


def factor_by_loop(rows, lag, method):
    pairs = [
        (n, row[lag], row[lag + 1]) for n, row in enumerate(rows) if not np.isnan(row[lag : lag + 2]).any()
    ]
    excluded = {(cell.origin, cell.lag) for cell in method.exclude}
    pairs = [(a, b) for n, a, b in pairs[-(method.periods or 99) :] if (f"o{n}", lag) not in excluded]
    ranked = sorted((pair for pair in pairs if pair[0]), key=lambda pair: pair[1] / pair[0])
    if len(ranked) > method.drop_high + method.drop_low:
        ranked = ranked[method.drop_low : len(ranked) - method.drop_high]
    if not ranked:
        return 1
    if method.average == "simple":
        return sum(b / a for a, b in ranked) / len(ranked)
    return (sum(b for a, b in ranked) + sum(b for a, b in pairs if not a)) / sum(a for a, b in ranked)


@pytest.mark.parametrize("seed", range(25))
def test_the_chain_ladder_agrees_with_a_plain_loop(seed):
    random = np.random.default_rng(seed)
    origins = int(random.integers(2, 10))
    lags = int(random.integers(2, origins + 1))
    rows = np.cumsum(
        random.uniform(-10, 100, (origins, lags)) * (random.random((origins, lags)) > 0.2), axis=1
    )
    rows[np.add.outer(range(origins), range(lags)) >= origins] = np.nan
    method = ChainLadder(
        average=str(random.choice(["volume", "simple"])),
        periods=int(random.integers(0, 6)) or None,
        drop_high=int(random.integers(0, 2)),
        drop_low=int(random.integers(0, 2)),
        exclude=[{"origin": f"o{random.integers(origins)}", "lag": 0}],
        tail=1.03,
    )
    factors = [factor_by_loop(rows, lag, method) for lag in range(lags - 1)]
    latest = [min(lags, origins - n) - 1 for n in range(origins)]
    expected = [row[lag] * (np.prod(factors[lag:]) * 1.03 - 1) for row, lag in zip(rows, latest, strict=True)]
    assert unpaid(project(triangle(rows), method)) == pytest.approx(expected)


SMALL = [[100, 150, 165], [200, 300, _], [300, _, _]]  # factors 1.5 and 1.1


def test_selected_factors_reach_past_a_young_triangle_and_the_tail_comes_last():
    projection = project(triangle([[100]]), ChainLadder(selected_factors={0: 2, 1: 1.5}, tail=1.1))
    assert projection.payments == pytest.approx([100, 100, 30])
    assert checks(projection) == []


def test_a_factor_for_no_lag_is_refused():
    with pytest.raises(InputError, match="lag 18"):
        project(Triangle(["a"], [12, 24], np.array([[1.0, 2]])), ChainLadder(selected_factors={18: 1.1}))


@pytest.mark.parametrize("rows", [[[0, 50], [10, _]], [[0.1, 5], [0.2, 5], [-0.3, 5], [10, _]]])
def test_a_factor_with_nothing_to_go_on_is_one(rows):
    projection = project(triangle(rows), ChainLadder())
    assert (projection.payments.sum(), checks(projection)) == (0, ["ibnr_no_factor"])


def test_only_a_young_period_that_is_developed_gets_the_warning():
    young = triangle([[10, 100], [10, _]], [120, 120])
    assert checks(project(young, ChainLadder())) == ["ibnr_immature"]
    assert checks(project(young, BornhuetterFerguson(loss_ratio=0.8))) == []


def test_a_trended_cost_per_member():
    method = ChainLadder(grain="year", immature={"periods": 2, "cost_per_member": 55, "trend": 0.1})
    assert unpaid(project(triangle(SMALL, [_, 7, 10]), method)) == pytest.approx([0, 7 * 50 - 300, 550 - 300])


def test_cape_cod_trends_claims_to_the_latest_period():
    rate = (165 * 1.21 + 300 * 1.1 + 300) / (200 + 440 / 1.1 + 660 / 1.65)
    projection = project(triangle(SMALL, [200, 440, 660]), CapeCod(grain="year", trend=0.1))
    assert unpaid(projection) == pytest.approx([0, rate / 1.1 * (440 - 400), rate * (660 - 400)])


def test_claims_above_the_expected_ultimate_are_not_hidden():
    projection = project(
        triangle(SMALL, [_, _, 400]), ChainLadder(immature={"periods": 1, "loss_ratio": 0.5})
    )
    assert (unpaid(projection)[-1], checks(projection)) == (pytest.approx(-100), ["ibnr_negative"])


def test_an_old_period_without_exposure_is_developed_and_the_latest_is_refused():
    projection = project(triangle(SMALL, [_, _, 660]), CapeCod())
    assert (unpaid(projection), checks(projection)) == (
        pytest.approx([0, 30, 195]),
        ["ibnr_exposure_missing"],
    )
    for lacking in (_, 0):
        with pytest.raises(InputError, match="o2 needs both its premium"):
            project(triangle(SMALL, [1, 1, lacking]), CapeCod())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "bornhuetter_ferguson"}, "Give loss_ratio or cost_per_member"),
        ({"method": "chain_ladder", "tail": 105}, "write 1.05"),
        ({"method": "chain_ladder", "immature": {"periods": 2}}, "Give one of"),
        ({"method": "chain_ladder", "uncertainty": {"model": "mack", "seed": 7}}, "seed has no use"),
        ({"method": "chain_ladder", "by": "reported", "net_of_reserves": True}, "Remove net_of_reserves"),
        ({"method": "factor", "factor": 0.1, "months": 6}, "months has no use"),
        ({"method": "factor", "factor": 0.1, "discount": True}, "needs a payment_pattern"),
        ({"method": "factor", "factor": 0.1, "payment_pattern": [0.5, 0.4]}, "adds up to 0.9"),
        ({"method": "factor", "factor": 0.1, "discount": True, "run_off": {"like": "ltd"}}, "present value"),
    ],
)
def test_settings_that_would_be_ignored_or_incomplete_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        TypeAdapter(IbnrMethod).validate_python(settings)
