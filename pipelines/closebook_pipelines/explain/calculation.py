"""Values one record by itself, and works out how its cash flows arise."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby
from typing import Any

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.engine.trace import Lookup, Trace, tracing
from closebook.engine.valuation import Valuation
from closebook.rates import Curve
from closebook.rates.interest import Interest
from closebook.rates.lookup import RateLookup
from closebook_assets.analysis.revaluation import with_tables
from closebook_assets.calculation import Calculation
from closebook_assets.valuer import Valuer
from closebook_contracts.cache import Cache
from closebook_contracts.columns import Kind
from closebook_pipelines.explain.assumptions import Setting, settings_for, texts_in
from closebook_pipelines.explain.decrements import Exits, Read, exits_of
from closebook_pipelines.explain.explanation import Books
from closebook_pipelines.explain.streams import (
    PROBE_RATE,
    Decomposition,
    Flow,
    Life,
    Timing,
    decompose,
    timings,
)

_NUDGE = 2**-10


@dataclass(frozen=True)
class Amount:
    """A stream's amount, as a sum of factor x a column of the record, plus a constant."""

    factors: dict[str, float]
    constant: float


class RecordCalculation:
    """All amounts are in the currency of the record's segment."""

    def __init__(
        self, books: Books, calculation: Calculation, row: pl.DataFrame, with_others: bool = False
    ) -> None:
        """`with_others` is for a value that rests on other records too, as a margin does on its product's."""
        assert calculation.records
        self.books, self.calculation, self.extract, self.row = books, calculation, calculation.records, row
        self.record_id: str = row.select(self.extract.record_key).item()
        self.segment: str | None = books.data.with_segment(row)["segment"].item()
        self.basis = books.data.bases.resolved[books.basis, self.segment]
        self._alone, self.trace, self._keys_read = self._value(row)
        self.with_others = with_others
        self.valuation = (
            books.valuer.value(calculation, books.basis, self.segment) if with_others else self._alone
        )

    @cached_property
    def records(self) -> pl.DataFrame:
        return self.valuation.records.filter(record_id=self.record_id)

    @cached_property
    def cash_flows(self) -> pl.DataFrame:
        """`component, kind, month, amount, present_value`."""
        return self._own_flows(self._alone, self.records)

    @cached_property
    def flows(self) -> dict[Flow, Floats]:
        """The expected amounts by month, of those flows that are discounted at the basis's interest."""
        return self._by_month(self.cash_flows)

    @cached_property
    def valued_otherwise(self) -> pl.DataFrame:
        """The cash flows that are not among those, such as a method's adjustment."""
        flow = pl.format("{}/{}", "component", "kind")
        return self.cash_flows.remove(flow.is_in(["/".join(key) for key in self.flows]))

    @cached_property
    def parts(self) -> Decomposition:
        return decompose(self.trace.calls, self._timings, self.flows)

    @cached_property
    def exits(self) -> dict[Life, Exits]:
        lives = dict.fromkeys(stream.life for stream in self.parts.streams if stream.life)
        return {life: exits_of(life, self.reads) for life in lives}

    @cached_property
    def words(self) -> set[str]:
        return texts_in(self.row) | texts_in(self.records)

    @cached_property
    def settings(self) -> list[Setting]:
        return settings_for(self.basis, self._keys_read, self.words, strict=True)

    @cached_property
    def reads(self) -> list[Read]:
        tables = [(key, value) for key, value, _ in self.settings if isinstance(value, RateLookup)]
        tables += [(f"{key}.times.{n}", one) for key, rates in tables for n, one in enumerate(rates.times, 1)]

        def key_of(lookup: Lookup) -> str:
            itself = (key for key, rates in tables if rates is lookup.rates)
            copies = (
                key for key, rates in tables if rates == lookup.rates and rates.spec == lookup.rates.spec
            )
            return next(chain(itself, copies), lookup.quantity)

        calls = (list(alike) for _, alike in groupby(self.trace.lookups, lambda lookup: lookup.call))
        return [Read(key_of(first), first, tuple(later)) for first, *later in calls]

    @cached_property
    def amounts(self) -> list[Amount]:
        """For each stream. The factors are measured, by valuing the record with each amount a little higher."""
        streams = self.parts.streams
        factors: list[dict[str, float]] = [{} for _ in streams]
        for name, column in self.extract.columns.items():
            if column.kind is not Kind.MONEY or not streams or not (value := self.row[name].item()):
                continue
            with suppress(ValueError):  # the higher amount may be one that is refused
                valued, trace, _ = self._value(self.row.with_columns(pl.col(name) * (1 + _NUDGE)))
                nudged = decompose(
                    trace.calls, self._timings, self._by_month(self._own_flows(valued, valued.records))
                ).streams
                if [stream.flow for stream in nudged] == [stream.flow for stream in streams]:
                    for found, was, now in zip(factors, streams, nudged, strict=True):
                        if factor := round((now.amount - was.amount) / (float(value) * _NUDGE), 10):
                            found[name] = factor
        return [self._amount(found, stream.amount) for found, stream in zip(factors, streams, strict=True)]

    def discount(self, months: Any) -> Floats:
        return self.basis.interest.discount(months) if self.basis.interest else np.ones(len(months))

    def _amount(self, factors: dict[str, float], amount: float) -> Amount:
        """What the rounding of the factors leaves over is put back into them, and is no constant."""
        linked = sum(factor * float(self.row[name].item()) for name, factor in factors.items())
        if abs(amount - linked) > 1e-6 * abs(amount):
            return Amount(factors, amount - linked)
        return Amount(
            {name: float(f"{factor * amount / linked:.14g}") for name, factor in factors.items()}, 0
        )

    @cached_property
    def _timings(self) -> dict[tuple[int, str], Timing]:
        if self.trace.calls and self.flows:
            with suppress(ValueError):  # a benefit may refuse another rate, and its flows are then pasted
                flat = (Interest(rate=Curve.of(rate)) for rate in (0.0, PROBE_RATE))
                return timings(*(self._value(self.row, interest)[1].calls for interest in flat))
        return {}

    def _value(
        self, row: pl.DataFrame, interest: Interest | None = None
    ) -> tuple[Valuation, Trace, set[str]]:
        # A cache of its own, as a valuation that was reused would leave no trace.
        data = replace(with_tables(self.books.data, {self.extract.name: row}), cache=Cache())
        if interest:
            bases = data.bases.resolved.items()
            resolved = {place: basis.model_copy(update={"interest": interest}) for place, basis in bases}
            data = replace(data, bases=replace(data.bases, resolved=resolved))
        valuer = Valuer(data)
        with tracing() as trace:
            valued = valuer.value(self.calculation, self.books.basis, self.segment)
        return valued, trace, valuer.assumptions_read(self.calculation)

    def _own_flows(self, alone: Valuation, booked: pl.DataFrame) -> pl.DataFrame:
        """The flows of the record alone, with an adjustment for what is booked otherwise among others.

        A floor on a product's total, for one, would bite on the record alone, but is not its own.
        """
        beyond = (
            pl.concat([booked, alone.records.with_columns(-pl.col("amount"))])
            .group_by("component", maintain_order=True)
            .agg(pl.col("amount").sum())
            .select(
                "component",
                kind=pl.lit("adjustment"),
                month=pl.lit(0, pl.Int64),
                amount=0.0,
                present_value=pl.col("amount").cast(pl.Float64),
            )
        )
        return (
            pl.concat([alone.cash_flows.select(beyond.columns), beyond])
            .group_by("component", "kind", "month", maintain_order=True)
            .agg(pl.col("amount", "present_value").sum())
            .filter((pl.col("amount") != 0) | (pl.col("present_value").abs() > 1e-9))
        )

    def _by_month(self, cash_flows: pl.DataFrame) -> dict[Flow, Floats]:
        months = int(cash_flows["month"].to_numpy().max(initial=0)) + 1
        found = {}
        for (component, kind), rows in cash_flows.group_by("component", "kind", maintain_order=True):
            month, amount = rows["month"].to_numpy(), rows["amount"].to_numpy()
            discounted = np.allclose(amount * self.discount(month), rows["present_value"], 1e-12, 1e-9)
            if month.min() >= 0 and discounted:
                found[component, kind] = np.bincount(month, amount, months).astype(np.float64)
        return found
