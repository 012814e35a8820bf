"""A sealed run without the parts that most tests never open."""

from dataclasses import replace
from unittest.mock import patch

from closebook_assets import steps
from closebook_assets.analysis import sensitivities


def run_lean(book, close="2026Q3"):
    """`book.run` with no report, workbook or standard shocks: to read tables, or to open the next quarter.

    It verifies, but a replay would find the shocks missing.
    """
    lean = [
        replace(step, work=lambda _: steps.Output()) if step.writes.keys() & {"report", "workbook"} else step
        for step in steps.all_steps()
    ]
    with (
        patch.object(steps, "all_steps", lambda: lean),
        patch.object(sensitivities, "standard_shocks", lambda _: []),
    ):
        return book.run(close)
