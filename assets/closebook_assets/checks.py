"""The checks that need no results. An error here stops the close."""

from collections.abc import Iterable

import polars as pl

from closebook_assets.analysis.sensitivities import begin_sensitivities
from closebook_assets.close import Close
from closebook_assets.step import GATE, CheckOn, Output, step
from closebook_contracts.checks import all_checks
from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading import READING_CHECKS
from closebook_contracts.results.checking import DATA_FINDINGS, EXCLUSIONS, EXTRACT_COUNTS, INFERENCES
from closebook_contracts.review import review_data

# Only this one blocks: Dagster warns before every later step of each blocking check that was skipped.
_NO_ERRORS = CheckOn(GATE, "no_errors", "No check on the data has an open error.")
_CHECKS = [
    *(CheckOn(GATE, name, description, blocking=False) for name, description in READING_CHECKS.items()),
    *(CheckOn(GATE, c.name, c.description, blocking=False) for c in all_checks() if not c.after_valuation),
]


def findings_by_check(
    checks: Iterable[CheckOn], findings: pl.DataFrame, outcomes: pl.DataFrame
) -> dict[CheckOn, pl.DataFrame]:
    ran = set(outcomes.filter(pl.col("status") != "not_run")["check"])
    found = findings.partition_by("check", as_dict=True)
    return {check: found.get((check.name,), findings.clear()) for check in checks if check.name in ran}


@step(
    writes=[DATA_FINDINGS, EXCLUSIONS, EXTRACT_COUNTS, INFERENCES],
    after=["basis", "previous_close", *all_extracts()],
    checks=[_NO_ERRORS, *_CHECKS],
)
def check_data(close: Close) -> Output:
    review = close.review = review_data(
        close.supplied, close.bases, close.store.valuation_date, close.previous
    )
    close.tables.update(review.data.tables)
    readings = close.supplied.readings
    excluded = dict(review.exclusions["extract"].value_counts().rows())
    counts = pl.DataFrame(
        {
            "extract": name,
            "supplied": reading.rows_read > 0,
            "rows_read": reading.rows_read,
            "rows_valued": len(review.data.tables.get(name, ())),
            "rows_excluded": excluded.get(name, 0),
        }
        for name, reading in readings.items()
    )
    notes = [
        ("rate table", file, None, note) for file, found in close.bases.table_notes.items() for note in found
    ]
    on_tables = pl.DataFrame(notes, schema=INFERENCES.dtypes, orient="row")
    errors = review.findings.filter(severity="error")
    if errors.is_empty():
        begin_sensitivities(close.valuer.data)
    return Output(
        {
            DATA_FINDINGS: review.findings,
            EXCLUSIONS: review.exclusions,
            EXTRACT_COUNTS: counts,
            INFERENCES: pl.concat([on_tables, *(reading.inferences for reading in readings.values())]),
        },
        checks=findings_by_check(_CHECKS, review.findings, review.outcomes) | {_NO_ERRORS: errors},
        errors=errors,
    )
