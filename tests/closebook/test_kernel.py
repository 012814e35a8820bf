import numpy as np
import polars as pl
import pytest

from closebook import kernel
from closebook.kernel import Curves, Windows, assign_cells, cell_months, window_sums


def random_case(seed, count=300):
    rng = np.random.default_rng(seed)
    survival = rng.uniform(0.7, 1, (4, 40))
    survival[rng.random((4, 40)) < 0.03] = 0
    windows = Windows(
        cell=rng.integers(0, 4, count),
        duration=rng.integers(0, 10, count),
        stop=rng.integers(0, 31, count),
        first=rng.integers(0, 12, count),
        origin=rng.integers(0, 3, count),
    )
    curves = Curves(survival, rng.normal(size=(4, 40, 2)))
    return curves, windows, rng.normal(size=(count, 2)), rng.uniform(0.5, 1, (30, 2))


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_a_plain_loop(seed, monkeypatch):
    monkeypatch.setattr(kernel, "_RECORDS_PER_TASK", 64)
    curves, w, amounts, weights = random_case(seed)
    values, survival, flows = np.zeros((300, 2)), np.ones(300), np.zeros((30, 2))
    for r in range(300):
        for t in range(w.origin[r], w.stop[r]):
            if t >= w.first[r]:
                flow = amounts[r] * survival[r] * curves.flows[w.cell[r], w.duration[r] + t]
                flows[t] += flow
                values[r] += flow * weights[t]
            survival[r] *= curves.survival[w.cell[r], w.duration[r] + t]

    sums = window_sums(curves, w, amounts, weights)
    np.testing.assert_allclose(sums.values, values, atol=1e-12)
    np.testing.assert_allclose(sums.survival, survival, atol=1e-12)
    np.testing.assert_allclose(sums.flows, flows, atol=1e-11)


def test_threads_do_not_change_a_bit(monkeypatch):
    monkeypatch.setattr(kernel, "_RECORDS_PER_TASK", 16)
    results = []
    for threads in (1, 4):
        monkeypatch.setattr(kernel.os, "cpu_count", lambda threads=threads: threads)
        results.append(window_sums(*random_case(1)))
    assert results[0].flows.tobytes() == results[1].flows.tobytes()


def test_an_annuity_by_hand_on_a_grid():
    records, cells = assign_cells(pl.DataFrame({"q": [0.5, 0.1, 0.5]}), ["q"])
    curves = Curves.on_grid(cell_months(cells, 3), 1 - pl.col("q"), [pl.lit(1)])
    sums = window_sums(
        curves, Windows(records["cell"], duration=[0, 1, 2], stop=[3, 2, 0]), [8, 10, 1], [1] * 3
    )
    assert sums.values[:, 0].tolist() == pytest.approx([8 + 4 + 2, 10 + 9, 0])


def test_a_window_past_its_curve_or_a_missing_rate_is_refused():
    curves = Curves(np.ones((1, 3)), np.array([[[1.0], [np.nan], [1.0]]]))
    with pytest.raises(IndexError):
        window_sums(curves, Windows([0], 2, 2), [1], [1, 1])
    with pytest.raises(ArithmeticError):
        window_sums(curves, Windows([0], 0, 2), [1], [1, 1])
