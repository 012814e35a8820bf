"""What the checks and the valuation see of a close."""

from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Protocol

import polars as pl

from closebook.conventions.dates import month_number, months_after
from closebook.engine.problems import Problem
from closebook_contracts.basis.bases import Bases
from closebook_contracts.basis.checks import Thresholds
from closebook_contracts.basis.model import Basis
from closebook_contracts.cache import Cache
from closebook_contracts.contract import Contract
from closebook_contracts.findings import Rule, error, warning
from closebook_contracts.inputs import Inputs, read_bases
from closebook_contracts.reading import normalise_name
from closebook_contracts.spilling import is_large, spilled

SEGMENT, EXCHANGE_RATE = "segment", "to_book_currency"


class PreviousClose(Protocol):
    """The sealed run of the quarter before."""

    @property
    def valuation_date(self) -> date: ...

    @property
    def close(self) -> str: ...

    @property
    def run_id(self) -> str: ...

    @property
    def inputs(self) -> Inputs: ...

    @property
    def previous(self) -> "PreviousClose | None": ...

    def scan(self, name: str) -> pl.LazyFrame | None:
        """One of its extracts or result tables, if it has it."""


_SEALED_BASES = Cache()


def sealed_bases(run: PreviousClose) -> Bases:
    """Read once, with all their tables, for as long as the run is open."""
    inputs = run.inputs  # asked for every time, which is how the lineage learns of it
    return _SEALED_BASES.get(run, "bases", [], lambda: read_bases(inputs, run.close))


def stored_table(
    run: PreviousClose, contract: Contract, columns: Sequence[str] | None = None, **equal: str
) -> pl.DataFrame | None:
    """A sealed table, with any column that its release did not have as if it had been left blank."""
    if (stored := run.scan(contract.name)) is None:
        return None
    present = stored.collect_schema()
    rows = stored.with_columns(
        pl.lit(declared.default, contract.dtypes[name]).alias(name)
        for name, declared in contract.columns.items()
        if name not in present
    )
    rows = rows.filter(**equal) if equal else rows
    rows = rows.select(columns) if columns else rows
    return spilled(rows) if is_large(stored.select(pl.len()).collect().item()) else rows.collect()


