"""The small closed book's results, with some of its tables replaced, for the report and the workbook."""

from dataclasses import replace
from functools import cache

import polars as pl

from closebook_contracts.results import all_results
from closebook_contracts.sealed_data import sealed_data
from tests.closed_book import closed_book


@cache
def closed_data():
    return sealed_data(closed_book().result("2026Q3"))


def data_with(blank=False, **tables):
    """Each table is rows as dicts, or a frame. With `blank`, all others are empty, as in a first close."""
    data = closed_data()
    results = all_results()
    kept = {name: result.dtypes.to_frame() if blank else data[result] for name, result in results.items()}
    for name, rows in tables.items():
        frame, dtypes = pl.DataFrame(rows), results[name].dtypes
        kept[name] = frame.with_columns(
            pl.lit(0 if dtype.is_decimal() and not results[name].columns[column].optional else None).alias(
                column
            )
            for column, dtype in dtypes.items()
            if column not in frame.columns
        ).select(pl.col(column).cast(dtype) for column, dtype in dtypes.items())
    return replace(data, tables=kept, previous=None if blank else data.previous)
