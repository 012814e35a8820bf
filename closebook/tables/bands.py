"""The bands in a company's table."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import polars as pl

from closebook.errors import InputError
from closebook.tables.headings import our_name
from closebook.tables.keys import DURATIONS, MEASURES, Band, Lives, band_of, described, is_band

Row = dict[str, Any]
Content = TypeVar("Content")


def with_band_columns(frame: pl.DataFrame, axes: Collection[str]) -> tuple[pl.DataFrame, list[str]]:
    """The frame with each `<column>_from` headed `<column>`, and those columns."""
    names: dict[str, str] = {}
    stems = []
    for name in frame.columns:
        if name.endswith("_from"):
            theirs = name.removesuffix("_from")
            stem = our_name(theirs, axes)
            stems.append("age" if stem == "attained_age" and "age" in axes else stem)
            if stems[-1] in frame.columns:
                raise InputError(f"It has both {stems[-1]} and {name}. Keep one.")
            names |= {name: stems[-1], f"{theirs}_to": f"{stems[-1]}_to"}
        elif name.endswith("_to") and f"{name.removesuffix('_to')}_from" not in frame.columns:
            raise InputError(f"It has {name}, but not {name.removesuffix('_to')}_from. Add that column.")
    return frame.rename(names, strict=False), stems


def written_as_bands(frame: pl.DataFrame) -> list[str]:
    texts = (column for column in frame if column.name in MEASURES and column.dtype == pl.String)
    return [
        column.name for column in texts if any(is_band(text.strip()) for text in column.drop_nulls().unique())
    ]


def read_bands(
    rows: list[Row], column: str, has_end: bool | None, keys: Sequence[str], axes: Sequence[str]
) -> None:
    """Puts a `Band` in each filled cell of the column.

    `has_end` says whether a column of starts has one of ends; it is None for bands in one cell. Without ends, a band
    runs to the next start among the rows that have the same `keys` and, if there is one, the same `axes`.
    """
    filled = [row for row in rows if column in row]
    for row in filled:
        try:
            band = band_of(column, str(row[column]).strip())
            if has_end:
                end = band_of(column, str(row.get(f"{column}_to", f"{band.low:f}+")).strip())
                if (band := Band(band.low, end.stop)).stop <= band.low:
                    raise InputError("The band ends before it starts. Correct it.")
        except InputError as error:
            raise InputError(f"Row {row['source_row']}, column {column}: {error}") from None
        row[column] = Band(band.low, math.inf) if has_end is False else band
    for alike in ([*keys, *axes], keys) if has_end is False else ():
        starts = defaultdict(set)
        for row in filled:
            starts[tuple(map(row.get, alike))].add(row[column].low)
        following = {(group, a): b for group, lows in starts.items() for a, b in pairwise(sorted(lows))}
        for row in filled:
            if math.isinf(row[column].stop):
                low = row[column].low
                row[column] = Band(low, following.get((tuple(map(row.get, alike)), low), math.inf))


def with_last_duration_repeating(found: dict[Lives, Content]) -> dict[Lives, Content]:
    """A key of years or months runs from 1 with no gap, and its last value holds from then on."""
    for column in dict.fromkeys(DURATIONS.values()):
        lines: dict[Lives, list[tuple[Band, Content]]] = defaultdict(list)
        for lives, content in found.items():
            if isinstance(band := dict(lives).get(column), Band):
                lines[tuple(item for item in lives if item[0] != column)].append((band, content))
        if lines:
            found = {lives: content for lives, content in found.items() if column not in dict(lives)}
        for others, line in lines.items():
            reached = 1.0
            for place, (band, content) in enumerate(sorted(line, key=lambda item: item[0]), 1):
                if band.low > reached:
                    whom = described((*others, (column, f"{reached:g}")))
                    raise InputError(f"There is no rate for {whom}. Every {column} from 1 needs one.")
                reached = band.stop
                lasting = Band(band.low, math.inf) if place == len(line) else band
                found[tuple(sorted([*others, (column, lasting)]))] = content
    return found
