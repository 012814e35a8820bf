from pathlib import Path

import polars as pl

import closebook_assets
from closebook_assets import plan
from closebook_assets.disclosures.layout import Exhibit
from closebook_assets.disclosures.summaries import cash_flows_by_year
from closebook_assets.runner import all_steps
from closebook_contracts.results import all_results
from closebook_contracts.results.liabilities import CASH_FLOWS


def test_each_step_follows_all_that_it_reads_and_every_result_is_made_once():
    made = []
    for step in all_steps():
        assert set(step.upstream) <= set(made), step.name
        made += step.writes
    assert len(made) == len(set(made))
    assert set(all_results()) <= set(made)


def test_every_folder_is_a_group():
    folders = {path.parent.name for path in Path(closebook_assets.__path__[0]).glob("*/__init__.py")}
    assert {step.group for step in all_steps()} == folders | {"extracts", "checks", "triangles", "seal"}


def test_a_valuation_reads_the_lines_above_it_and_none_beside_it():
    assert plan.valued_before(plan.WAIVER) == []
    assert plan.valued_before(plan.KNOWN_WITHIN_IBNR) == [
        *plan.BY_RECORD,
        plan.OTHER_MODELS,
        plan.UNREPORTED_CLAIMS,
    ]


def test_a_calculation_by_record_has_a_unique_key_and_declares_only_its_own_columns():
    assert [calculation for calculation in plan.CALCULATIONS if calculation.by_record] == plan.BY_RECORD
    for calculation in plan.BY_RECORD:
        assert calculation.records.unique
        declared = {calculation.dated_by, calculation.cpi_share, calculation.counted_by} - {None}
        assert declared <= calculation.records.columns.keys()


def test_a_benefit_need_not_say_which_of_its_cash_flows_are_in_advance():
    rows = pl.DataFrame({"kind": "claims", "month": [12, 13], "amount": [5.0, 7.0], "present_value": 4.0})
    flows = Exhibit("cash_flows", "", "", rows, CASH_FLOWS.columns)
    assert cash_flows_by_year(flows, rows, ["kind"]).rows.rows() == [("claims", 5, 7, 8)]
