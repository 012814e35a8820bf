"""The checks that need results, and all of the close's findings in one table."""

from functools import partial

import polars as pl

from closebook.conventions.money import MONEY, to_cents
from closebook_assets.analysis.actual_expected import exits_against_expected
from closebook_assets.analysis.alternatives import alternative_findings
from closebook_assets.calculation import Calculation
from closebook_assets.checks import findings_by_check
from closebook_assets.close import Close
from closebook_assets.plan import CALCULATIONS
from closebook_assets.step import CheckOn, Output, step, table_step
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks import all_checks
from closebook_contracts.checks.record_files import RECORD_FILES
from closebook_contracts.checks.scoresheet import attestation_status
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract, Extract
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.deaths import DEATHS
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW, Rule
from closebook_contracts.results.actual_expected import ACTUAL_EXPECTED, RECORD_EXITS
from closebook_contracts.results.checking import (
    ACCEPTED_FINDINGS,
    ATTESTATION_STATUS,
    CHECK_OUTCOMES,
    DATA_FINDINGS,
    EXCLUSIONS,
    FINDINGS,
    SCORESHEET,
)
from closebook_contracts.results.ifrs17 import IFRS17_GROUPS
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES, RECORD_VALUES
from closebook_contracts.review import RESOLVING_CHECKS, review_results

_CHECKS = [check for check in all_checks() if check.after_valuation]
_ASSET_CHECKS = [
    *(CheckOn(FINDINGS.name, check.name, check.description, blocking=False) for check in _CHECKS),
    *(
        CheckOn(FINDINGS.name, name, description, blocking=False)
        for name, description in RESOLVING_CHECKS.items()
    ),
]
_READS: list[Contract] = [
    *all_extracts().values(),
    *(table for calculation in CALCULATIONS for table in calculation.writes if not table.stored_only),
    *(table for check in _CHECKS for table in check.needs),
    *(DATA_FINDINGS, RECORD_VALUES, LIABILITIES, CASH_FLOWS, RECORD_EXITS, ACTUAL_EXPECTED),
]
_WRITES = [FINDINGS, ACCEPTED_FINDINGS, CHECK_OUTCOMES, SCORESHEET, ATTESTATION_STATUS]
_BY_RECORD = {calculation: calculation.records for calculation in CALCULATIONS if calculation.records}
_SOURCES = {
    extract: [c.name for c, source in _BY_RECORD.items() if source is extract] for extract in RECORD_FILES
}


@table_step(
    reads=[RECORD_VALUES, EXCLUSIONS, DEATHS, *_SOURCES],
    writes=[RECORD_EXITS, ACTUAL_EXPECTED],
)
def compare_with_expected(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return exits_against_expected(data, _SOURCES)


@step(writes=_WRITES, after=[*_READS, IFRS17_GROUPS], checks=_ASSET_CHECKS)
def check_results(close: Close) -> Output:
    notes = [part for calculation in CALCULATIONS for part in _notes(calculation, close)]
    notes += [*alternative_findings(close.valuer), *close.later_findings]
    review = review_results(close.review, close.supplied, close.data(_READS), notes, partial(_values, close))
    return Output(
        {
            FINDINGS: review.findings,
            ACCEPTED_FINDINGS: review.accepted,
            CHECK_OUTCOMES: review.outcomes,
            SCORESHEET: review.scoresheet,
            ATTESTATION_STATUS: attestation_status(review.data),
        },
        checks=findings_by_check(_ASSET_CHECKS, review.findings, review.outcomes),
        errors=review.findings.filter(severity="error"),
    )


def _values(close: Close, keys: pl.Series) -> pl.DataFrame:
    """`extract, key, value`: the statement value of each of these records, if it is valued on its own."""
    parts = [pl.Schema({"extract": pl.String(), "key": pl.String(), "value": MONEY}).to_frame()]
    for calculation, source in _BY_RECORD.items():
        for segment in (None, *close.bases.segments):
            value = to_cents(pl.col("amount").cast(pl.Float64) * close.bases.exchange_rate(segment))
            records = close.valuer.value(calculation, STATEMENT, segment).records
            if records.is_empty():
                continue
            records = records.filter(pl.col("record_id").is_in(keys.implode()))
            parts.append(
                records.with_columns(extract=pl.lit(source.name)).select(
                    "extract", key="record_id", value=value
                )
            )
    return pl.concat(parts).group_by("extract", "key").agg(pl.col("value").sum())


def _notes(calculation: Calculation, close: Close) -> list[pl.DataFrame]:
    """A valuation's warnings, once however many bases gave them, at the record's row in its first extract."""
    given = [
        valued.notes.with_columns(message=pl.lit(f"{segment}: " if segment else "") + pl.col("message"))
        for (_, segment), valued in close.valuer.value_all(calculation).items()
        if valued.notes.height
    ]
    if not given:
        return []
    notes = pl.concat(given).unique(maintain_order=True)
    source = calculation.reads[0] if isinstance(calculation.reads[0], Extract) else None
    if source:
        places = close.tables[source.name].select(SOURCE_FILE, SOURCE_ROW, key=source.record_key)
        notes = notes.join(places.unique("key", keep="first"), on="key", how="left", maintain_order="left")
    return [
        Rule(check, None, pl.lit(True), pl.col("message"), "warning").findings(
            rows, source.name if source else None, pl.col("key")
        )
        for (check,), rows in notes.group_by("check", maintain_order=True)
    ]
