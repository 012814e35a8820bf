"""Chooses rows by a code. Those that lie together, as a line's or a kind of cash flow's do, need no query."""

from collections.abc import Collection

import numpy as np
import polars as pl

from closebook.engine.columns import Flags
from closebook.engine.frames import FEW_CODES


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
    codes = rows[column].unique(maintain_order=True)
    if len(codes) > FEW_CODES or codes.has_nulls():
        return list(zip(codes, rows.partition_by(column, maintain_order=True), strict=True))
    return [(code, having(rows, column, code)) for code in codes]


def split_by(rows: pl.DataFrame, column: str) -> list[tuple[str, pl.DataFrame]]:
    """`each`, in the order of the codes."""
    return sorted(each(rows, column), key=lambda part: str(part[0]))
