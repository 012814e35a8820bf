"""Values a whole book on any records, bases and date, and redoes only what a change touches.

While a calculation runs, each assumption, table and earlier result that it reads is noted. Its valuation goes in the
close's cache, and is reused for another basis, a sensitivity or a movement step if all of those are still the same. So
is each `part` of one. The notes are also the run's record of which assumptions made which table.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, TypeVar, cast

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
from closebook_contracts.contract import Contract

T = TypeVar("T")
_OWN = ""
"""Stands for whichever basis is being valued."""
_MOST_ROWS_COMPARED = 10_000
"""A longer table counts as changed unless it is the very same frame, and no part is kept for it."""


@dataclass(eq=False)
class _Valued:
    """The result of a calculation or of a part of one, and all that it came from."""

    has_workings: bool
    given: tuple[Any, ...]
    read: dict[tuple[Any, ...], Any] = field(default_factory=dict, repr=False)
    parts: list["_Valued"] = field(default_factory=list, repr=False)
    """Held so that the cache keeps them."""
    result: Any = None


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
        Without `workings`, only the records can be relied on.
        """
        self.data, self._workings = data, workings
        self._fixed_from, self._unchanged_rows = fixed_from, unchanged_rows
        self._done: dict[tuple[str, str, str | None], _Valued] = {}

    def value(self, calculation: Calculation, basis: str, segment: str | None) -> Valuation:
        if not calculation.by_basis and self._fixed_from:
            return self._fixed_from.value(calculation, basis, segment)
        valuation: Valuation = self._valued(calculation, basis, segment).result
        return valuation

    def _valued(self, calculation: Calculation, basis: str, segment: str | None) -> _Valued:
        basis = basis if calculation.by_basis else STATEMENT
        key = (calculation.name, basis, segment)
        if key not in self._done:
            self._done[key] = self._found(calculation, basis, segment, None, ())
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
        return self._statement_records if basis == STATEMENT else self.records_of(CALCULATIONS, basis)

    @cached_property
    def _statement_records(self) -> pl.DataFrame:
        """Kept, unlike those of other bases, which are asked for once."""
        return self.records_of(CALCULATIONS, STATEMENT)

    def records_of(self, calculations: Sequence[Calculation], basis: str) -> pl.DataFrame:
        """Those of some calculations, for which the later ones need not be valued."""
        parts: list[pl.DataFrame] = []
        for rows, rate in self._labelled("records", basis, calculations):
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
            rows.with_columns(to_cents(pl.col("amount", "present_value") * (rate or 1)))
            for rows, rate in self._labelled("cash_flows", basis, CALCULATIONS)
        )

    def _labelled(
        self, frame: str, basis: str, calculations: Sequence[Calculation]
    ) -> Iterator[tuple[pl.DataFrame, float | None]]:
        """That frame of each valuation, with its exchange rate. Only the first may be empty: it gives the columns."""
        segments = self.data.bases.segments
        for place, (calculation, segment) in enumerate(product(calculations, (None, *segments))):
            rows: pl.DataFrame = getattr(self.value(calculation, basis, segment), frame)
            if rows.height or not place:
                labelled = rows.with_columns(
                    segment=pl.lit(segment) if segment else pl.col("benefit"),
                    valued_as=pl.lit(calculation.name),
                )
                yield labelled, segments[segment].exchange_rate if segment else None

    def _found(
        self,
        calculation: Calculation,
        basis: str,
        segment: str | None,
        part: "_Part | None",
        given: tuple[Any, ...],
    ) -> _Valued:
        """An earlier valuation that still holds, or else a new one."""
        name = ("valuation", calculation.name, segment, part, self.data.valuation_date)
        for old in self.data.cache.offered(name):
            if (
                (old.has_workings or not self._workings)
                and all(map(_same, given, old.given))
                and all(_same(self._look_up(what, basis), was) for what, was in old.read.items())
            ):
                return cast(_Valued, old)
        new = _Valued(self._workings, given)
        scope = _WatchedInputs(self, calculation, basis, segment, new)
        new.result = part.work(scope.on(part.basis), *given) if part else self._compute(scope)
        self.data.cache.offer(name, new)
        return new

    def _compute(self, scope: "_WatchedInputs") -> Valuation:
        calculation, unchanged, extract = scope.calculation, self._unchanged_rows, scope.calculation.records
        if not (unchanged and extract and unchanged.data.has(extract)):
            return calculation.value(scope)
        rest = scope.with_rows(extract, scope.data[extract][unchanged.data[extract].height :])
        first = unchanged._valued(calculation, scope.own_basis, scope.segment)
        scope.valuing.read |= {
            what: was for what, was in first.read.items() if what[0] not in ("table", "rows")
        }
        return joined([first.result, calculation.value(rest)])

    def _look_up(self, what: tuple[Any, ...], own: str) -> Any:
        match what:
            case ("assumption", basis, segment, key):
                found = self.data.bases.resolved.get((basis or own, segment))
                return getattr(found, key, None) if key else found
            case ("result", calculation, basis, segment):
                return self.value(calculation, basis or own, segment)
            case ("rows", table, segment):
                return self.data.in_segment(self.data.tables[table], segment)
            case ("table", table):
                return self.data.tables[table]
            case ("close",):
                return self.data.previous, self.data.bases.segments
        return own


