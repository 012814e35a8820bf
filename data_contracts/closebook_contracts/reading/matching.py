"""Matches a file's headers to an extract's columns."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial

import polars as pl

from closebook_contracts.columns import Column, Kind
from closebook_contracts.contract import Extract
from closebook_contracts.findings import finding
from closebook_contracts.reading.files import RefusalError, Table
from closebook_contracts.reading.header_fit import likeliest_header
from closebook_contracts.reading.headers import HeaderScore, Row, filled, is_value
from closebook_contracts.reading.names import column_letters, header_positions, letters_of, quoted
from closebook_contracts.reading.options import Options
from closebook_contracts.reading.toml_lines import setting
from closebook_contracts.reading.units import (
    INSTALMENTS,
    conversions,
    instalments_of,
    size_named,
    unusual_period,
)

_PERIODS = {
    "day": r"\b(days?|daily)\b",
    "week": r"\b(weeks?|wks?|weekly)\b",
    "month": r"\b(months?|mths?|monthly)\b",
    "year": r"\b(years?|yrs?|yearly|annual\w*)\b",
}

MODAL = re.compile(r"^(?!.*(annual|year)).*(modal|instal)", re.IGNORECASE)
"""The header of a premium that is one instalment, whatever the policy's mode."""


@dataclass
class Match:
    positions: dict[str, int] = field(default_factory=dict)
    refused: list[str] = field(default_factory=list)
    """Columns that have a finding for the file as a whole, and so none by row."""
    findings: list[pl.DataFrame] = field(default_factory=list)


def header_score(extract: Extract, options: Options) -> HeaderScore:
    """How many of the required columns a row names."""
    theirs = options.given.columns
    required = [
        {letters_of(name), letters_of(theirs.get(name, name))} - {""}
        for name, declared in extract.columns.items()
        if not declared.optional
    ]

    def score(row: Row) -> int:
        names = {letters_of(cell) for cell in row if 0 < len(cell) < 200}
        return sum(not names.isdisjoint(spellings) for spellings in required)

    return score


def match_columns(extract: Extract, table: Table, file_name: str) -> Match:
    given, header = table.options.given, table.header
    section = f"[{table.options.section}] in basis.toml"
    found = partial(finding, extract=extract.name, file=file_name, row=table.header_row)
    # A file with none of the company's headers is in our own layout.
    theirs = given.columns if any(header_positions(name, header) for name in given.columns.values()) else {}
    claimed = {n for name in theirs.values() for n in header_positions(name, header)}
    for name, added in given.add_columns.items():  # or a second offset would also be deducted by itself
        claimed |= {n for one in added for n in header_positions(one, header)} - {
            *header_positions(name, header)
        }
    ignored = {n for name in given.ignore_columns for n in header_positions(name, header)}
    places = {
        name: header_positions(theirs[name], header)
        if name in theirs
        else [n for n in header_positions(name, header) if n not in claimed | ignored]
        for name in extract.columns
    }
    if not any(places.values()) and any(map(is_value, header)):
        message = (
            f"No header was found. Put a row on top that names the columns: {', '.join(extract.columns)}."
        )
        raise RefusalError(message, table.header_row, check="missing_column")
    taken = {n for positions in places.values() for n in positions}
    spare = {letters_of(cell): cell for n, cell in enumerate(header) if cell and n not in taken | ignored}
    match = Match()
    absent, explained = {}, set()
    for name, positions in places.items():
        wanted = theirs.get(name, name)
        if len(positions) == 1:
            match.positions[name] = positions[0]
            if name in given.constants:
                table.notes.append(f"The file has its own {name}, so the constant is not used.")
            cell, unit = header[positions[0]], extract.columns[name].unit
            if doubt := _doubt_of_size(name, extract.columns[name], cell, table):
                message = f"{doubt} under {section}, or accept this if they are right."
                match.findings.append(found("ambiguous_format", message, "warning", column=cell))
            elif name not in given.codes and (period := _other_period(cell, unit)):
                message = (
                    f"The header suggests {period}s, but the values are read as {name}, in {unit}. "
                    f"{_conversion(name, extract.columns[name], period, section)}, or accept this if they are right."
                )
                match.findings.append(found("ambiguous_format", message, "warning", column=cell))
            elif instalments_of(extract, name) and MODAL.match(cell):
                message = (
                    f"The header suggests a modal premium, but the values are read as {name}. Set "
                    f"{setting('units', name, to=INSTALMENTS)} under {section}, or accept this if they are right."
                )
                match.findings.append(found("ambiguous_format", message, "warning", column=cell))
        elif positions:
            letters = " and ".join(map(column_letters, positions))
            message = f"Columns {letters} are both headed {quoted(wanted)}. Rename or delete all but one."
            match.refused.append(name)
            match.findings.append(found("missing_column", message, column=header[positions[0]]))
        elif name in theirs or not (extract.columns[name].optional or name in given.constants):
            wanted = given.columns.get(name, name)
            close = _likely(name, wanted, extract, spare)
            explained.update(close)
            match.refused.append(name)
            message = _missing(name, wanted, close, list(spare.values()), section)
            match.findings.append(found("missing_column", message, column=wanted))
        elif name not in given.constants:
            absent[letters_of(name)] = name
    by_meaning = (
        {likeliest_header(spare.values(), extract, name): key for key, name in absent.items()}
        if spare
        else {}
    )
    for cell in filled([cell for n, cell in enumerate(header) if n not in taken | ignored]):
        if cell in explained:
            continue
        ignoring = setting("ignore_columns", to=[*given.ignore_columns, cell])
        # A company that ignores all other columns is still told of a misspelling, but not of a synonym.
        synonym = [by_meaning[cell]] if cell in by_meaning and "*" not in given.ignore_columns else []
        if close := synonym or _alike(letters_of(cell), list(absent)):
            name = absent[close[0]]
            default = extract.columns[name].default
            message = (
                f"{quoted(cell)} is not read, but looks like {name}, which is absent and so is taken as "
                f"{'blank' if default is None else default}. If they are the same, set "
                f"{setting('columns', name, to=cell)} under {section}; if not, set {ignoring} there."
            )
        elif "*" in given.ignore_columns:
            continue
        else:
            message = f"{quoted(cell)} is not read. If that is right, set {ignoring} under {section}."
        match.findings.append(found("unused_column", message, "warning", column=cell))
    return match


