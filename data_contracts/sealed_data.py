"""A sealed run's records and assumptions, ready to be valued again."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import polars as pl

from data_contracts.close_data import CloseData, PreviousClose, conformed
from data_contracts.exclusions import without
from data_contracts.extracts import all_extracts
from data_contracts.findings import SOURCE_FILE, SOURCE_ROW
from data_contracts.inputs import read_bases
from data_contracts.results import all_results
from data_contracts.results.checking import EXCLUSIONS

_SOURCE = pl.DataFrame(schema={SOURCE_FILE: pl.String, SOURCE_ROW: pl.Int64})


def sealed_data(run: PreviousClose) -> CloseData:
    """Its bases, the rows of its extracts that it valued, and its results. A table is read when first wanted."""

    @cache
    def read(name: str) -> pl.DataFrame:
        stored = run.table(name)
        if name in all_results():
            return conformed(all_results()[name], stored)
        rows = conformed(all_extracts()[name], _SOURCE if stored is None else stored)
        return without(rows, name, read(EXCLUSIONS.name))

    tables = _Tables([*all_extracts(), *all_results()], read)
    return CloseData(run.valuation_date, read_bases(run.inputs, run.close), tables, run.previous)


class _Tables(Mapping[str, pl.DataFrame]):
    def __init__(self, names: list[str], read: Callable[[str], pl.DataFrame]) -> None:
        self._names, self._read = names, read

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
