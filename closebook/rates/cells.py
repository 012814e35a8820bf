"""Records that have the same rates share a cell."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import polars as pl

from closebook.engine.frames import as_numbers, with_series
from closebook.engine.kernel import assign_cells
from closebook.errors import InputError
from closebook.rates.keyed import key_values
from closebook.rates.lookup import rate_keys
from closebook.rates.spec import Rates


def rate_cells(
    records: pl.DataFrame, rates: Iterable[Rates[Any] | None], *exact: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`assign_cells`, by the columns that the rates use and the `exact` ones.

    A column that the rates know only in bands enters the cell as the start of its band.
    """
    tables = [table for table in rates if table is not None]
    keys = list(dict.fromkeys([*rate_keys(*tables), *exact]))
    if absent := [key for key in keys if key not in records.columns]:
        raise InputError(f"The rates vary by {absent[0]}, so the records need that column.")
    keyed = {key: key_values(records, key) for key in keys}
    for key in (key for key in keys if key not in exact):
        by_table = [table.band_edges(key) for table in tables if key in table.keys]
        if all(by_table):
            edges = sorted({edge for own in by_table for edge in own if np.isfinite(edge)})
            values = as_numbers(cast(pl.Series, keyed[key]), strict=False)
            start = np.array([edges[0] - 1, *edges])[np.searchsorted(edges, values, side="right")]
            keyed[key] = pl.Series(key, np.where(np.isnan(values), np.nan, start), nan_to_null=True)
    numbered, cells = assign_cells(pl.DataFrame(keyed), keys)
    return with_series(records, numbered["cell"]), cells
