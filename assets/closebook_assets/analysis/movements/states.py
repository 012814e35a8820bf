"""The books that lie between two closes. Each is valued whole, so a change carries all that follows from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.analysis.events import STILL_OWED, claim_events
from closebook.analysis.movement import LINE
from closebook.conventions.indexing import years_between
from closebook.errors import InputError
from closebook.rates.keyed import with_rated_amounts
from closebook_assets.analysis.movements.assumptions import as_indexed, previous_assumptions, replaced_rates
from closebook_assets.analysis.movements.causes import has_claim_status
from closebook_assets.analysis.revaluation import progress_within, revalue, with_tables
from closebook_assets.calculation import ValuationInputs
from closebook_assets.plan import CALCULATIONS
from closebook_assets.triangles import triangles_incurred_by
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import STATEMENT, Bases
from closebook_contracts.basis.changes import Change, applied
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW
from closebook_contracts.own_columns import keys_used
from closebook_contracts.spilling import by_batch

_KEPT = ("valued_as", "record_id", "group_id", "amount", "lives")
_ROWS_WORTH_SPLITTING = 20_000
_RISES_TAKEN = "cola_rises_taken"
_SETTLED_BY_AGEING = ("status", "paid_through_date", "case_estimate", "amount")


@dataclass(frozen=True)
class States:
    """All at this close's date, on the previous close's exchange rates and its assumptions, indexed to today.

    Of the first five only the statement records are kept, as a large book's would not fit in memory together.
    """

    aged: pl.DataFrame
    """Every opening record, a quarter older, with the quarter's premiums and its payments on earlier claims."""
    surviving: pl.DataFrame
    """Less the records that have left, and with what is still owed on claims that are waiting to be paid."""
    on_new_rates: pl.DataFrame
    """The same, on the rates that have replaced any by which this close's records cannot be valued."""
    as_indexed: pl.DataFrame
    """With the survivors' data as it now stands. A claim that has had its COLA is due the next year's inflation."""
    corrected: pl.DataFrame
    """The same, with every claim due the first year's inflation, as in any close."""
    current: Valuer
    """With the new records, and the payments on claims incurred in the quarter: all of this close's data."""
    assumed: Bases
    """The previous close's assumptions before they are indexed."""
    replaced: Change | None
    """What those rates are. The aged and surviving records are still on the old ones."""


def states_between(opening: CloseData, opening_records: pl.DataFrame, closing: Valuer) -> States:
    assumed = previous_assumptions(opening.bases, closing.data)
    years = years_between(opening.valuation_date, closing.data.valuation_date)
    now = replace(closing.data, bases=as_indexed(assumed, opening.bases, years))
    replaced = replaced_rates(assumed, opening.bases)
    closing_records, valuer = closing.records(STATEMENT), _before_new_claims(closing, opening.valuation_date)
    rows = [
        _rows_in_turn(extract, opening, opening_records, now, closing_records, may_split=not replaced)
        for extract in dict.fromkeys(
            calculation.records for calculation in CALCULATIONS if calculation.records
        )
    ]
    steady = Valuer(with_tables(now, {part.name: part.steady for part in rows}), workings=False)
    earlier, found = with_tables(now, {CLAIM_PAYMENTS.name: valuer.data[CLAIM_PAYMENTS]}), {}
    by_year = any(np.unique(basis.inflation or 0).size > 1 for basis in now.bases.resolved.values())
    for state in (
        "aged",
        "surviving",
        *["on_new_rates"] * bool(replaced),
        *["as_indexed"] * by_year,
        "corrected",
    ):
        progress_within.debug("the %s records", state)
        data = with_tables(earlier, {part.name: _after(part.steady, getattr(part, state)) for part in rows})
        if replaced and state in ("aged", "surviving"):
            data = replace(data, bases=applied(data.bases, replaced, opening.bases))
        following = revalue(data, [valuer, closing], unchanged_rows=steady)
        if state == "on_new_rates" and not _can_value(following):
            continue
        found[state] = following.records(STATEMENT).select(*LINE, *_KEPT)
        valuer = following  # not sooner, or the cache would let go of the last state's valuations
    progress_within.debug("the current records")
    current = revalue(now, [valuer, closing])
    current.records(STATEMENT)
    found.setdefault("as_indexed", found["corrected"])
    found.setdefault("on_new_rates", found["as_indexed" if replaced else "surviving"])
    return States(**found, current=current, assumed=assumed, replaced=replaced)