@dataclass(frozen=True)
class CloseData:
    valuation_date: date
    bases: Bases
    tables: Mapping[str, pl.DataFrame]
    previous: PreviousClose | None = None
    read: Mapping[str, pl.DataFrame] = field(default_factory=dict, kw_only=True, repr=False)
    """For the checks: the extracts as they were before any row was set aside."""
    cache: Cache = field(default_factory=Cache, kw_only=True, compare=False, repr=False)
    """Shared by all that is made from this data with `replace`."""

    def __getitem__(self, contract: Contract) -> pl.DataFrame:
        return self.tables[contract.name]

    def with_tables(self, tables: Mapping[str, pl.DataFrame]) -> "CloseData":
        """With these in place of its own, which are not read."""
        return replace(self, tables=ChainMap(dict(tables), self.tables))  # type: ignore[arg-type]

    def has(self, contract: Contract) -> bool:
        return contract.name in self.tables and not self[contract].is_empty()

    def before(
        self, contract: Contract, columns: Sequence[str] | None = None, **equal: str
    ) -> pl.DataFrame | None:
        """The previous close's table. Only these columns are read, and only rows with the values in `equal`."""
        return stored_table(self.previous, contract, columns, **equal) if self.previous else None

    def rows_of(self, contract: Contract) -> pl.DataFrame:
        """No rows, if the extract could not be read."""
        return self[contract] if self.has(contract) else contract.dtypes.to_frame()

    def values_in(self, column: str, contracts: Iterable[Contract]) -> set[str]:
        """All that a column holds, in those of these tables that have it."""
        tables = (self[each] for each in contracts if column in each.columns and self.has(each))
        return {value for table in tables for value in table[column].drop_nulls().unique()}

    def with_segment(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with the named `segment` that their group or product is in, else null."""
        return rows if SEGMENT in rows.columns else rows.with_columns(self.segment_of(rows.columns))

    def segment_of(self, columns: Collection[str]) -> pl.Expr:
        """That segment, for a table with these columns."""
        segments = self.bases.segments.items()
        members = {
            "product": {normalise_name(p): name for name, terms in segments for p in terms.policy_products},
            "group_id": {group: name for name, terms in segments for group in terms.groups},
        }
        found = [
            pl.col(column).replace_strict(segment_of, default=None, return_dtype=pl.String)
            for column, segment_of in members.items()
            if segment_of and column in columns
        ]
        return pl.coalesce(found or pl.lit(None, pl.String)).alias(SEGMENT)

    def as_read(self, extract: Contract) -> pl.DataFrame | None:
        """With its excluded rows. None if its files could not be read."""
        return (self.read or self.tables).get(extract.name)

    @property
    def limits(self) -> Thresholds:
        return self.bases.settings.checks

    def months_ago(self, day: pl.Expr | str) -> pl.Expr:
        """Calendar months from the day's month to the valuation month, in which it is 0."""
        return month_number(self.valuation_date) - month_number(pl.col(day) if isinstance(day, str) else day)

    def in_last_months(self, day: str, months: int) -> pl.Expr:
        """In the whole months that end on the valuation date."""
        return pl.col(day).is_between(months_after(self.valuation_date, 1 - months), self.valuation_date)

    def with_exchange_rate(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with `EXCHANGE_RATE`, which turns their money into the book's currency."""
        rate = self.exchange_rate(pl.col(SEGMENT))
        if rate is None:
            return rows.with_columns(pl.lit(1.0).alias(EXCHANGE_RATE))
        return self.with_segment(rows).with_columns(rate.alias(EXCHANGE_RATE))

    def exchange_rate(self, segment: pl.Expr) -> pl.Expr | None:
        """Each segment's rate to the book's currency; None if the book has one currency."""
        rates = {
            name: terms.exchange_rate for name, terms in self.bases.segments.items() if terms.exchange_rate
        }
        return segment.replace_strict(rates, default=1.0, return_dtype=pl.Float64) if rates else None

    def in_segment(self, rows: pl.DataFrame, segment: str | None) -> pl.DataFrame:
        """One segment's rows. A table that names no group, product or segment belongs to them all."""
        if not self.bases.segments or not {SEGMENT, "group_id", "product"} & set(rows.columns):
            return rows
        parts = self.cache.get(rows, "segments", [self.bases.segments], lambda: self._split(rows))
        return parts[segment,]

    def _split(self, rows: pl.DataFrame) -> dict[tuple[Any, ...], pl.DataFrame]:
        placed = self.with_segment(rows)
        if not is_large(rows.height):
            parts = placed.partition_by(SEGMENT, as_dict=True, include_key=SEGMENT in rows.columns)
        else:
            parts = {
                (name,): spilled(placed.lazy().filter(pl.col(SEGMENT).eq_missing(name)).select(rows.columns))
                for name in placed[SEGMENT].unique()
            }
        return dict.fromkeys(zip((None, *self.bases.segments)), rows.clear()) | parts

    def each_basis(self, contract: Contract) -> Iterator[tuple[Basis, pl.DataFrame]]:
        """Every basis of every segment, with the rows that it will value."""
        for segment in (None, *self.bases.segments):
            rows = self.in_segment(self[contract], segment)
            for name in self.bases.names if rows.height else ():
                yield self.bases.resolved[name, segment], rows

    def apply(self, rule: Rule, contract: Contract, rows: pl.DataFrame | None = None) -> pl.DataFrame:
        """The rule's findings on a table, or on `rows` that were prepared from it."""
        rows = self[contract] if rows is None else rows
        known = [name for name in contract.key if name in rows.columns]
        key = pl.concat_str(known, separator="/", ignore_nulls=True) if known else pl.lit(None)
        return rule.findings(rows, contract.name, key)

    def findings_of(self, problems: Iterable[Problem], contract: Contract) -> Iterator[pl.DataFrame]:
        """What the library finds wrong with the table's records."""
        for rows, column, message, stops in problems:
            if rows.height:
                yield self.apply((error if stops else warning)(column, pl.lit(True), message), contract, rows)
