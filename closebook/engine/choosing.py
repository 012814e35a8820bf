"""Chooses rows by a code. Those that lie together, as a line's or a kind of cash flow's do, need no query."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
import polars as pl

from closebook.engine.columns import Flags

_FEW_RUNS = 100


def is_among(column: pl.Series, codes: Collection[str]) -> Flags:
    found = np.zeros(len(column), np.bool_)
    for code in codes if len(column) else ():
        found |= (column == code).cast(pl.UInt8).to_numpy() == 1
    return found


def where(rows: pl.DataFrame, chosen: Flags) -> pl.DataFrame:
    if not (count := int(np.count_nonzero(chosen))):
        return rows.head(0)
    first = int(chosen.argmax())
    return rows.slice(first, count) if chosen[first : first + count].all() else rows.filter(pl.Series(chosen))


def having(rows: pl.DataFrame, column: str, *codes: str) -> pl.DataFrame:
    return where(rows, is_among(rows[column], codes))


def without(rows: pl.DataFrame, column: str, *codes: str) -> pl.DataFrame:
    return where(rows, ~is_among(rows[column], codes))


def each(rows: pl.DataFrame, column: str) -> list[tuple[str, pl.DataFrame]]:
    """Each code in the column, in the order in which it first comes, with its rows."""
    codes = rows[column]
    changes = codes.ne_missing(codes.shift())
    if changes.sum() <= _FEW_RUNS and not codes.has_nulls():
        edges = [*np.flatnonzero(changes.to_numpy()).tolist(), rows.height]
        runs = {codes[first]: rows[first:stop] for first, stop in pairwise(edges)}
        if len(runs) == len(edges) - 1:
            return list(runs.items())
    return [(part[column][0], part) for part in rows.partition_by(column, maintain_order=True)]


def split_by(rows: pl.DataFrame, column: str) -> list[tuple[str, pl.DataFrame]]:
    """`each`, in the order of the codes."""
    return sorted(each(rows, column), key=lambda part: str(part[0]))
