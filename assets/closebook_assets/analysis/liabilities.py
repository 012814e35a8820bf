"""Gathers every benefit's outline into the long tables that all disclosures read."""

import polars as pl

from closebook_assets.close import Close
from closebook_assets.plan import CALCULATIONS, COMPONENTS
from closebook_assets.queries import query
from closebook_assets.step import Output, step, table_step
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES, RECORD_VALUES


@step(
    writes=[RECORD_VALUES, CASH_FLOWS],
    after=[calculation.writes[0] for calculation in CALCULATIONS],
)
def gather_values(close: Close) -> Output:
    records, flows = [], []
    for basis in close.bases.names:
        rows, months = close.valuer.records(basis), close.valuer.cash_flows(basis)
        records.append(RECORD_VALUES.in_cents(rows).with_columns(basis=pl.lit(basis)))
        flows.append(months.with_columns(basis=pl.lit(basis)))
    all_records = pl.concat(records)
    if undeclared := set(all_records["component"].unique()) - {component.name for component in COMPONENTS}:
        raise LookupError(
            f"No benefit declares {sorted(undeclared)}, so the balance sheet would leave them out."
        )
    return Output({RECORD_VALUES: all_records, CASH_FLOWS: as_stored(pl.concat(flows))})


def as_stored(flows: pl.DataFrame) -> pl.DataFrame:
    """A row for each basis, line, kind and month that has a cash flow."""
    by_month = flows.group_by(*CASH_FLOWS.key).agg(pl.col("amount", "present_value").sum())
    return by_month.filter((pl.col("amount") != 0) | (pl.col("present_value") != 0))


@table_step(reads=[RECORD_VALUES], writes=[LIABILITIES])
def total_liabilities(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return {LIABILITIES: query("liabilities", record_values=data[RECORD_VALUES])}