def _can_value(valuer: Valuer) -> bool:
    """A record that has been recoded may have no new rate for its old code. Its correction then goes with the rates."""
    try:
        valuer.records(STATEMENT)
    except InputError:
        return False
    return True


def lasting_shares(opening: CloseData) -> Iterator[pl.DataFrame]:
    """`valued_as, record_id, share`, from the calculations that give any."""
    for calculation, segment in product(CALCULATIONS, (None, *opening.bases.segments)):
        scope = ValuationInputs(opening, STATEMENT, segment)
        if calculation.lasting_shares and scope[calculation.reads[0]].height:
            for shares in calculation.lasting_shares(scope):
                yield shares.with_columns(valued_as=pl.lit(calculation.name))


def _before_new_claims(closing: Valuer, opened: date) -> Valuer:
    """This close, less the payments on claims incurred in the quarter."""
    payments, is_new = closing.data[CLAIM_PAYMENTS], pl.col("incurred_date") > opened
    if not payments.select(is_new.any()).item():
        return closing
    # Setting them to nothing copies one column, where leaving them out would copy all.
    zeroed = by_batch(payments, lambda rows: rows.with_columns(pl.col("amount") * ~is_new))
    return Valuer(
        with_tables(
            closing.data, {**triangles_incurred_by(closing.data, opened), CLAIM_PAYMENTS.name: zeroed}
        )
    )


class _Rows(NamedTuple):
    """One extract's rows in each state, apart from the `steady` ones, which are in them all and valued once."""

    name: str
    steady: pl.DataFrame
    aged: pl.DataFrame
    surviving: pl.DataFrame
    corrected: pl.DataFrame
    key: tuple[str, ...] = ()

    @property
    def on_new_rates(self) -> pl.DataFrame:
        """The survivors, with the columns that only this close has."""
        new = [name for name in self.corrected.columns if name not in self.aged.columns]
        if not new:
            return self.surviving
        known = self.surviving.drop(new, strict=False)
        return known.join(
            self.corrected.select(*self.key, *new), on=self.key, how="left", maintain_order="left"
        )

    @property
    def as_indexed(self) -> pl.DataFrame:
        if _RISES_TAKEN not in self.aged.columns:
            return self.corrected
        taken = self.aged.select("claim_id", _RISES_TAKEN)
        return self.corrected.join(taken, on="claim_id", how="left", maintain_order="left")


def _rows_in_turn(
    extract: Extract,
    opening: CloseData,
    opened: pl.DataFrame,
    now: CloseData,
    closing: pl.DataFrame,
    may_split: bool,
) -> _Rows:
    current, steady = now[extract], now[extract].clear()
    if opening[extract].is_empty():
        return _Rows(extract.name, steady, steady, steady, steady)
    owners = [calculation for calculation in CALCULATIONS if calculation.records is extract]
    opened, closing = (
        records.select("valued_as", "record_id", "lives").filter(
            pl.col("valued_as").is_in([calculation.name for calculation in owners])
        )
        for records in (opened, closing)
    )
    aged = _aged(opening, extract, _among(extract, opened), now)
    if may_split and aged.height >= _ROWS_WORTH_SPLITTING:
        alone = (owner.independent_rows(now) if owner.independent_rows else False for owner in owners)
        in_force = _among(extract, closing.filter(pl.col("lives") > 0))
        is_steady = pl.all_horizontal(pl.lit(_unchanged(extract, aged, current)), in_force, *alone)
        steady_rows = aged.select(is_steady).to_series()
        steady, aged = aged.filter(steady_rows), aged.filter(~steady_rows)
        opened, closing = (
            records.filter(pl.col("record_id").is_in(_keys(extract, aged))) for records in (opened, closing)
        )
    surviving = _surviving(extract, aged, opened, closing, current)
    surviving = _still_owed(extract, surviving, opening, now)
    corrected = _where(current, extract.record_key.is_in(_keys(extract, surviving)))
    return _Rows(extract.name, steady, aged, surviving, corrected, extract.key)


