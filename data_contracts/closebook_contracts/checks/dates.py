"""Dates that exist, but make no sense for this close. Claim payments have checks of their own."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from closebook.conventions.dates import month_number, months_between
from closebook_contracts.checks.common import NotRunError, check, supplied
from closebook_contracts.close_data import CloseData
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Extract
from closebook_contracts.extracts import all_extracts
from closebook_contracts.findings import report, warning

_FILES_OF_EVENTS = {
    "premiums": "month",
    "member_counts": "month",
    "claim_reports": "reported_date",
    "deaths": "death_date",
}
_FILES_OF_RECORDS = {
    **dict.fromkeys(("disability_claims", "std_claims", "waiver_claims"), "disability_date"),
    **dict.fromkeys(("policies", "creditor_loans", "optional_cover"), "issue_date"),
    "unpaid_claims": "incurred_date",
}
_ROWS_MISSED = 10
"""How many rows the silent months would have had, at the file's earlier pace, before chance is ruled out."""
_MONTHS_TO_REACH_A_FILE = 12
_LIFETIME, _LONG_AGO, _GAP = 90, 45, 30


@check()
def file_ends_early(data: CloseData) -> Iterator[pl.DataFrame]:
    """An extract's dates run up to this close, as they would not in an earlier quarter's file."""
    dated_by = _FILES_OF_EVENTS | _FILES_OF_RECORDS
    for extract in supplied(data, (all_extracts()[name] for name in dated_by)):
        column, rows = dated_by[extract.name], data.as_read(extract)
        assert rows is not None
        days = rows[column].filter(rows[column] <= data.valuation_date)
        latest = days.max()
        if not isinstance(latest, date) or (silent := months_between(latest, data.valuation_date)) < 3:
            continue
        months = days.to_frame().select(month_number(pl.col(column))).to_series()
        if extract.columns[column].kind == Kind.MONTH:
            stopped = _is_overdue(months, silent)
        elif extract.name in _FILES_OF_EVENTS:
            stopped = _has_stopped(months, silent)
        else:
            stopped = _has_stopped(months, silent - _MONTHS_TO_REACH_A_FILE) and not _was_so(
                data, extract, latest
            )
        if stopped or (extract.name in _FILES_OF_EVENTS and silent > 120):
            message = (
                f"The latest {column} is in {latest:%B %Y}, {silent} months before the valuation date. Check that "
                "this is the quarter's file, and that its dates are read correctly. If nothing is newer, accept this."
            )
            yield report(message, "warning", extract=extract.name, key=extract.name)


def _is_overdue(months: pl.Series, silent: int) -> bool:
    """A file of monthly or quarterly totals has missed its next one."""
    steps = months.unique().sort().diff().drop_nulls().tail(12).to_list()
    return silent >= max(steps, default=12)


def _has_stopped(months: pl.Series, silent: int) -> bool:
    recent = months.filter(months > months.top_k(1).item() - 24).sort()
    pace: float = recent.len() / max(recent[-1] - recent[0] + 1, 12)
    return min(recent.len(), pace * silent) >= _ROWS_MISSED


def _was_so(data: CloseData, extract: Extract, latest: date) -> bool:
    """A closed block has no new records, and is asked about only at its first close or if it shrinks by years."""
    column = _FILES_OF_RECORDS[extract.name]
    before = data.before(extract, [column])
    newest = None if before is None else before[column].max()
    return isinstance(newest, date) and newest.year - latest.year < 2


@check()
def stray_date(data: CloseData) -> Iterator[pl.DataFrame]:
    """No date, other than of birth, is a lifetime ago, or decades before all the others in its column."""
    columns = [
        (extract, name)
        for extract in all_extracts().values()
        for name, declared in extract.columns.items()
        if declared.kind in (Kind.DATE, Kind.MONTH) and name != "birth_date"
        if extract.name != "claim_payments" and data.has(extract)
    ]
    if not columns:
        raise NotRunError("No extract but claim_payments has dates.")
    for extract, name in columns:
        days, now = data[extract][name], data.valuation_date.year
        if not isinstance(first := days.min(), date) or first.year > now - _LONG_AGO:
            continue
        years = days.dt.year().drop_nulls().value_counts().sort(name)
        year, share = pl.col(name), pl.col("count").cum_sum() / pl.col("count").sum()
        apart = (year.shift(-1) - year >= _GAP) & (year <= now - _LONG_AGO) & (share <= 0.5)
        if last := years.select(year.filter(apart | (year <= now - _LIFETIME)).max()).item():
            message = (
                f"{name} is in {last} or earlier, far too long ago for this close. Correct its century or, if it "
                "stands for a blank, list it in blanks in basis.toml."
            )
            yield data.apply(warning(name, year.dt.year() <= last, message), extract)
