"""Unread columns that look as if they say which records have ended."""

import re
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from closebook_contracts.contract import Extract
from closebook_contracts.findings import SOURCE_ROW
from closebook_contracts.reading.files import Table, cell_column
from closebook_contracts.reading.filters import MOST_VALUES, tally, tidy_values, words_of
from closebook_contracts.reading.names import counted, header_positions, quoted, value_key

_STATUS_HEADER = re.compile(
    r"\b(stat|sts|status|statut|stato|estado|in ?force|active|inactive|lapsed?|void(ed)?|cancell?ed|deleted"
    r"|revers(ed|al)|terminated|closed|surrendered|deceased)\b|status"
)
_OTHER_STATUS = re.compile(r"marital|smok|tobacco|employ|tax|residen|family|student|\b(date|dt|amount|amt)\b")
_ENDED = re.compile(
    r"(lapsed?|surrender(ed)?|dead|death|died|deceased|terminated|cancell?ed|void(ed)?|reversed|deleted|closed"
    r"|inactive|expired|matured|denied|declined|rejected|not_taken(_up)?|ntu)"
)
_CREDIT = re.compile(r"(\w+_)?reversal|recovery|credit|rev|rvsl|cr")
_LIVE = ("in_force", "inforce", "active")
_EXIT_HEADER = re.compile(
    r"\b(lapse|surrender|exit|death|termination|term|cancel\w*|void)\b.*\b(date|dt)\b"
    r"|\bdate\b.*\b(lapse|surrender|exit|death|termination|cancel\w*)\b"
)


def possible_statuses(extract: Extract, table: Table, read: Collection[int]) -> list[int]:
    """The unread columns that could say that a record has ended, or that a payment is a reversal."""
    unread = [n for n, header in enumerate(table.header) if header and n not in read]
    first = table.first_rows() if unread else pl.DataFrame()
    return [
        n
        for n in unread
        if _named_as_status(table.header[n])
        or _EXIT_HEADER.search(words_of(table.header[n]))
        or (first.height and _speaks_of_endings(first[cell_column(n)].cast(pl.String)))
        or (first.height and _credits(extract, first[cell_column(n)].cast(pl.String)))
    ]


def _named_as_status(header: str) -> bool:
    words = words_of(header)
    return bool(_STATUS_HEADER.search(words)) and not _OTHER_STATUS.search(words)


def _speaks_of_endings(values: pl.Series) -> bool:
    """Whether a column has few values, of which one is a word such as lapsed, or in force."""
    keys = [value_key(text) for text in values.unique().head(2 * MOST_VALUES + 1)]
    return len(keys) <= 2 * MOST_VALUES and any(_ENDED.fullmatch(key) or key in _LIVE for key in keys)


def _credits(extract: Extract, values: pl.Series) -> list[str]:
    """The words such as Reversal or CR, in a column of few values. In premiums or a ledger, CR is the usual sign."""
    if extract.name != "claim_payments":
        return []
    texts = values.drop_nulls().unique().head(2 * MOST_VALUES + 1)
    return [text for text in texts if _CREDIT.fullmatch(value_key(text))] * (len(texts) <= 2 * MOST_VALUES)


def status_messages(
    extract: Extract,
    positions: Sequence[int],
    cells: pl.DataFrame,
    table: Table,
    read: Mapping[str, int],
    rows: pl.DataFrame,
) -> dict[str, str]:
    """What to say of each of `possible_statuses` that does look like one, by its header."""
    section, messages = f"[{table.options.section}] in basis.toml", {}
    ignored = {n for name in table.options.given.ignore_columns for n in header_positions(name, table.header)}
    for position in positions:
        header, values = table.header[position], tidy_values(cells[cell_column(position)], table)
        filled = values.filter(values != "")
        if "amount" in read and (credits := _credits(extract, filled)) and not _speaks_of_endings(values):
            unsigned = rows.filter(values.is_in(credits), pl.col("amount") > 0)[SOURCE_ROW]
            if unsigned.len():
                messages[header] = (
                    f"{quoted(header)} has {tally(values)}. It is not read, so a reversal or a credit counts with "
                    f"the sign of its amount, which is positive in {counted(unsigned.len(), 'such row')}, from row "
                    f"{unsigned[0]}. Make those amounts negative or, if the rows should not count, set "
                    f"skip_rows = {{ {quoted(header)} = [...] }} under {section}."
                )
                continue
        ended = any(_ENDED.fullmatch(value_key(text)) for text in filled.unique().head(1000))
        # A column that the user has seen, or that stands beside a status, counts only if it could matter.
        seen, has_status = position in ignored, "status" in read
        if _EXIT_HEADER.search(words_of(header)) and not ended:
            if filled.is_empty() or seen or (has_status and "exit_date" not in extract.columns):
                continue
            problem = f"looks like a date of exit, and is filled in {counted(filled.len(), 'row')}"
            ours, line = "exit_date", f'keep_rows = {{ {quoted(header)} = [""] }}'
        elif _named_as_status(header) or (not has_status and _speaks_of_endings(values)):
            if values.is_empty() or (seen and (has_status or (values.n_unique() == 1 and not ended))):
                continue
            shown = tally(values) if filled.n_unique() <= 2 * MOST_VALUES else "many values"
            problem = f"looks like a status, and has {shown}"
            ours, line = "status", f"keep_rows = {{ {quoted(header)} = [...] }}, with the values that count,"
        else:
            continue
        if ours in extract.columns and ours not in read:
            line = f"columns.{ours} = {quoted(header)}"
            line += ", and take it out of ignore_columns," if seen else ""
        messages[header] = (
            f"{quoted(header)} {problem}. It is not read, so every row counts, whatever it says. "
            f"Set {line} under {section}."
        )
    return messages
