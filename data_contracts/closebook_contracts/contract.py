"""A table's contract: its pandera model, with what the model cannot say."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from inspect import getdoc
from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import Engine

from closebook.conventions.money import MONEY, to_cents
from closebook_contracts.columns import Column, Kind, TableModel
from closebook_contracts.date_rules import DatedRule
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule

_ROWS_WORTH_RUNS, _MOST_RUNS = 100_000, 200


class _Types(pl.Schema):
    """Builds its frame of no rows once. Most of a close's tables are empty, and are asked for many times."""

    def to_frame(self, *, eager: bool = True) -> Any:
        return self._no_rows.clone() if eager else self._no_rows.lazy()

    @cached_property
    def _no_rows(self) -> pl.DataFrame:
        return super().to_frame()


@dataclass(frozen=True, eq=False)
class Contract:
    name: str
    model: type[TableModel]

    @property
    def key(self) -> tuple[str, ...]:
        """The columns that identify a record."""
        return self.model._key

    @property
    def description(self) -> str:
        return " ".join((getdoc(self.model) or "").split())

    @cached_property
    def schema(self) -> pa.DataFrameSchema:
        """The model's schema, in which a `Decimal` column holds cents."""
        schema: pa.DataFrameSchema = self.model.to_schema()
        cents = [name for name, dtype in self.dtypes.items() if dtype.is_decimal()]
        return schema.update_columns({name: {"dtype": MONEY} for name in cents}) if cents else schema

    @cached_property
    def _fields(self) -> dict[str, tuple[Any, Any]]:
        """Each column's annotation and field. A close that finds no fault has no need to build the schema."""
        return dict(self.model.__fields__)

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {name: stated.metadata["column"] for name, (_, stated) in self._fields.items()}

    @cached_property
    def dtypes(self) -> pl.Schema:
        return _Types({name: _dtype(hint.raw_annotation) for name, (hint, _) in self._fields.items()})

    @property
    def record_key(self) -> pl.Expr:
        """A record's id as findings show it."""
        return pl.concat_str(self.key, separator="/", ignore_nulls=True)


@dataclass(frozen=True, eq=False)
class Extract(Contract):
    """A file that the company supplies. Once read it has every column, and its source file and row."""

    model: type[ExtractModel]
    dated_rules: Sequence[DatedRule] = ()
    """Rules that need the valuation date, and so cannot be the model's."""
    claims_under: pl.Expr | None = None
    """For an extract of claims: the benefit of the group's coverage that a row falls under."""
    has_left: Callable[[date], pl.Expr] | None = None
    """The records that were no longer in force at a date. They are listed, but neither checked nor valued."""
    own_columns: Mapping[str, Column] = field(default_factory=dict)
    """Columns beyond the model's that one book has: numbers or codes."""

    @cached_property
    def columns(self) -> dict[str, Column]:
        return super().columns | dict(self.own_columns)

    @cached_property
    def dtypes(self) -> pl.Schema:
        own = {n: pl.Float64 if c.kind is Kind.NUMBER else pl.String for n, c in self.own_columns.items()}
        return _Types({**super().dtypes, **own}) if own else super().dtypes

    @property
    def unique(self) -> bool:
        """Whether a key may appear only once."""
        return self.model._unique

    def rules(self, valuation_date: date) -> list[Rule]:
        return [*self.model.rules(), *(rule(valuation_date) for rule in self.dated_rules)]


@dataclass(frozen=True, eq=False)
class Result(Contract):
    """A table that a run produces, stored in the order of its key."""

    title: str
    section: str | None = None
    """Its section of the report. A table with one is in the workbook too; records and workings have none."""
    stored_only: bool = False
    """Long workings that no later step reads, and so are not kept in memory."""

    def in_cents(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Rounds those of the frame's float columns that are money in this table."""
        money = [name for name, dtype in self.dtypes.items() if dtype.is_decimal()]
        return frame.with_columns(
            to_cents(pl.selectors.by_name(money, require_all=False) & pl.selectors.float())
        )

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The model's columns, typed, sorted and validated. Money must already be in cents."""
        if frame.is_empty():
            return self.dtypes.to_frame()
        given = frame.schema
        for name, dtype in self.dtypes.items():
            if dtype.is_decimal() and name in given and given[name].is_float():
                raise TypeError(f"{self.name}.{name} must be rounded with to_cents.")
        absent = {n for n, declared in self.columns.items() if declared.optional and n not in given}
        typed = frame.select(pl.col(n).cast(dtype) for n, dtype in self.dtypes.items() if n not in absent)
        whole = stable_sort(typed, [name for name in self.key if name not in absent])
        if absent:
            whole = whole.select(
                pl.lit(None, t).alias(n) if n in absent else n for n, t in self.dtypes.items()
            )
        if self._faults and any(whole.select(self._faults).row(0)):
            self.schema.validate(whole)  # which words the failure, but takes a query for each column
        return whole

    @cached_property
    def _faults(self) -> list[pl.Expr]:
        faults = (fault for n, about in self.columns.items() for fault in _faults(n, about, self.dtypes[n]))
        return [fault.any().alias(str(place)) for place, fault in enumerate(faults)]


@cache
def _dtype(annotation: Any) -> Any:
    return MONEY if (dtype := Engine.dtype(annotation).type) == pl.Decimal else dtype


def _faults(name: str, declared: Column, dtype: pl.DataType) -> Iterator[pl.Expr]:
    """The cells that the column's pandera field refuses."""
    cell = pl.col(name)
    if not (declared.optional or declared.blank):
        yield (cell.fill_nan(None) if dtype.is_float() else cell).is_null()
    if declared.low is not None:
        yield cell < declared.low
    if declared.high is not None:
        yield cell > declared.high
    if declared.codes:
        yield ~cell.is_in(list(declared.codes))


def stable_sort(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """`rows.sort`, but quicker on a long table whose leading keys come in a few runs, as bases do."""
    if not key:
        return rows
    column = rows[key[0]]
    if rows.height < _ROWS_WORTH_RUNS or column.ne_missing(column.shift()).sum() > _MOST_RUNS:
        return rows if len(key) == 1 and column.is_sorted() else rows.sort(key, maintain_order=True)
    runs = column.rle().struct.unnest().with_columns(start=pl.col("len").cum_sum() - pl.col("len"))
    by_value = runs.sort("value", maintain_order=True).partition_by("value", maintain_order=True)
    return pl.concat(
        stable_sort(pl.concat(rows.slice(*run) for run in alike.select("start", "len").rows()), key[1:])
        for alike in by_value
    )
