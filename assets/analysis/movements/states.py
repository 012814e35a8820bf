"""The books that lie between two closes. Each is valued whole, so a change carries all that follows from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from assets.benefit import Scope, all_benefits
from assets.revaluing import progress_within, revalue, with_tables
from assets.valuer import Valuer
from data_contracts.basis.bases import STATEMENT, Bases
from data_contracts.basis.changes import applied, changes
from data_contracts.checks import NotRunError, all_checks
from data_contracts.checks.common import CheckedData
from data_contracts.close_data import CloseData
from data_contracts.contract import Extract
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.findings import SOURCE_FILE
from data_contracts.spilling import filtered


@dataclass(frozen=True)
class States:
    """All at this close's date, on the previous close's assumptions and exchange rates.

    Of the first three only the statement records are kept, as a large book's would not fit in memory together.
    """

    aged: pl.DataFrame
    """Every opening record, a quarter older, with the quarter's premiums and its payments on earlier claims."""
    surviving: pl.DataFrame
    """Less the records that have left."""
    corrected: pl.DataFrame
    """With the survivors' data as it now stands."""
    current: Valuer
    """With the new records, and the payments on claims incurred in the quarter: all of this close's data."""


def states_between(opening: CloseData, opening_records: pl.DataFrame, closing: Valuer) -> States:
    now = replace(closing.data, bases=_previous_assumptions(opening.bases, closing.data))
    valuer, found = closing, []
    for state, tables in _tables_in_turn(opening, opening_records, now, closing.records(STATEMENT)):
        progress_within.debug("the %s records", state)
        valuer = revalue(with_tables(now, tables), [valuer, closing])
        found.append(
            valuer.records(STATEMENT).drop("member_id", "amount_at_risk", "claims_value", "premiums_value")
        )
        valuer.stop_reusing()
    return States(found[0], found[1], found[2], valuer)


def _tables_in_turn(
    opening: CloseData, opening_records: pl.DataFrame, now: CloseData, closing_records: pl.DataFrame
) -> Iterator[tuple[str, dict[str, pl.DataFrame]]]:
    """Each state's name, and the tables in which it differs from `now`."""
    extracts = list(dict.fromkeys(benefit.records for benefit in all_benefits() if benefit.records))
    earlier = {
        CLAIM_PAYMENTS.name: _where(now[CLAIM_PAYMENTS], pl.col("incurred_date") <= opening.valuation_date)
    }
    rows = {e.name: _aged(opening, e, _among(e, opening_records), now) for e in extracts}
    yield "aged", earlier | rows
    rows = {e.name: _surviving(e, rows[e.name], opening_records, closing_records, now) for e in extracts}
    yield "surviving", earlier | rows
    rows = {
        e.name: _where(now[e], e.record_key.is_in(rows[e.name].select(e.record_key).to_series().implode()))
        for e in extracts
    }
    yield "corrected", earlier | rows
    yield "current", {}


def _surviving(
    extract: Extract, aged: pl.DataFrame, opening: pl.DataFrame, closing: pl.DataFrame, now: CloseData
) -> pl.DataFrame:
    """The aged rows that are still valued. One that has ended and leaves a provision behind stands as it now is."""
    rows = _where(aged, _among(extract, closing))
    lifeless = closing.filter(pl.col("lives") == 0)
    if rows.is_empty() or lifeless.is_empty():
        return rows
    ended = lifeless.join(opening.filter(pl.col("lives") > 0), on=["valued_as", "record_id"], how="semi")
    left = now[extract].filter(_among(extract, ended))
    if left.is_empty():
        return rows
    parts = [rows.remove(_among(extract, ended)), left]
    return pl.concat((part.cast({SOURCE_FILE: pl.String}) for part in parts), how="diagonal_relaxed")


def _where(rows: pl.DataFrame, condition: pl.Expr) -> pl.DataFrame:
    """The very same frame if every row is kept, so that its valuation can be reused."""
    kept = filtered(rows, condition)
    return rows if kept.height == rows.height else kept


def _among(extract: Extract, records: pl.DataFrame) -> pl.Expr:
    owners = [benefit.name for benefit in all_benefits() if benefit.records is extract]
    return extract.record_key.is_in(records.filter(pl.col("valued_as").is_in(owners))["record_id"].implode())


def _aged(opening: CloseData, extract: Extract, in_force: pl.Expr, now: CloseData) -> pl.DataFrame:
    rows = opening[extract].filter(in_force)
    age = next((b.age for b in all_benefits() if b.records is extract and b.age), None)
    if age is None or rows.is_empty():
        return rows
    then = with_tables(opening, {extract.name: rows})
    scopes = (Scope(then, STATEMENT, segment) for segment in (None, *opening.bases.segments))
    return pl.concat(
        (age(scope, now.valuation_date) for scope in scopes if scope[extract].height), how="vertical_relaxed"
    )


def _previous_assumptions(old: Bases, now: CloseData) -> Bases:
    """The previous close's, except those that this close's records cannot be valued without: a new product's."""
    segments = {
        name: terms.model_copy(update={"exchange_rate": old.segments[name].exchange_rate})
        if name in old.segments and old.segments[name].currency == terms.currency
        else terms
        for name, terms in now.bases.segments.items()
    }
    bases = replace(now.bases, segments=segments)
    undone = changes(bases, old)
    if not undone:
        return bases
    standing = set(_errors(now))
    for attempt in (sum(undone[1:], undone[0]), *undone):
        try:
            earlier = applied(bases, attempt, old)
        except ValueError:
            continue
        if set(_errors(replace(now, bases=earlier))) <= standing:
            bases = earlier
            if not changes(bases, old):
                break
    return bases


def _errors(data: CloseData) -> Iterator[str]:
    """The checks that would keep these records from being valued on these assumptions."""
    checked = CheckedData(data.valuation_date, data.bases, data.tables, data.previous, read=data.tables)
    for check in all_checks():
        if not (check.after_valuation or check.acceptable) and all(map(data.has, check.needs)):
            try:
                if any("error" in findings["severity"] for findings in check.find(checked)):
                    yield check.name
            except NotRunError:
                continue