def _unchanged(extract: Extract, aged: pl.DataFrame, current: pl.DataFrame) -> pl.Series:
    """Whether each aged row is just as the current file has it."""
    places = current.select(*extract.key, place=pl.int_range(pl.len(), dtype=pl.UInt32))
    place = aged.select(extract.key).join(places, on=extract.key, how="left", maintain_order="left")["place"]
    same = place.is_not_null()
    # A column of the company's own that one close lacks is used by none of the rates that both are valued on.
    for name in (set(aged.columns) & set(current.columns)) - {*extract.key, SOURCE_FILE, SOURCE_ROW}:
        if aged[name].null_count() < aged.height or current[name].null_count() < current.height:
            same &= aged[name].eq_missing(current[name].gather(place))
    return same


def _after(first: pl.DataFrame, rest: pl.DataFrame) -> pl.DataFrame:
    if first.is_empty():
        return rest
    return pl.concat((part.cast({SOURCE_FILE: pl.String}) for part in (first, rest)), how="diagonal_relaxed")


def _surviving(
    extract: Extract, aged: pl.DataFrame, opening: pl.DataFrame, closing: pl.DataFrame, current: pl.DataFrame
) -> pl.DataFrame:
    """The aged rows that are still valued. One that has ended and leaves a provision behind stands as it now is."""
    rows = _where(aged, _among(extract, closing))
    lifeless = closing.filter(pl.col("lives") == 0)
    ended = lifeless.join(opening.filter(pl.col("lives") > 0), on=["valued_as", "record_id"], how="semi")
    if ended.is_empty():
        return rows
    return _after(rows.remove(_among(extract, ended)), current.filter(_among(extract, ended)))


def _still_owed(extract: Extract, rows: pl.DataFrame, opening: CloseData, now: CloseData) -> pl.DataFrame:
    """Ageing settled what was due at once. A claim that is still waiting is still owed it."""
    if not has_claim_status(extract) or rows.is_empty():
        return rows
    then = opening[extract]
    waiting = claim_events(then, now[extract], opening.valuation_date).filter(STILL_OWED)
    then = then.join(waiting.join(rows, on="claim_id", how="semi"), on="claim_id", how="semi")
    if then.is_empty():
        return rows
    indexed = with_tables(opening, {extract.name: then.with_columns(status=pl.lit("open"))})
    unsettled = then.select("claim_id", pl.selectors.by_name(_SETTLED_BY_AGEING, require_all=False))
    if "paid_through_date" in unsettled.columns:
        paid = now[extract].select("claim_id", "paid_through_date")
        unsettled = unsettled.update(paid, on="claim_id", include_nulls=True)
    owed = _aged(indexed, extract, pl.lit(True), now).update(unsettled, on="claim_id", include_nulls=True)
    return _after(rows.join(owed, on="claim_id", how="anti", maintain_order="left"), owed)


def _where(rows: pl.DataFrame, condition: pl.Expr) -> pl.DataFrame:
    """The very same frame if every row is kept, so that its valuation can be reused."""
    kept = rows.filter(condition)
    return rows if kept.height == rows.height else kept


def _keys(extract: Extract, rows: pl.DataFrame) -> pl.Series:
    return rows.select(extract.record_key).to_series().implode()


def _among(extract: Extract, records: pl.DataFrame) -> pl.Expr:
    return extract.record_key.is_in(records["record_id"].implode())


def _aged(opening: CloseData, extract: Extract, in_force: pl.Expr, now: CloseData) -> pl.DataFrame:
    rows = with_rated_amounts(opening[extract].filter(in_force), keys_used(extract, opening.bases))
    age = next((c.age for c in CALCULATIONS if c.records is extract and c.age), None)
    if age is None or rows.is_empty():
        return rows
    then = with_tables(opening, {extract.name: rows})
    scopes = (ValuationInputs(then, STATEMENT, segment) for segment in (None, *opening.bases.segments))
    return pl.concat(
        (age(scope, now.valuation_date) for scope in scopes if scope[extract].height), how="vertical_relaxed"
    )
