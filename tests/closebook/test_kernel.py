import numpy as np
import polars as pl
import pytest

from closebook.engine import kernel
from closebook.engine.kernel import (
    Curves,
    Indexation,
    Windows,
    assign_cells,
    cell_months,
    named,
    stacked,
    window_sums,
)
from closebook.engine.trace import tracing

NAMES = ("claims", "expenses")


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
    curves = Curves(survival, named(NAMES, rng.normal(size=(4, 40, 2))))
    return (
        curves,
        windows,
        named(NAMES, rng.normal(size=(count, 2))),
        named(NAMES, rng.uniform(0.5, 1, (30, 2))),
    )


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_a_plain_loop(seed, monkeypatch):
    monkeypatch.setattr(kernel, "_RECORDS_PER_TASK", 64)
    curves, w, amounts, weights = random_case(seed)
    rng = np.random.default_rng(seed)
    rises = Indexation(rng.uniform(1, 2, (3, 4)), rng.integers(-1, 3, 300)) if seed % 2 else None
    values, survival, flows = np.zeros((300, 2)), np.ones(300), np.zeros((30, 2))
    unit, amount, weight = (stacked(given, NAMES) for given in (curves.flows, amounts, weights))
    for r in range(300):
        for t in range(w.origin[r], w.stop[r]):
            if t >= w.first[r]:
                flow = amount[r] * survival[r] * unit[w.cell[r], w.duration[r] + t]
                if rises and rises.row[r] >= 0:
                    months = range(max(w.duration[r], 1), w.duration[r] + t + 1)
                    flow *= rises.index[rises.row[r], sum(month % 12 == 0 for month in months)]
                flows[t] += flow
                values[r] += flow * weight[t]
            survival[r] *= curves.survival[w.cell[r], w.duration[r] + t]

    with tracing() as trace:
        sums = window_sums(curves, w, amounts, weights, rises)
    [noted] = trace.calls
    level = Windows(noted.cell, noted.duration, noted.stop, noted.first, noted.origin)
    again = window_sums(curves, level, noted.amounts, weights)
    np.testing.assert_allclose(stacked(again.flows, NAMES), flows, atol=1e-11)
    np.testing.assert_allclose(stacked(sums.pv, NAMES), values, atol=1e-12)
    np.testing.assert_allclose(sums.survival, survival, atol=1e-12)
    np.testing.assert_allclose(stacked(sums.flows, NAMES), flows, atol=1e-11)


def test_threads_do_not_change_a_bit(monkeypatch):
    monkeypatch.setattr(kernel, "_RECORDS_PER_TASK", 16)
    results = []
    for threads in (1, 4):
        monkeypatch.setattr("os.cpu_count", lambda threads=threads: threads)
        results.append(window_sums(*random_case(1)))
    assert stacked(results[0].flows, NAMES).tobytes() == stacked(results[1].flows, NAMES).tobytes()


def test_an_annuity_by_hand_on_a_grid():
    records, cells = assign_cells(pl.DataFrame({"q": [0.5, 0.1, 0.5]}), ["q"])
    curves = Curves.on_grid(cell_months(cells, 3), 1 - pl.col("q"), claims=pl.lit(1))
    sums = window_sums(
        curves, Windows(records["cell"], duration=[0, 1, 2], stop=[3, 2, 0]), [8, 10, 1], [1] * 3
    )
    assert sums.pv["claims"].tolist() == pytest.approx([8 + 4 + 2, 10 + 9, 0])


def test_a_window_past_its_curve_or_a_missing_rate_is_refused():
    curves = Curves(np.ones((1, 3)), {"claims": np.array([[1.0, np.nan, 1.0]])})
    with pytest.raises(IndexError):
        window_sums(curves, Windows([0], 2, 2), [1], [1, 1])
    with pytest.raises(ArithmeticError):
        window_sums(curves, Windows([0], 0, 2), [1], [1, 1])


def test_a_window_is_worth_the_same_bits_alone():
    curves, w, amounts, weights = random_case(2)
    together = window_sums(curves, w, amounts, weights)
    for r in range(0, 300, 15):
        alone = Windows(*(column[r : r + 1] for column in (w.cell, w.duration, w.stop, w.first, w.origin)))
        own = window_sums(curves, alone, {name: amounts[name][r : r + 1] for name in NAMES}, weights)
        assert stacked(own.pv, NAMES).tobytes() == stacked(together.pv, NAMES)[r].tobytes()


def test_what_comes_before_a_window_cannot_spoil_it():
    """A missing rate, a rate of 1, and survival that falls below the smallest float."""
    survival = np.r_[np.nan, 0, np.full(400, 0.01), np.full(20, 0.5)][None]
    curves = Curves(survival, {"claims": np.ones((1, 422))})
    sums = window_sums(curves, Windows([0, 0], [402, 2], [20, 420]), [1, 1], np.ones(420))
    assert sums.pv["claims"].tolist() == pytest.approx([2 - 0.5**19, 1 / 0.99], rel=1e-14)
    assert sums.survival.tolist() == pytest.approx([0.5**20, 0], rel=1e-14, abs=1e-300)


def test_yearly_curves_equal_their_months():
    _, windows, amounts, weights = random_case(3)
    rng = np.random.default_rng(3)
    yearly = Curves(
        rng.random((4, 4)), named(NAMES, rng.random((4, 4, 2))), named(NAMES, rng.random((4, 12, 2)))
    )
    short, long = (window_sums(curves, windows, amounts, weights) for curves in (yearly, yearly.monthly))
    assert stacked(short.pv, NAMES).tobytes() == stacked(long.pv, NAMES).tobytes()
    assert stacked(short.flows, NAMES).tobytes() == stacked(long.flows, NAMES).tobytes()


def test_the_lanes_add_up_as_plain_floats_do_on_any_processor():
    unit, weight = np.random.default_rng(4).normal(size=(2, 27))
    lanes = (unit * weight)[0:8] + (unit * weight)[8:16] + (unit * weight)[16:24]
    lanes = lanes[:4] + lanes[4:]
    total = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
    for term in (unit * weight)[24:]:
        total += term
    sums = window_sums(Curves(np.ones((1, 27)), {"claims": unit[None]}), Windows([0], 0, 27), [1], weight)
    assert sums.pv["claims"].item() == total


def test_projections_add_up_by_name_and_parts_count_with_their_kind():
    def worth(**units):
        curves = Curves(np.ones((1, 2)), {name: np.full((1, 2), unit) for name, unit in units.items()})
        return window_sums(curves, Windows([0], 0, 2), [1], [1, 0.5])

    both = worth(claims=10, expenses=2) + worth(**{"expenses.initial": 4, "claims": 20})
    assert both.flows["claims"].tolist() == [30, 30]
    assert both.of("expenses").item() == 9
    assert both.of("claims", "expenses", without="expenses.initial").item() == 48
