"""The records whose change belongs in another step than the one whose valuations show it."""

from collections.abc import Iterator

import polars as pl

from closebook.analysis.events import claim_events
from closebook.refunds.policyholder_claims import RECEIVABLE
from closebook_assets.analysis.movements.opening import Opening
from closebook_assets.plan import CALCULATIONS, COMPONENTS
from closebook_assets.refunds.accounts import OF_PREMIUMS, RECOVERABLE_DEFICIT
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.exclusions import IS_ASO, ended_records
from closebook_contracts.results.checking import EXCLUSIONS

EVENTS = pl.Schema(dict.fromkeys(("benefit", "record_id", "event"), pl.String()))
BEFORE_NEW_DATA = "before_new_data"
"""No step itself: the part of `decrements` that is the surviving less the aged value of records with an event."""
_STEP_OF_EVENT: dict[str, dict[str, str]] = {
    "new_business": {"reopened": "reopened_claims", "excluded": "data_changes"},
    "decrements": {},
    BEFORE_NEW_DATA: {
        "waiting": "expected_payments",
        "decided_and_waiting": "expected_payments",
        "dropped": "claim_decisions",
        "excluded": "data_changes",
    },
    "experience": {},
    "data_changes": {
        "reopened": "reopened_claims",
        "decided": "claim_decisions",
        "decided_and_waiting": "claim_decisions",
        "dropped": "claim_decisions",
    },
}
"""By the step whose valuations show a record's change: where each event takes it."""
_BALANCES = {RECEIVABLE, *(component.name for component in (*OF_PREMIUMS, RECOVERABLE_DEFICIT))}
_OF_REFUND_ACCOUNTS = [c.name for c in COMPONENTS if (c.of or c.name) in _BALANCES]


def by_cause(step: str, amounts: pl.DataFrame, events: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """One step's amounts, divided among the steps that they belong in."""
    if step not in _STEP_OF_EVENT:
        yield step, amounts
        return
    moves, step = _STEP_OF_EVENT[step], "decrements" if step == BEFORE_NEW_DATA else step
    # An account moves with all that befalls its claims: their decisions and corrections too.
    of_account = pl.col("component").is_in(_OF_REFUND_ACCOUNTS)
    of_event = pl.col("event").replace_strict(moves, default=None, return_dtype=pl.String)
    placed = amounts.join(events, on=["benefit", "record_id"], how="left").select(
        *amounts.columns,
        step=pl.when(of_account).then(pl.lit("refund_accounts")).otherwise(of_event.fill_null(step)),
    )
    yield step, amounts.clear()  # so that it keeps its position
    for (name,), rows in placed.group_by("step"):
        yield str(name), rows.drop("step")


def has_claim_status(extract: Extract) -> bool:
    return "claim_id" in extract.key and "status" in extract.columns


def record_events(opening: Opening, now: CloseData, closing: pl.DataFrame) -> pl.DataFrame:
    """`benefit, record_id, event`: one of `claim_events`, or `excluded` by one close and valued by the other.

    What reinsurers hold of a record has the same benefit and id, and so follows it.
    """
    parts = [EVENTS.to_frame()]
    for calculation in CALCULATIONS:
        if calculation.records and (found := list(_events(calculation.records, opening.data, now))):
            events = pl.concat(found).unique("record_id", keep="first")
            parts += [
                records.lazy()
                .filter(valued_as=calculation.name)
                .join(events.lazy(), on="record_id")
                .select(EVENTS.names())
                .collect()
                for records in (opening.records, closing)
            ]
    return pl.concat(parts).unique(["benefit", "record_id"], keep="first")


def _events(extract: Extract, then: CloseData, now: CloseData) -> Iterator[pl.DataFrame]:
    for data in (then, now):
        if data.has(EXCLUSIONS) and (left_out := _excluded(extract, data)).height:
            yield left_out.with_columns(event=pl.lit("excluded"))
    if has_claim_status(extract) and then.has(extract):
        yield claim_events(then[extract], now[extract], then.valuation_date).rename({"claim_id": "record_id"})


def _excluded(extract: Extract, data: CloseData) -> pl.DataFrame:
    """Not those that ended by their status, nor one whose twin is still valued."""
    listed = data[EXCLUSIONS].filter(extract=extract.name).remove(IS_ASO)
    keys = listed.join(ended_records(listed, extract), on="key", how="anti").select(record_id="key")
    if keys.is_empty():
        return keys
    return keys.join(data[extract].select(record_id=extract.record_key), on="record_id", how="anti")
