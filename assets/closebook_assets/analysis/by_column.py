"""The values of records, added up by the company's own columns."""

from collections.abc import Iterator
from math import inf, isfinite

import polars as pl

from closebook.tables.keys import Band
from closebook_assets.close import Close
from closebook_assets.plan import BY_RECORD
from closebook_assets.step import Output, step
from closebook_assets.valuer import Valuer
from closebook_contracts.own_columns import grouped_by
from closebook_contracts.results.liabilities import LIABILITIES_BY_COLUMN, RECORD_VALUES

_EXTRACTS = list(dict.fromkeys(calculation.records for calculation in BY_RECORD if calculation.records))


@step(writes=[LIABILITIES_BY_COLUMN], after=["basis", RECORD_VALUES, *_EXTRACTS])
def group_values(close: Close) -> Output:
    parts = list(values_by_column(close.valuer))
    return Output({LIABILITIES_BY_COLUMN: pl.concat(parts) if parts else pl.DataFrame()})


def values_by_column(valuer: Valuer) -> Iterator[pl.DataFrame]:
    """What is held for a product as a whole has no record, and so goes with the blanks."""
    data = valuer.data
    for extract in filter(data.has, _EXTRACTS):
        if not (columns := grouped_by(extract, data.bases)):
            continue
        labels = data[extract].select(
            *(_label(name, edges).alias(f"by {name}") for name, edges in columns.items()),
            record_id=extract.record_key,
        )
        owners = [calculation.name for calculation in BY_RECORD if calculation.records is extract]
        for basis in data.bases.names:
            records = valuer.records(basis).select("valued_as", "segment", "component", "record_id", "amount")
            rows = records.filter(pl.col("valued_as").is_in(owners)).join(labels, on="record_id", how="left")
            for name in columns:
                yield (
                    rows.group_by("segment", "component", value=f"by {name}")
                    .agg(pl.col("amount").sum(), records=pl.col("record_id").count())
                    .with_columns(basis=pl.lit(basis), extract=pl.lit(extract.name), column=pl.lit(name))
                )


def _label(name: str, edges: list[float]) -> pl.Expr:
    if not edges:
        return pl.col(name).cast(pl.String)
    breaks = list(filter(isfinite, edges))
    bands = [str(Band(low, stop)) for low, stop in zip([-inf, *breaks], [*breaks, inf], strict=True)]
    return pl.col(name).cut(breaks, labels=bands, left_closed=True).cast(pl.String)