def _same(now: Any, was: Any) -> bool:
    if now is was:
        return True
    if isinstance(was, Valuation):
        return _is_empty(was) and _is_empty(now)
    if isinstance(was, pl.DataFrame):
        return now.height == was.height and not _is_long(was) and (was.is_empty() or was.equals(now))
    return bool(now == was)


def _is_long(value: object) -> bool:
    return isinstance(value, pl.DataFrame) and value.height > _MOST_ROWS_COMPARED


def _is_empty(valued: Valuation) -> bool:
    return not (valued.records.height or valued.cash_flows.height or valued.notes.height or valued.tables)


class _Part(NamedTuple):
    work: Callable[..., Any]
    basis: str


class _WatchedInputs(ValuationInputs):
    """Notes in `valuing` all that is read through it."""

    def __init__(
        self, valuer: Valuer, calculation: Calculation, basis: str, segment: str | None, valuing: _Valued
    ) -> None:
        def note(*what: Any) -> Any:
            valuing.read[what] = valuer._look_up(what, basis)
            return valuing.read[what]

        def results(other: Calculation) -> Mapping[Place, Valuation]:
            return Watched(places, lambda place: note("result", other, *place))

        places, declared = list(valuer.data.bases.resolved), {c.name: c.name for c in calculation.reads}
        self._tables = Watched(list(declared), lambda name: note("table", declared[name]))
        data = with_watched_bases(
            replace(valuer.data, tables=self._tables), lambda place, key: note("assumption", *place, key)
        )
        earlier = {other: results(other) for other in valued_before(calculation)}
        super().__init__(data, _OWN, segment, earlier, valuer._workings)
        self.calculation, self.own_basis, self.valuing = calculation, basis, valuing
        self._valuer, self._note, self._declared = valuer, note, declared
        note("close")

    @property
    def basis_name(self) -> str:
        return self._basis_name or str(self._note("basis_name"))

    def __getitem__(self, contract: Contract) -> pl.DataFrame:
        if self.data.tables is not self._tables:  # other rows were put in
            return super().__getitem__(contract)
        return cast(pl.DataFrame, self._note("rows", self._declared[contract.name], self.segment))

    def part(self, work: Callable[..., T], *given: Any) -> T:
        if self.data.tables is not self._tables or any(map(_is_long, given)):
            return work(self, *given)
        part = _Part(work, self._basis_name)
        found = self._valuer._found(self.calculation, self.own_basis, self.segment, part, given)
        self.valuing.read |= found.read
        if not _is_long(found.result):
            self.valuing.parts.append(found)
        return cast(T, found.result)
