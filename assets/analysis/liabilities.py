"""Gathers every benefit's outline into the long tables that all disclosures read."""

import polars as pl

from assets.benefit import all_benefits, all_components
from assets.close import Close
from assets.sql import query
from assets.steps import Output, step, table_step
from closebook.money import to_cents
from closebook.valuation import Valuation
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract
from data_contracts.results.liabilities import CASH_FLOWS, LIABILITIES, RECORD_VALUES


@step("analysis", writes=[RECORD_VALUES, CASH_FLOWS], after=[benefit.writes[0] for benefit in all_benefits()])
def gather_values(close: Close) -> Output:
    records, flows = [], []
    for basis, segment in close.bases.resolved:
        valued = Valuation.combine(benefit[basis, segment] for benefit in close.valuations.values())
        rate = close.bases.segments[segment].exchange_rate if segment else None
        labels = {"basis": pl.lit(basis), "segment": pl.lit(segment) if segment else pl.col("benefit")}
        records.append(
            _in_book_currency(valued.records, ["amount", "amount_at_risk"], rate).with_columns(**labels)
        )
        flows.append(
            _in_book_currency(valued.cash_flows, ["amount", "present_value"], rate).with_columns(**labels)
        )
    all_records = pl.concat(records)
    if undeclared := set(all_records["component"].unique()) - {
        component.name for component in all_components()
    }:
        raise LookupError(
            f"No benefit declares {sorted(undeclared)}, so the balance sheet would leave them out."
        )
    by_month = pl.concat(flows).group_by(CASH_FLOWS.key).agg(pl.col("amount", "present_value").sum())
    return Output(
        {
            RECORD_VALUES: all_records,
            CASH_FLOWS: by_month.filter((pl.col("amount") != 0) | (pl.col("present_value") != 0)),
        }
    )


def _in_book_currency(rows: pl.DataFrame, money: list[str], exchange_rate: float | None) -> pl.DataFrame:
    return rows.with_columns(to_cents(pl.col(money).cast(pl.Float64) * (exchange_rate or 1)))


@table_step("analysis", reads=[RECORD_VALUES], writes=[LIABILITIES])
def total_liabilities(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return {LIABILITIES: query("liabilities", record_values=data[RECORD_VALUES])}
