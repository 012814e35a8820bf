"""The comparisons that the benchmarks make, at sizes too small to time."""

import pytest

from benchmarks import disability, measuring, policies
from benchmarks.measuring import Row, Timed


@pytest.mark.parametrize(("module", "arguments"), [(policies, ("mixed", 200)), (disability, (200,))])
def test_the_valuation_agrees_with_the_plain_loop(module, arguments, monkeypatch):
    from benchmarks import loops

    monkeypatch.setattr(module, "timed", lambda work, results: measuring.timed(work, results, runs=1))
    for name in ("policy_loop", "claim_loop"):
        monkeypatch.setattr(loops, name, getattr(loops, name).py_func)
    assert Row("", "", module.valuation(*arguments), module.loop(*arguments)).difference < 1e-12


def test_a_difference_or_a_miss_is_not_passed():
    ours, theirs = Timed(1, {"value": [1, 2]}, gigabytes=7), Timed(3, {"value": [1, 2.001]})
    assert not Row("", "", ours, theirs).agrees
    assert not Row("", "", Timed(1, {"value": [1, float("nan")]}), theirs).agrees
    assert [Row("", "", ours, theirs, faster=times).met for times in (3, 4)] == [True, False]
    assert [Row("", "", theirs, ours, within=times).met for times in (3, 2)] == [True, False]
    assert not Row("", "", ours, theirs, gigabytes=6).met
