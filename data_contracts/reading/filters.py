"""Rows that basis.toml leaves out by a column's values, and columns that look as if they should."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

import polars as pl

from data_contracts.contract import Extract
from data_contracts.findings import SOURCE_ROW
from data_contracts.reading.cells import Distinct
from data_contracts.reading.files import RefusalError, Table, cell_column
from data_contracts.reading.names import counted, header_positions, normalise_name, quoted

LEFT_OUT = pl.Schema({SOURCE_ROW: pl.Int64(), "reason": pl.String()})
_MOST_VALUES = 12
_STATUS_HEADER = re.compile(
    r"\b(stat|sts|status|statut|stato|estado|in ?force|active|inactive|lapsed?|void(ed)?|cancell?ed|deleted"
    r"|reversed|terminated|closed|surrendered|deceased)\b|status"
)
_OTHER_STATUS = re.compile(r"marital|smok|tobacco|employ|tax|residen|family|student|\b(date|dt|amount|amt)\b")
_ENDED = re.compile(
    r"(lapsed?|surrender(ed)?|dead|death|died|deceased|terminated|cancell?ed|void(ed)?|reversed|deleted|closed"
    r"|inactive|expired|matured|denied|declined|rejected|not_taken(_up)?|ntu)"
)
_LIVE = ("in_force", "inforce", "active")
_PERSONAL_HEADER = re.compile(r"name|birth|dob|member|cert|claimant|insured|employee|\b(ssn|sin)\b")
_EXIT_HEADER = re.compile(
    r"\b(lapse|surrender|exit|death|termination|term|cancel\w*|void)\b.*\b(date|dt)\b"
    r"|\bdate\b.*\b(lapse|surrender|exit|death|termination|cancel\w*)\b"
)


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


def row_filters(table: Table) -> list[RowFilter]:
    found = []
    for setting in ("keep_rows", "skip_rows"):
        for header, values in getattr(table.options.given, setting).items():
            positions = header_positions(header, table.header)
            if len(positions) != 1:
                message = (
                    f"{setting} under [{table.options.section}] in basis.toml goes by {quoted(header)}, and the "
                    f"file has {counted(len(positions), 'column')} of that name. Name one of its own headers."
                )
                raise RefusalError(message, table.header_row, header, "missing_column")
            found.append(RowFilter(setting, positions[0], values))
    return found


def _key(text: str | None) -> str:
    return normalise_name(text or "") or text or ""


def _values(cells: pl.Series, table: Table) -> pl.Series:
    """Tidy text, with "" for a blank."""
    distinct = Distinct.of(cells, table.options.given.blanks)
    return distinct.texts["text"].gather(distinct.places).fill_null("").alias("text")


def _tally(values: pl.Series) -> str:
    counts = values.value_counts().sort("count", "text", descending=[True, False])
    listed = [f"{quoted(text) if text else 'blank'} ({n:,})" for text, n in counts.head(_MOST_VALUES).rows()]
    return ", ".join(listed) + (", ..." if counts.height > _MOST_VALUES else "")


def apply_filters(
    filters: Sequence[RowFilter], cells: pl.DataFrame, table: Table, private: Collection[int]
) -> Filtered:
    """Which of these records are left out. The values at the `private` positions stay out of messages."""
    result = Filtered()
    for own in filters:
        header, values = table.title_of(own.position), _values(cells[cell_column(own.position)], table)
        keys, wanted = {text: _key(text) for text in values.unique()}, set(map(_key, own.values))
        listed = values.is_in([text for text, key in keys.items() if key in wanted])
        out = ~listed if own.setting == "keep_rows" else listed
        hidden = own.position in private or _PERSONAL_HEADER.search(_words(header))
        which = "" if hidden or not out.any() else f": {_tally(values.filter(out))}"
        note = f"{own.setting} left out {int(out.sum()):,} of {counted(out.len(), 'row')}{which}."
        result.notes.append((header, note))
        others = sorted(set(keys.values()) - wanted)
        nearly = any(get_close_matches(key, others[:1000], 1, 0.8) for key in wanted - set(keys.values()))
        if out.len() and (out.all() or (nearly and not hidden)):
            seen = "" if hidden else f" The column has {_tally(values)}."
            message = f"{note}{seen} Check the values under [{table.options.section}] in basis.toml."
            result.doubts.append((header, message))
        reason = pl.lit(f"Left out by {own.setting} in basis.toml, for its {quoted(header)}")
        result.left_out = pl.concat([result.left_out, cells.filter(out).select(SOURCE_ROW, reason=reason)])
        cells = cells.filter(~out)
    return result


def _words(header: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())


def possible_statuses(table: Table, read: Collection[int]) -> list[int]:
    """The unread columns whose header, or whose first values, could say that a record has ended."""
    unread = [n for n, header in enumerate(table.header) if header and n not in read]
    first = table.first_rows() if unread else pl.DataFrame()
    return [
        n
        for n in unread
        if _named_as_status(table.header[n])
        or _EXIT_HEADER.search(_words(table.header[n]))
        or (first.height and _speaks_of_endings(first[cell_column(n)].cast(pl.String)))
    ]


def _named_as_status(header: str) -> bool:
    words = _words(header)
    return bool(_STATUS_HEADER.search(words)) and not _OTHER_STATUS.search(words)


def _speaks_of_endings(values: pl.Series) -> bool:
    """Whether a column has few values, of which one is a word such as lapsed, or in force."""
    keys = [_key(text) for text in values.unique().head(2 * _MOST_VALUES + 1)]
    return len(keys) <= 2 * _MOST_VALUES and any(_ENDED.fullmatch(key) or key in _LIVE for key in keys)


def status_messages(
    extract: Extract, positions: Sequence[int], cells: pl.DataFrame, table: Table, read: Mapping[str, int]
) -> dict[str, str]:
    """What to say of each of `possible_statuses` that does look like one, by its header."""
    section, messages = f"[{table.options.section}] in basis.toml", {}
    ignored = {n for name in table.options.given.ignore_columns for n in header_positions(name, table.header)}
    for position in positions:
        header, values = table.header[position], _values(cells[cell_column(position)], table)
        filled = values.filter(values != "")
        ended = any(_ENDED.fullmatch(_key(text)) for text in filled.unique().head(1000))
        # Where the status is read, or the user has seen the column, only plain words of ending count.
        if filled.is_empty() or ((position in ignored or "status" in read) and not ended):
            continue
        if _EXIT_HEADER.search(_words(header)) and not ended:
            problem = f"looks like a date of exit, and is filled in {counted(filled.len(), 'row')}"
            ours, line = "exit_date", f'keep_rows = {{ {quoted(header)} = [""] }}'
        elif _named_as_status(header) or ("status" not in read and _speaks_of_endings(values)):
            seen = _tally(values) if filled.n_unique() <= 2 * _MOST_VALUES else "many values"
            problem = f"looks like a status, and has {seen}"
            ours, line = "status", f"keep_rows = {{ {quoted(header)} = [...] }}, with the values that count,"
        else:
            continue
        if ours in extract.columns and ours not in read:
            line = f"columns.{ours} = {quoted(header)}"
            line += ", and take it out of ignore_columns," if position in ignored else ""
        messages[header] = (
            f"{quoted(header)} {problem}. It is not read, so every row counts, whatever it says. "
            f"Set {line} under {section}."
        )
    return messages