def _doubt_of_size(name: str, declared: Column, header: str, table: Table) -> str | None:
    """A header or a title that puts money in another unit, with the setting for it."""
    if declared.kind != Kind.MONEY:
        return None
    for place, text in (("header", header), *(("title", cell) for row in table.titles for cell in row)):
        if unit := size_named(text):
            line = setting("units", name, to=unit)
            return f"The {place} suggests {unit}, but the values are read as they are written. Set {line}"
    if unusual_period(header) and "weekly" in conversions(declared):
        return (
            f"The header suggests another period, but the values are read as {name}, in {declared.unit}. "
            f'Convert them in the file or, if they are fortnightly, set units.{name} = "fortnightly"'
        )
    return None


def _other_period(header: str, unit: str) -> str | None:
    """The unit of time that a header names, if it does not name the column's own."""
    named, own = (
        [period for period, words in _PERIODS.items() if re.search(words, text.lower().replace("_", " "))]
        for text in (header, unit)
    )
    return named[0] if named and own and own[0] not in named else None


def _conversion(name: str, declared: Column, period: str, section: str) -> str:
    units = [unit for unit in (f"{period}s", f"{period}ly") if unit in conversions(declared)]
    return (
        f"Set {setting('units', name, to=units[0])} under {section}" if units else "Convert them in the file"
    )


def _likely(name: str, wanted: str, extract: Extract, spare: dict[str, str]) -> list[str]:
    """The header that the trade would give a column or, failing that, the nearest in spelling."""
    known = likeliest_header(spare.values(), extract, name)
    return [known] if known else [spare[key] for key in _alike(letters_of(wanted), list(spare))]


def _alike(name: str, others: list[str]) -> list[str]:
    """The likeliest other spelling, if there is one."""
    within = [
        other for other in others if min(len(name), len(other)) > 3 and (name in other or other in name)
    ]
    return get_close_matches(name, others, n=1, cutoff=0.75) or within[:1]


def _missing(name: str, wanted: str, close: list[str], spare: list[str], section: str) -> str:
    problem = f"The column {name} is missing."
    if wanted != name:
        problem = f"The column {quoted(wanted)}, which basis.toml names for {name}, is missing."
    if close:
        return f"{problem} Is it {quoted(close[0])}? Then set {setting('columns', name, to=close[0])} under {section}."
    remedy = (
        f'{problem} Add it, or name its header with columns.{name} = "..." under {section}; or, if it is the same '
        f'in every row, set constants.{name} = "..." there.'
    )
    unread = ", ".join(map(quoted, spare[:12])) + (", ..." if len(spare) > 12 else "")
    return f"{remedy} Headers not read: {unread}." if spare else remedy
