"""A sealed run's records and assumptions, ready to be valued again."""

from collections.abc import Iterator, Mapping

import polars as pl

from closebook_contracts.close_data import CloseData, PreviousClose, sealed_bases, stored_table
from closebook_contracts.exclusions import without
from closebook_contracts.extracts import all_extracts
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW
from closebook_contracts.results import all_results
from closebook_contracts.results.checking import EXCLUSIONS

_MOST_ROWS_KEPT = 500_000
"""A larger result table is read again whenever it is wanted, to spare memory."""
_SOURCE = {SOURCE_FILE: pl.String(), SOURCE_ROW: pl.Int64()}


def sealed_data(run: PreviousClose) -> CloseData:
    """Its bases, the rows of its extracts that it valued, and its results. A table is read when first wanted."""
    return CloseData(run.valuation_date, sealed_bases(run), _Tables(run), run.previous)


class _Tables(Mapping[str, pl.DataFrame]):
    def __init__(self, run: PreviousClose) -> None:
        self._run, self._names = run, [*all_extracts(), *all_results()]
        self._kept: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name in self._kept:
            return self._kept[name]
        if name not in self._names:
            raise KeyError(name)
        contract = all_results().get(name) or all_extracts()[name]
        rows = stored_table(self._run, contract)
        if rows is None:
            rows = pl.DataFrame(schema={**contract.dtypes, **(_SOURCE if name in all_extracts() else {})})
        elif name in all_extracts():
            rows = without(rows, name, self[EXCLUSIONS.name])
        if name in all_extracts() or rows.height <= _MOST_ROWS_KEPT:
            self._kept[name] = rows
        return rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
