"""A sealed run without the parts that most tests never open."""

from dataclasses import replace
from unittest.mock import patch

import polars as pl

from closebook_assets import runner
from closebook_assets.analysis import sensitivities
from closebook_assets.step import Output

ANALYSES = {
    *("group_values", "analyse_profit", "analyse_movements", "measure_sensitivities", "measure_experience"),
    *("find_sources_of_profit", "list_assumptions", "build_disclosures", "prove_tables"),
}
"""Steps that neither a valuation nor IFRS 17 reads from."""


def emptied(step):
    return replace(
        step, work=lambda _: Output({table: pl.DataFrame() for table in step.writes.values() if table})
    )


def run_lean(book, close="2026Q3", without=()):
    """`book.run` with no report, workbook or standard shocks: to read tables, or to open the next quarter.

    It verifies, but a replay would find the shocks missing. The steps named in `without` write empty tables.
    """
    lean = [
        emptied(step) if step.writes.keys() & {"report", "workbook"} or step.name in without else step
        for step in runner.all_steps()
    ]
    with (
        patch.object(runner, "all_steps", lambda: lean),
        patch.object(sensitivities, "standard_shocks", lambda _: []),
    ):
        return book.run(close)
