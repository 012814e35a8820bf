"""A sealed run without the parts that most tests never open."""

from dataclasses import replace
from unittest.mock import patch

from closebook_assets import runner
from closebook_assets.analysis import sensitivities
from closebook_assets.step import Output


def run_lean(book, close="2026Q3"):
    """`book.run` with no report, workbook or standard shocks: to read tables, or to open the next quarter.

    It verifies, but a replay would find the shocks missing.
    """
    lean = [
        replace(step, work=lambda _: Output()) if step.writes.keys() & {"report", "workbook"} else step
        for step in runner.all_steps()
    ]
    with (
        patch.object(runner, "all_steps", lambda: lean),
        patch.object(sensitivities, "standard_shocks", lambda _: []),
    ):
        return book.run(close)
