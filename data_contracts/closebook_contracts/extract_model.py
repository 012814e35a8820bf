"""The base of every extract's pandera model, which holds its columns, its key and the rules across its columns."""

from datetime import date
from functools import partial
from typing import Any, ClassVar

import pandera.polars as pa
import polars as pl

from closebook_contracts.columns import FIRST_YEAR, LARGEST, LAST_YEAR, Column, Kind, TableModel, column
from closebook_contracts.findings import Rule


class ExtractModel(TableModel):
    """`validate` refuses what the reader would, but for the rules that need a valuation date."""

    _rules: ClassVar[tuple[Rule, ...]] = ()
    """A model has these as well as those of its bases."""

    @classmethod
    def rules(cls) -> list[Rule]:
        return [rule for base in cls.__mro__ for rule in vars(base).get("_rules", ())]

    @classmethod
    def build_schema_(cls, **kwargs: Any) -> pa.DataFrameSchema:
        schema = super().build_schema_(**kwargs | {"unique": list(cls._key) if cls._unique else None})
        for field in schema.columns.values():
            field.checks += _plausible(field.metadata["column"])
        blanks = {name: pl.lit(None, field.dtype.type) for name, field in schema.columns.items()}
        schema.checks += [
            pa.Check(
                partial(_holds, rule, blanks),
                name=rule.check,
                error=f"{rule.check}: {rule.message}",
                raise_warning=rule.severity == "warning",
            )
            for rule in cls.rules()
        ]
        return schema


class OfCoverage(ExtractModel):
    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The benefit")


def _plausible(declared: Column) -> list[pa.Check]:
    """The limits of any column of its kind. They refuse NaN and infinity too."""
    if declared.kind in (Kind.DATE, Kind.MONTH):
        return [pa.Check.in_range(date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31))]
    return [pa.Check.in_range(-most, most)] if (most := LARGEST.get(declared.kind)) else []


def _holds(rule: Rule, blanks: dict[str, pl.Expr], data: pa.PolarsData) -> pl.LazyFrame:
    """A column that is absent counts as blank."""
    absent = set(rule.fails.meta.root_names()) - set(data.lazyframe.collect_schema())
    return rule.verdict(data.lazyframe.with_columns(**{name: blanks[name] for name in absent}))
