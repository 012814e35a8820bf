"""Values a whole book on any records, bases and date, and redoes only what a change touches.

While a calculation runs, each assumption and earlier result that it reads is noted. Its valuation goes in the close's
cache, and is reused for another basis, a sensitivity or a movement step if all of those are still the same. The notes
are also the run's record of which assumptions made which table.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.shards import joined
from closebook.engine.valuation import Valuation
from closebook_assets.calculation import Calculation, ValuationInputs
from closebook_assets.plan import CALCULATIONS, valued_before
from closebook_assets.trace import Place, Watched, with_watched_bases
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData

_OWN = ""
"""Stands for whichever basis is being valued."""


@dataclass(frozen=True)
class _Valued:
    data: CloseData
    has_workings: bool
    valuation: Valuation
    read: dict[tuple[Any, ...], Any] = field(repr=False)


class Valuer:
    def __init__(
        self,
        data: CloseData,
        fixed_from: "Valuer | None" = None,
        unchanged_rows: "Valuer | None" = None,
        workings: bool = True,
    ) -> None:
        """`fixed_from` supplies the calculations that are not by basis, so that a change of basis leaves them be.

        `unchanged_rows` values the first rows of each extract of records, on the same bases. They must be independent.
        Without `workings`, only the records and cash flows can be relied on.
        """
        self.data, self._workings = data, workings
        self._fixed_from, self._unchanged_rows = fixed_from, unchanged_rows
        self._done: dict[tuple[str, str, str | None], _Valued] = {}

    def value(self, calculation: Calculation, basis: str, segment: str | None) -> Valuation:
        if not calculation.by_basis and self._fixed_from:
            return self._fixed_from.value(calculation, basis, segment)
        return self._valued(calculation, basis, segment).valuation

    def _valued(self, calculation: Calculation, basis: str, segment: str | None) -> _Valued:
        basis = basis if calculation.by_basis else STATEMENT
        key, name = (calculation.name, basis, segment), ("valuation", calculation.name, segment)
        if key not in self._done:
            fitting = (old for old in self.data.cache.offered(name) if self._holds(old, calculation, basis))
            self._done[key] = next(fitting, None) or self._compute(calculation, basis, segment)
            self.data.cache.offer(name, self._done[key])
        return self._done[key]

    def value_all(self, calculation: Calculation) -> dict[Place, Valuation]:
        return {place: self.value(calculation, *place) for place in self.data.bases.resolved}

    def assumptions_read(self, calculation: Calculation) -> set[str]:
        """The top-level keys of basis.toml that its valuations so far have depended on."""
        keys = {what[3] for what in self._read_by(calculation) if what[0] == "assumption"}
        return set(Basis.model_fields) if None in keys else keys

    def results_read(self, calculation: Calculation) -> set[str]:
        """The names of the earlier calculations that its valuations so far have depended on."""
        return {what[1].name for what in self._read_by(calculation) if what[0] == "result"}

    def _read_by(self, calculation: Calculation) -> Iterator[tuple[Any, ...]]:
        return (
            what for (name, *_), done in self._done.items() if name == calculation.name for what in done.read
        )

    def records(self, basis: str) -> pl.DataFrame:
        """Every record's value in the book's currency, with its `segment` and its calculation's name as `valued_as`."""
        return self._statement_records if basis == STATEMENT else self._records(basis)

    @cached_property
    def _statement_records(self) -> pl.DataFrame:
        """Kept, unlike those of other bases, which are asked for once."""
        return self._records(STATEMENT)

    def _records(self, basis: str) -> pl.DataFrame:
        parts: list[pl.DataFrame] = []
        for valued, labels, rate in self._parts(basis):
            if parts and valued.records.is_empty():
                continue
            rows = valued.records.with_columns(**labels)
            if rate:
                rows = rows.with_columns(
                    pl.col("amount_at_risk", "claims_value", "premiums_value") * rate,
                    amount=to_cents(pl.col("amount").cast(pl.Float64) * rate),
                )
            parts.append(rows)
        return pl.concat(parts)

    def cash_flows(self, basis: str) -> pl.DataFrame:
        """Likewise for the cash flows, in cents."""
        return pl.concat(
            valued.cash_flows.with_columns(
                to_cents(pl.col("amount", "present_value") * (rate or 1)), **labels
            )
            for valued, labels, rate in self._parts(basis)
        )

    def _parts(self, basis: str) -> Iterator[tuple[Valuation, dict[str, pl.Expr], float | None]]:
        segments = self.data.bases.segments
        for calculation in CALCULATIONS:
            for segment in (None, *segments):
                labels = {
                    "segment": pl.lit(segment) if segment else pl.col("benefit"),
                    "valued_as": pl.lit(calculation.name),
                }
                yield (
                    self.value(calculation, basis, segment),
                    labels,
                    segments[segment].exchange_rate if segment else None,
                )

    def _holds(self, old: _Valued, calculation: Calculation, basis: str) -> bool:
        return (
            (old.has_workings or not self._workings)
            and _same_records(old.data, self.data, calculation)
            and all(_same(self._look_up(what, basis), was) for what, was in old.read.items())
        )

    def _compute(self, calculation: Calculation, basis: str, segment: str | None) -> _Valued:
        read: dict[tuple[Any, ...], Any] = {}

        def note(*what: Any) -> Any:
            read[what] = self._look_up(what, basis)
            return read[what]

        def watched_results(other: Calculation) -> Mapping[Place, Valuation]:
            return Watched(list(self.data.bases.resolved), lambda place: note("result", other, *place))

        tables = {contract.name: self.data.tables[contract.name] for contract in calculation.reads}
        data = replace(self.data, tables=tables)
        watched = with_watched_bases(data, lambda place, key: note("assumption", *place, key))
        earlier = {other: watched_results(other) for other in valued_before(calculation)}
        scope = _WatchedInputs(watched, _OWN, segment, earlier, self._workings)
        scope.note = note
        unchanged, extract = self._unchanged_rows, calculation.records
        if not (unchanged and extract and unchanged.data.has(extract)):
            return _Valued(data, self._workings, calculation.value(scope), read)
        rest = calculation.value(scope.with_rows(extract, data[extract][unchanged.data[extract].height :]))
        first = unchanged._valued(calculation, basis, segment)
        return _Valued(data, False, joined([first.valuation, rest]), read | first.read)

    def _look_up(self, what: tuple[Any, ...], own: str) -> Any:
        match what:
            case ("assumption", basis, segment, key):
                found = self.data.bases.resolved.get((basis or own, segment))
                return getattr(found, key, None) if key else found
            case ("result", calculation, basis, segment):
                return self.value(calculation, basis or own, segment)
        return own


def _same(now: Any, was: Any) -> bool:
    return now is was or (not isinstance(was, Valuation) and bool(now == was))


def _same_records(was: CloseData, now: CloseData, calculation: Calculation) -> bool:
    tables = ((was[contract], now[contract]) for contract in calculation.reads)
    return (
        was.valuation_date == now.valuation_date
        and was.previous is now.previous
        and was.bases.segments == now.bases.segments
        and all(old is new or old.height == new.height == 0 for old, new in tables)
    )


class _WatchedInputs(ValuationInputs):
    note: Callable[..., Any]

    @property
    def basis_name(self) -> str:
        return str(self.note("basis_name"))
