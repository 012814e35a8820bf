"""Reads a close's extracts and runs its checks. `closebook check` and a run both do it this way."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import polars as pl

from closebook.conventions.money import to_cents
from closebook_contracts.basis.bases import Bases
from closebook_contracts.checks import Check, NotRunError, all_checks
from closebook_contracts.checks.resolving import RESOLUTION, UNUSED_RESOLUTION, accept, in_force, unused
from closebook_contracts.checks.scoresheet import MATERIALITY_EXCEEDED, against_materiality, scoresheet
from closebook_contracts.close_data import EXCHANGE_RATE, CloseData, PreviousClose
from closebook_contracts.exclusions import chosen, set_aside, still_standing, without
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.resolutions import RESOLUTIONS
from closebook_contracts.findings import PART_OF_FILE, SOURCE_FILE, SOURCE_ROW, gather
from closebook_contracts.inputs import Inputs
from closebook_contracts.own_columns import with_own_columns
from closebook_contracts.reading import READING_CHECKS, Reading, assign_files, read_extract
from closebook_contracts.reading.extracts import by_header
from closebook_contracts.reading.remote import is_remote
from closebook_contracts.remote_extracts import fetch_remote
from closebook_contracts.results.checking import CHECK_OUTCOMES, EXCLUSIONS

RESOLVING_CHECKS = {
    UNUSED_RESOLUTION: "Each resolution accepts a finding or excludes a record.",
    MATERIALITY_EXCEEDED: (
        "Accepted findings, excluded records and approximations add up to no more than the materiality threshold."
    ),
}
_UNUSABLE = ["unreadable_file", "missing_column"]
_LATER = "It needs results, so it is left to closebook run."


@dataclass(frozen=True)
class Supplied:
    """The extracts as they were read."""

    readings: Mapping[str, Reading]
    findings: pl.DataFrame


@dataclass(frozen=True)
class Review:
    """What the checks have found so far, and what the resolutions make of it."""

    data: CloseData
    """The rows that are to be valued."""
    exclusions: pl.DataFrame
    found: pl.DataFrame
    """Every finding, accepted or not, with its amount in the book's currency."""
    not_run: Mapping[str, str]
    """The reason, for each check that has not run."""
    resolutions: pl.DataFrame
    excluded_by_users: pl.DataFrame
    valued: bool = False
    """Whether `found` has the findings on the results too."""

    @cached_property
    def _accepting(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        return accept(self.found, self.resolutions, all_checks())

    @property
    def accepted(self) -> pl.DataFrame:
        return self._accepting[1]

    @cached_property
    def scoresheet(self) -> pl.DataFrame:
        return scoresheet(self.data, self.resolutions, self.accepted, self.excluded_by_users)

    @cached_property
    def findings(self) -> pl.DataFrame:
        """Those that are open."""
        still_open = self._accepting[0]
        if self.resolutions.is_empty():
            return still_open
        used = pl.concat([self.accepted[RESOLUTION], self.excluded_by_users[RESOLUTION]]).implode()
        idle = self.resolutions.filter(pl.col("action") != "approximate", ~pl.col(RESOLUTION).is_in(used))
        names = {*_descriptions(), *self.found["check"].unique()}
        if not self.valued:
            early = names - {check.name for check in all_checks() if check.after_valuation}
            idle = idle.filter((pl.col("action") == "exclude") | pl.col("check").is_in(early))
        more = [unused(idle, still_open, sorted(names))]
        if self.valued and (threshold := self.data.bases.settings.materiality.threshold):
            more.append(against_materiality(self.scoresheet, threshold))
        return gather([still_open, *more])

    @cached_property
    def outcomes(self) -> pl.DataFrame:
        """The `check_outcomes` table."""
        reasons = dict(self.not_run)
        if self.resolutions.is_empty():
            reasons[UNUSED_RESOLUTION] = f"No rows in {RESOLUTIONS.name}."
        if self.data.bases.settings.materiality.threshold is None:
            reasons[MATERIALITY_EXCEEDED] = "No threshold under [materiality]."
        elif not self.valued:
            reasons[MATERIALITY_EXCEEDED] = _LATER
        errors, still_open, accepted = (
            dict(part["check"].value_counts().rows())
            for part in (self.findings.filter(severity="error"), self.findings, self.accepted)
        )
        described = (
            dict.fromkeys([*still_open, *accepted], "Raised while reading or valuing.") | _descriptions()
        )
        statuses = {"failed": errors, "warning": still_open, "accepted": accepted, "not_run": reasons}
        rows = []
        for name, description in sorted(described.items()):
            status = next((status for status, names in statuses.items() if name in names), "passed")
            reason = reasons[name] if status == "not_run" else None
            rows.append((name, status, still_open.get(name, 0), accepted.get(name, 0), description, reason))
        return pl.DataFrame(rows, schema=CHECK_OUTCOMES.dtypes, orient="row")


def _descriptions() -> dict[str, str]:
    return READING_CHECKS | RESOLVING_CHECKS | {check.name: check.description for check in all_checks()}


def read_extracts(inputs: Inputs, close: str, bases: Bases, valuation_date: date) -> Supplied:
    tables = {reference.replace("\\", "/") for reference in bases.table_notes}
    names = [name for name in inputs.names(close) if "/" not in name or f"{close}/{name}" not in tables]
    remote = fetch_remote(inputs, close, bases.settings, valuation_date)
    files, strays = assign_files([*names, *remote.names], remote.settings)
    readings = {}
    for name, extract in all_extracts().items():
        fetched = [
            remote.files[file] if is_remote(file) else inputs.fetch(f"{close}/{file}")
            for file in files.get(name, [])
            if file in remote.files or not is_remote(file)
        ]
        wanted = with_own_columns(extract, bases) if fetched else extract
        readings[name] = remote.checked(name, read_extract(wanted, fetched, remote.settings, valuation_date))
    found = gather([strays, *(reading.findings for reading in readings.values())])
    # Each extract that reads a workbook sees its unread sheets, and one finding for a sheet is enough.
    sheet = pl.struct(pl.col("file").str.replace(PART_OF_FILE, ""), "key", "check")
    return Supplied(readings, found.filter((pl.col("check") != "unread_sheet") | sheet.is_first_distinct()))


def open_on_reading(supplied: Supplied, bases: Bases, valuation_date: date) -> dict[str, pl.DataFrame]:
    """The reader's findings on each extract, less those that are accepted or are on excluded rows."""
    found = {name: reading.findings for name, reading in supplied.readings.items()}
    if supplied.findings.is_empty() or supplied.readings[RESOLUTIONS.name].rows.is_empty():
        return found
    data, resolutions, by_users = _resolved(supplied, bases, valuation_date, None)
    return {
        name: accept(still_standing(findings, by_users, data), resolutions, all_checks())[0]
        if findings.height
        else findings
        for name, findings in found.items()
    }


def _resolved(
    supplied: Supplied, bases: Bases, valuation_date: date, previous: PreviousClose | None
) -> tuple[CloseData, pl.DataFrame, pl.DataFrame]:
    """The rows that users do not exclude, the resolutions in force, and the rows that those exclude."""
    read = {name: reading.rows for name, reading in supplied.readings.items()}
    data = CloseData(valuation_date, bases, read, previous)
    resolutions = in_force(read[RESOLUTIONS.name], supplied.findings)
    by_users = chosen(data, resolutions)
    return _less(data, by_users), resolutions, by_users


def review_data(
    supplied: Supplied, bases: Bases, valuation_date: date, previous: PreviousClose | None
) -> Review:
    """Runs every check that needs no results. An extract that could not be read is left out of them."""
    data, resolutions, by_users = _resolved(supplied, bases, valuation_date, previous)
    read = {name: reading.rows for name, reading in supplied.readings.items()}
    on_reading = still_standing(supplied.findings, by_users, data)
    unusable = set(on_reading.filter(pl.col("check").is_in(_UNUSABLE))["extract"])
    usable = [name for name in read if name not in unusable]
    data = replace(data, tables={n: data.tables[n] for n in usable}, read={n: read[n] for n in usable})
    uninsured = set_aside(data)
    data = _less(data, uninsured)
    listed = by_users.unique(["extract", "file", "row"], keep="first", maintain_order=True)
    filtered = [
        EXCLUSIONS.conform(reading.left_out.with_columns(extract=pl.lit(name)))
        for name, reading in supplied.readings.items()
        if reading.left_out.height
    ]
    exclusions = pl.concat([listed.select(*EXCLUSIONS.columns), uninsured, *filtered])

    findings, not_run = run_checks((c for c in all_checks() if not c.after_valuation), data, supplied)
    not_run |= {check.name: _LATER for check in all_checks() if check.after_valuation}
    if not any(reading.rows_read for reading in supplied.readings.values()):
        not_run |= dict.fromkeys(READING_CHECKS, "No extract has rows.")
    found = gather([_in_book_currency(on_reading, data), findings])
    return Review(data, exclusions, found, not_run, resolutions, by_users)


def review_results(
    review: Review,
    supplied: Supplied,
    results: CloseData,
    notes: Iterable[pl.DataFrame],
    values_of: Callable[[pl.Series], pl.DataFrame],
) -> Review:
    """Adds the checks on the results, and the valuation's `notes`.

    `values_of` keys gives `extract, key, value`: what is at stake in a finding that has no amount of its own.
    """
    checks = [check for check in all_checks() if check.after_valuation]
    data = replace(review.data, tables={**review.data.tables, **results.tables})
    findings, not_run = run_checks(checks, data, supplied)
    earlier = {name: reason for name, reason in review.not_run.items() if reason != _LATER}
    found = gather([review.found, findings, *notes])
    found = (
        found.join(
            values_of(found["key"].drop_nulls()), on=["extract", "key"], how="left", maintain_order="left"
        )
        .with_columns(amount=pl.coalesce("amount", "value"))
        .drop("value")
    )
    return replace(review, found=found, not_run=earlier | not_run, valued=True)


def run_checks(
    checks: Iterable[Check], data: CloseData, supplied: Supplied
) -> tuple[pl.DataFrame, dict[str, str]]:
    """Their findings, and the reason for each that lacked its data, and so has not passed."""
    found, not_run = [], {}
    data = replace(data)  # which owns the `shared` workings, so that they end with this round
    for check in checks:
        try:
            if lacking := [contract.name for contract in check.needs if not data.has(contract)]:
                raise NotRunError(f"No rows in {' or '.join(lacking)}.")
            for part in check.find(data):  # what it finds before it runs out of data still counts
                found.append(part)
        except NotRunError as lack:
            not_run[check.name] = str(lack)
    findings = gather(found).unique(maintain_order=True)
    # Several extracts may be sheets of one file.
    headers = pl.concat(
        reading.column_names.with_columns(extract=pl.lit(name)) for name, reading in supplied.readings.items()
    )
    return by_header(_in_book_currency(findings, data), headers), not_run


def _less(data: CloseData, exclusions: pl.DataFrame) -> CloseData:
    if exclusions.is_empty():
        return data
    return replace(data, tables={name: without(rows, name, exclusions) for name, rows in data.tables.items()})


def _in_book_currency(findings: pl.DataFrame, data: CloseData) -> pl.DataFrame:
    """An amount on a row is in the currency of that row's segment."""
    if not any(terms.exchange_rate for terms in data.bases.segments.values()):
        return findings
    names = set(findings.drop_nulls(["amount", "row"])["extract"]) & data.read.keys()
    if not names:
        return findings
    rates = pl.concat(
        data.with_exchange_rate(data.read[name]).select(
            EXCHANGE_RATE, extract=pl.lit(name), file=pl.col(SOURCE_FILE).cast(pl.String), row=SOURCE_ROW
        )
        for name in names
    )
    converted = to_cents(pl.col("amount").cast(pl.Float64) * pl.col(EXCHANGE_RATE).fill_null(1))
    joined = findings.join(rates, on=["extract", "file", "row"], how="left", maintain_order="left")
    return joined.with_columns(amount=converted).drop(EXCHANGE_RATE)
