"""A second process may work ahead of a close, and no figure depends on whether it did."""

import sys
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import pytest
from polars.testing import assert_frame_equal

from closebook_assets import ahead
from closebook_assets.analysis import sensitivities
from closebook_assets.analysis.movements import opening
from closebook_assets.analysis.revaluation import revalue
from closebook_assets.trace import Notes, taking_notes
from closebook_contracts.extracts import all_extracts
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.second_process import SecondProcess
from tests.two_quarters import two_quarters


def revaluations(data):
    """The shocks, the margins and the restated opening, and the queries that the opening was seen to run."""
    before = opening.as_booked(sealed_data(data.previous), data)
    with taking_notes(read := Notes()):
        restated = opening._by_this_release(before, data)
    shocks = {name: lines for name, _, lines in sensitivities._sensitivities(revalue(data, []), {})}
    margins = dict(sensitivities._provisions(revalue(data, []), {"best_estimate": shocks["interest +1.00%"]}))
    return shocks | margins | {"records": restated.records, "flows": restated.flows}, read.queries


def test_its_results_are_the_closes_own_and_work_that_fails_is_passed_over():
    data, second = sealed_data(two_quarters().second), SecondProcess()
    data = replace(data, tables={name: data.tables[name] for name in all_extracts()})
    with patch.object(opening, "code_version", lambda: "another"):
        own, queries = revaluations(data)
        with (
            ahead.working_ahead(second),
            patch.object(ahead, "_FEWEST_EXTRACTS", 1),
            patch.object(opening, "revalued", side_effect=AssertionError),
            patch.object(sensitivities, "_shocked_lines", side_effect=AssertionError),
            patch.object(sensitivities, "_margins_in_turn", side_effect=AssertionError),
        ):
            second.begin(partial(int, "a refused input"))
            opening.begin_restatement(data.previous)
            sensitivities.begin_sensitivities(data)
            second._exchanges.shutdown()
            second.end()
            theirs, their_queries = revaluations(data)
    assert list(theirs) == list(own)
    assert {"interest +1.00%", "termination -10%"} < set(own)
    for name, table in own.items():
        assert_frame_equal(theirs[name], table, check_row_order=False, check_exact=True)
    assert their_queries == queries != {}
    assert second._process.returncode is not None


def test_the_close_does_the_work_if_no_process_can_start(tmp_path):
    second = SecondProcess()
    with ahead.working_ahead(second), patch.object(sys, "executable", str(tmp_path / "no python")):
        ahead.begin(partial(iter, [("key", "theirs")]), [1] * 20)
        assert ahead.result("key", lambda: "own") == "own"
    second.end()


@pytest.mark.parametrize(("rows", "begun"), [([1] * 12, 1), ([1] * 11 + [0] * 9, 0), ([100_000] * 12, 0)])
def test_only_a_small_book_with_many_kinds_of_business_has_one(rows, begun):
    with ahead.working_ahead(second := SecondProcess()), patch.object(second, "begin") as begin:
        ahead.begin(list, rows)
    assert begin.call_count == begun
