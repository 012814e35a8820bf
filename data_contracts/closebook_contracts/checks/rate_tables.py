"""What the reader of the company's rate tables had to take on trust."""

from collections.abc import Iterator

import polars as pl

from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.findings import report
from closebook_contracts.reading.grids import Caution


@check()
def rate_table_in_doubt(data: CloseData) -> Iterator[pl.DataFrame]:
    """A curve is that of the valuation date, and a table shows its scale and which age it goes by."""
    for file, notes in data.bases.table_notes.items():
        for note in notes:
            if isinstance(note, Caution):
                yield report(str(note), "warning", file=file)
