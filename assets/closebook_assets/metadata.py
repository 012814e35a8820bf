"""What Dagster shows of a table. Nothing here is about one person, as Dagster's database is a log."""

from typing import Any

import dagster as dg
import polars as pl

from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Contract

_PREVIEW_ROWS = 10


def column_schema(contract: Contract) -> dg.TableSchema:
    columns = contract.columns.items()
    return dg.TableSchema([dg.TableColumn(name, about.kind.value, about.meaning) for name, about in columns])


def table_metadata(contract: Contract, table: pl.DataFrame) -> dict[str, Any]:
    metadata: dict[str, Any] = {"dagster/partition_row_count": table.height}
    if table.is_empty():
        return metadata
    additive = [
        name for name, about in contract.columns.items() if about.kind is Kind.MONEY and about.additive
    ]
    counted, suffix = table.lazy(), ""
    if "basis" in contract.columns:  # bases are alternatives, and never add up
        counted, suffix = counted.filter(basis=STATEMENT), ", statement basis"
    if additive:
        totals = counted.select(pl.col(additive).sum()).collect().row(0, named=True)
        metadata |= {f"total {name}{suffix}": round(float(total or 0), 2) for name, total in totals.items()}
    if not _is_about_people(contract):
        rows = table.head(_PREVIEW_ROWS).select(pl.col(list(contract.columns)).cast(pl.String))
        metadata["preview"] = dg.MetadataValue.table(
            [dg.TableRecord(row) for row in rows.to_dicts()],
            dg.TableSchema([dg.TableColumn(name) for name in rows.columns]),
        )
    return metadata


def _is_about_people(contract: Contract) -> bool:
    """Whether a row may be one claim, policy or life, or holds free text from the company."""
    return any(
        about.personal
        or (about.kind is Kind.ID and name != "group_id")
        or (about.kind is Kind.TEXT and name != "description")
        for name, about in contract.columns.items()
    )
