"""Reads a close's extracts and runs its checks. `closebook check` and a run both do it this way."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from data_contracts.basis.bases import Bases
from data_contracts.checks import Check, all_checks
from data_contracts.close_data import CloseData, PreviousClose
from data_contracts.exclusions import set_aside, without
from data_contracts.extracts import all_extracts
from data_contracts.findings import gather
from data_contracts.inputs import Inputs
from data_contracts.reading import READING_CHECKS, Reading, assign_files, read_extract

_UNUSABLE = ["unreadable_file", "missing_column"]


@dataclass(frozen=True)
class Supplied:
    """The extracts as they were read."""

    readings: Mapping[str, Reading]
    findings: pl.DataFrame

    def in_users_words(self, findings: pl.DataFrame) -> pl.DataFrame:
        """Findings with the user's own header in place of our name for the column."""
        headers = pl.concat(reading.column_names for reading in self.readings.values()).unique(
            ["file", "column"]
        )
        named = findings.join(headers, on=["file", "column"], how="left", maintain_order="left")
        return named.with_columns(column=pl.coalesce("header", "column")).select(findings.columns)


@dataclass(frozen=True)
class Review:
    data: CloseData
    """The rows that are to be valued."""
    exclusions: pl.DataFrame
    findings: pl.DataFrame
    outcomes: pl.DataFrame
    """`check, status, findings, description`, for every check."""


def read_extracts(inputs: Inputs, close: str, bases: Bases, valuation_date: date) -> Supplied:
    files, strays = assign_files(inputs.names(close), bases.settings)
    readings = {
        name: read_extract(
            extract,
            [inputs.fetch(f"{close}/{file}") for file in files.get(name, [])],
            bases.settings,
            valuation_date,
        )
        for name, extract in all_extracts().items()
    }
    return Supplied(readings, gather([strays, *(reading.findings for reading in readings.values())]))


def review_data(
    supplied: Supplied, bases: Bases, valuation_date: date, previous: PreviousClose | None
) -> Review:
    """Runs every check that needs no results. An extract that could not be read is left out of them."""
    unusable = set(supplied.findings.filter(pl.col("check").is_in(_UNUSABLE))["extract"])
    tables = {name: reading.rows for name, reading in supplied.readings.items() if name not in unusable}
    read = CloseData(valuation_date, bases, tables, previous)
    exclusions = set_aside(read)
    data = replace(read, tables={name: without(rows, name, exclusions) for name, rows in tables.items()})
    findings, outcomes = run_checks((c for c in all_checks() if not c.after_valuation), data, supplied)
    on_reading = [outcome(name, text, supplied.findings) for name, text in READING_CHECKS.items()]
    return Review(data, exclusions, gather([supplied.findings, findings]), pl.concat([*on_reading, outcomes]))


def run_checks(
    checks: Iterable[Check], data: CloseData, supplied: Supplied
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Their findings and their outcomes. A check that lacks its data is not run, and so has not passed."""
    found, outcomes = [], [outcome("", "", None).clear()]
    for check in checks:
        findings = None
        if all(map(data.has, check.needs)):
            findings = gather(check.find(data)).unique(maintain_order=True)
            found.append(findings)
        outcomes.append(outcome(check.name, check.description, findings))
    return supplied.in_users_words(gather(found)), pl.concat(outcomes)


def outcome(check: str, description: str, findings: pl.DataFrame | None) -> pl.DataFrame:
    severities = pl.Series(dtype=pl.String) if findings is None else findings.filter(check=check)["severity"]
    status = "failed" if "error" in severities else "warning" if len(severities) else "passed"
    return pl.DataFrame(
        {
            "check": check,
            "status": "not_run" if findings is None else status,
            "findings": len(severities),
            "description": description,
        }
    )
