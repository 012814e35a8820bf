"""Actuaries Institute, Life Insurance and Retirement Valuation, Module 6 (2019), through the command line."""

from pathlib import Path

import numpy as np
import pytest

from tests.closebook.future_claims.test_group_risk import NET_CASH_FLOWS, PROFITS, TABLE_6_20, TABLE_6_21

EXAMPLE = Path(__file__).parents[3] / "examples" / "group_risk.toml"


def methods(closebook, file, *flags):
    done = closebook("profit-test", file, *flags, "--format", "csv")
    assert done.status == 0, done.err
    return [done.table.filter(basis=name) for name in ("projection", "accumulation")]


def changed(tmp_path, **swaps):
    text = EXAMPLE.read_text(encoding="utf-8")
    for old, new in swaps.values():
        text = text.replace(old, new)
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    return tmp_path / "case.toml"


def test_tables_6_20_and_6_21(closebook):
    projection, accumulation = methods(closebook, EXAMPLE, "--by-step", "--detail")
    found = projection.select("pv_claims", "cash_flow_liability", "profit_margins", "liability").to_numpy()
    found[0, [1, 3]] += 150  # Table 6.20 opens before the acquisition cost is paid
    assert found == pytest.approx(np.array(TABLE_6_20), abs=0.0101)
    found = accumulation.select("unearned_premium", "dac", "liability").to_numpy()
    assert found == pytest.approx(np.array(TABLE_6_21), abs=0.0101)
    for table in (projection, accumulation):
        assert table["profit"].to_list() == pytest.approx([0, *PROFITS], abs=0.0101)
        net = (table["premiums"] - table["claims"] - table["expenses"]).to_list()
        assert [net[0] + net[1], *net[2:]] == pytest.approx(NET_CASH_FLOWS)


def test_a_cost_that_cannot_be_recovered_is_lost_at_issue(closebook, tmp_path):
    """At 93% the margins are 2% of 3,150, and the cost is 150."""
    for table in methods(closebook, changed(tmp_path, factor=("= 0.8", "= 0.93"))):
        assert table["profit"].to_list() == pytest.approx([63 - 150, 0, 0, 0], abs=0.0101)


def test_profit_is_worth_the_cash_flows_by_either_method(closebook, tmp_path):
    file = changed(tmp_path, rate=("rate = 0\n", "rate = 0.06\n"), often=("per_year = 1", "per_year = 4"))
    worth = -150
    for month in range(36):
        earned = (1000, 1050, 1100)[month // 12] / 12
        net = 3 * (month % 3 == 0) - 0.05 - 0.8 / 1.06 ** (1 / 12)
        worth += earned * net / 1.06 ** (month / 12)
    for table in methods(closebook, file):
        assert (table["profit"] / 1.06 ** table["year"]).sum() == pytest.approx(worth, abs=0.03)
        assert table["profit"][0] == pytest.approx(0, abs=0.0101)


def test_what_it_cannot_use_is_refused(closebook, tmp_path):
    for swap, said in ((("rate = 0\n", "rate = [0.01, 0.05]\n"), "one rate"), (("step", "steps"), "steps")):
        done = closebook("profit-test", changed(tmp_path, swap=swap))
        assert done.status != 0
        assert said in done.err
    assert closebook("profit-test", EXAMPLE, "--summary").status != 0
