"""The checks that need results, and all of the close's findings in one table."""

import polars as pl

from assets.benefit import Benefit, all_benefits
from assets.checks import findings_by_check
from assets.close import Close
from assets.steps import CheckOn, Output, step
from data_contracts.checks import all_checks
from data_contracts.contract import Contract, Extract
from data_contracts.extracts import all_extracts
from data_contracts.findings import SOURCE_FILE, SOURCE_ROW, Rule, gather
from data_contracts.results.checking import CHECK_OUTCOMES, DATA_FINDINGS, FINDINGS
from data_contracts.results.liabilities import CASH_FLOWS, LIABILITIES, RECORD_VALUES
from data_contracts.review import run_checks

_CHECKS = [check for check in all_checks() if check.after_valuation]
_ASSET_CHECKS = [CheckOn(FINDINGS.name, check.name, check.description) for check in _CHECKS]
_READS: list[Contract] = [
    *all_extracts().values(),
    *(table for benefit in all_benefits() for table in benefit.writes),
    *(table for check in _CHECKS for table in check.needs),
    *(DATA_FINDINGS, RECORD_VALUES, LIABILITIES, CASH_FLOWS),
]


@step("analysis", writes=[FINDINGS, CHECK_OUTCOMES], after=_READS, checks=_ASSET_CHECKS)
def check_results(close: Close) -> Output:
    found, outcomes = run_checks(_CHECKS, close.data(_READS), close.supplied)
    notes = [part for benefit in all_benefits() for part in _notes(benefit, close)]
    return Output(
        {
            FINDINGS: gather([close.review.findings, found, *notes]),
            CHECK_OUTCOMES: pl.concat([close.review.outcomes, outcomes]),
        },
        checks=findings_by_check(_ASSET_CHECKS, found, outcomes),
        errors=found.filter(severity="error"),
    )


def _notes(benefit: Benefit, close: Close) -> list[pl.DataFrame]:
    """A valuation's warnings, once however many bases gave them, at the record's row in its first extract."""
    notes = pl.concat(
        valued.notes.with_columns(message=pl.lit(f"{segment}: " if segment else "") + pl.col("message"))
        for (_, segment), valued in close.valuations[benefit.name].items()
    ).unique(maintain_order=True)
    source = benefit.reads[0] if notes.height and isinstance(benefit.reads[0], Extract) else None
    if source:
        places = close.tables[source.name].select(SOURCE_FILE, SOURCE_ROW, key=source.record_key)
        notes = notes.join(places.unique("key", keep="first"), on="key", how="left", maintain_order="left")
    return [
        Rule(check, None, pl.lit(True), pl.col("message"), "warning").findings(
            rows, source.name if source else None, pl.col("key")
        )
        for (check,), rows in notes.group_by("check", maintain_order=True)
    ]
