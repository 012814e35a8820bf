"""Values a whole book on any records, bases and date, and redoes only what a change touches.

While a benefit is valued, each assumption and earlier result that it reads is noted. Its valuation is reused
for another basis, a sensitivity or a movement step if all of those are still the same. The notes are also the
run's record of which assumptions made which table.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, cast

import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.shards import joined
from closebook.engine.valuation import Valuation
from closebook_assets.calculation import Calculation, ValuationInputs, Valuations, all_calculations
from closebook_assets.watching import Place, Watched, WatchedBasis
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData

_OWN = ""
"""Stands for whichever basis is being valued."""


@dataclass(frozen=True)
class _Memory:
    data: CloseData
    valuation: Valuation
    read: dict[tuple[Any, ...], Any] = field(repr=False)


class Valuer:
    def __init__(
        self,
        data: CloseData,
        reuse: Iterable["Valuer"] = (),
        hold: "Valuer | None" = None,
        head: "Valuer | None" = None,
    ) -> None:
        """`hold` supplies the benefits that are not valued by basis, so that a change of basis leaves them be.

        `head` values the first rows of each extract of records, on the same bases. Those rows must stand alone.
        """
        self.data = data
        self._hold, self._head = hold, head
        self._done: dict[tuple[str, str, str | None], _Memory] = {}
        self._inherited = [dict(other._done) for other in reuse]

    def value(self, benefit: Calculation, basis: str, segment: str | None) -> Valuation:
        if not benefit.by_basis and self._hold:
            return self._hold.value(benefit, basis, segment)
        return self._memory(benefit, basis, segment).valuation

    def _memory(self, benefit: Calculation, basis: str, segment: str | None) -> _Memory:
        key = (benefit.name, basis if benefit.by_basis else STATEMENT, segment)
        if key not in self._done:
            self._done[key] = self._recall(benefit, key[1], segment) or self._compute(
                benefit, key[1], segment
            )
        return self._done[key]

    def stop_reusing(self) -> None:
        """Lets go of the other valuers' results, apart from those that it has taken."""
        self._inherited = []

    def value_all(self, benefit: Calculation) -> dict[Place, Valuation]:
        return {place: self.value(benefit, *place) for place in self.data.bases.resolved}

    def assumptions_read(self, benefit: Calculation) -> set[str]:
        """The top-level keys of basis.toml that its valuations so far have depended on."""
        keys = {what[3] for what in self._read_by(benefit) if what[0] == "assumption"}
        return set(Basis.model_fields) if None in keys else keys

    def results_read(self, benefit: Calculation) -> set[str]:
        """The names of the earlier benefits that its valuations so far have depended on."""
        return {what[1] for what in self._read_by(benefit) if what[0] == "result"}

    def _read_by(self, benefit: Calculation) -> Iterator[tuple[Any, ...]]:
        return (
            what for (name, *_), memory in self._done.items() if name == benefit.name for what in memory.read
        )

    def records(self, basis: str) -> pl.DataFrame:
        """Every record's value in the book's currency, with its `segment` and its benefit's name as `valued_as`."""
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
        for benefit in all_calculations():
            for segment in (None, *segments):
                labels = {
                    "segment": pl.lit(segment) if segment else pl.col("benefit"),
                    "valued_as": pl.lit(benefit.name),
                }
                yield (
                    self.value(benefit, basis, segment),
                    labels,
                    segments[segment].exchange_rate if segment else None,
                )

    def _recall(self, benefit: Calculation, basis: str, segment: str | None) -> _Memory | None:
        for done in (self._done, *self._inherited):
            for (name, _, place), memory in list(done.items()):
                if (
                    (name, place) == (benefit.name, segment)
                    and _same_records(memory.data, self.data, benefit)
                    and all(_same(self._look_up(what, basis), was) for what, was in memory.read.items())
                ):
                    return memory
        return None

    def _compute(self, benefit: Calculation, basis: str, segment: str | None) -> _Memory:
        read: dict[tuple[Any, ...], Any] = {}

        def note(*what: Any) -> Any:
            read[what] = self._look_up(what, basis)
            return read[what]

        def watched_basis(place: Place) -> Basis:
            return cast(Basis, WatchedBasis(lambda key: note("assumption", *place, key)))

        def watched_results(other: Calculation) -> Mapping[Place, Valuation]:
            return Watched(places, lambda place: note("result", other.name, *place))

        places = list(self.data.bases.resolved)
        tables = {contract.name: self.data.tables[contract.name] for contract in benefit.reads}
        data = replace(self.data, tables=tables)
        watched = replace(data, bases=replace(data.bases, resolved=Watched(places, watched_basis)))
        scope = _WatchedInputs(watched, _OWN, segment, [watched_results(other) for other in benefit.follows])
        scope.note = note
        head, extract = self._head, benefit.records
        if not (head and extract and head.data.has(extract)):
            return _Memory(data, benefit.value(scope), read)
        rest = benefit.value(scope.with_rows(extract, data[extract][head.data[extract].height :]))
        first = head._memory(benefit, basis, segment)
        return _Memory(data, joined([first.valuation, rest]), read | first.read)

    def _look_up(self, what: tuple[Any, ...], own: str) -> Any:
        match what:
            case ("assumption", basis, segment, key):
                found = self.data.bases.resolved.get((basis or own, segment))
                return getattr(found, key, None) if key else found
            case ("result", name, basis, segment):
                return self.value(_benefit(name), basis or own, segment)
        return own


@cache
def _benefit(name: str) -> Calculation:
    return next(benefit for benefit in all_calculations() if benefit.name == name)


def _same(now: Any, was: Any) -> bool:
    return now is was or (not isinstance(was, Valuation) and bool(now == was))


def _same_records(was: CloseData, now: CloseData, benefit: Calculation) -> bool:
    tables = ((was[contract], now[contract]) for contract in benefit.reads)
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

    def _holding(self, components: Collection[str] | None) -> Sequence[Valuations]:
        return [
            results
            for benefit, results in zip(all_calculations(), self.earlier, strict=False)
            if components is None or any(component.name in components for component in benefit.components)
        ]
