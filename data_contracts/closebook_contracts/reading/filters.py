"""Rows that basis.toml leaves out by a column's values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

import polars as pl

from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.cells import Distinct
from closebook_contracts.reading.files import RefusalError, Table, cell_column
from closebook_contracts.reading.names import counted, header_positions, quoted, value_key

LEFT_OUT = pl.Schema({SOURCE_ROW: pl.Int64(), "reason": pl.String()})
MOST_VALUES = 12
_PERSONAL_HEADER = re.compile(r"name|birth|dob|member|cert|claimant|insured|employee|\b(ssn|sin)\b")


@dataclass(frozen=True)
class RowFilter:
    setting: str
    """keep_rows or skip_rows."""
    position: int
    values: Sequence[str]


@dataclass
class Filtered:
    left_out: pl.DataFrame = field(default_factory=LEFT_OUT.to_frame)
    notes: list[tuple[str | None, str]] = field(default_factory=list)
    doubts: list[tuple[str, str]] = field(default_factory=list)
    """The header and a message, for each filter that looks mistyped."""


def position_of(header: str, setting: str, table: Table) -> int:
    """The place of a header that a setting names. Raises `RefusalError` unless the file has it once."""
    positions = header_positions(header, table.header)
    if len(positions) != 1:
        message = (
            f"{setting} under [{table.options.section}] in basis.toml names {quoted(header)}, and the file has "
            f"{counted(len(positions), 'column')} of that name. Name one of its own headers."
        )
        raise RefusalError(message, table.header_row, header, "missing_column")
    return positions[0]


def row_filters(table: Table) -> list[RowFilter]:
    return [
        RowFilter(setting, position_of(header, setting, table), values)
        for setting in ("keep_rows", "skip_rows")
        for header, values in getattr(table.options.given, setting).items()
    ]


def tidy_values(cells: pl.Series, table: Table) -> pl.Series:
    """Tidy text, with "" for a blank."""
    distinct = Distinct.of(cells, table.options.given.blanks)
    return distinct.texts["text"].gather(distinct.places).fill_null("").alias("text")


def tally(values: pl.Series) -> str:
    counts = values.value_counts().sort("count", "text", descending=[True, False])
    listed = [f"{quoted(text) if text else 'blank'} ({n:,})" for text, n in counts.head(MOST_VALUES).rows()]
    return ", ".join(listed) + (", ..." if counts.height > MOST_VALUES else "")


def apply_filters(
    filters: Sequence[RowFilter], cells: pl.DataFrame, table: Table, private: Collection[int]
) -> Filtered:
    """Which of these records are left out. The values at the `private` positions stay out of messages."""
    result = Filtered()
    for own in filters:
        header, values = table.title_of(own.position), tidy_values(cells[cell_column(own.position)], table)
        keys, wanted = {text: value_key(text) for text in values.unique()}, set(map(value_key, own.values))
        listed = values.is_in([text for text, key in keys.items() if key in wanted])
        out = ~listed if own.setting == "keep_rows" else listed
        hidden = own.position in private or _PERSONAL_HEADER.search(words_of(header))
        which = "" if hidden or not out.any() else f": {tally(values.filter(out))}"
        note = f"{own.setting} left out {int(out.sum()):,} of {counted(out.len(), 'row')}{which}."
        result.notes.append((header, note))
        others = sorted(set(keys.values()) - wanted)
        nearly = any(get_close_matches(key, others[:1000], 1, 0.8) for key in wanted - set(keys.values()))
        if out.len() and (out.all() or (nearly and not hidden)):
            seen = "" if hidden else f" The column has {tally(values)}."
            message = f"{note}{seen} Check the values under [{table.options.section}] in basis.toml."
            result.doubts.append((header, message))
        reason = pl.lit(f"Left out by {own.setting} in basis.toml, for its {quoted(header)}")
        result.left_out = pl.concat([result.left_out, cells.filter(out).select(SOURCE_ROW, reason=reason)])
        cells = cells.filter(~out)
    return result


def words_of(header: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
