"""The balance sheet by segment and component, and each of its lines gross, ceded and net."""

import polars as pl

from assets.analysis.lines import components, earlier
from assets.sql import query
from assets.steps import table_step
from data_contracts.checks.common import on_statement
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract
from data_contracts.results.liabilities import BALANCE_SHEET, LIABILITIES
from data_contracts.results.reinsurance import GROSS_CEDED_NET


@table_step("disclosures", reads=[LIABILITIES], writes=[BALANCE_SHEET])
def build_balance_sheet(data: CloseData) -> dict[Contract, pl.DataFrame]:
    sheet = query(
        "balance_sheet",
        {"has_previous": data.previous is not None},
        liabilities=data[LIABILITIES],
        opening=on_statement(earlier(data, LIABILITIES)).select("segment", "component", opening="amount"),
        components=components(),
    )
    return {BALANCE_SHEET: sheet}


@table_step("disclosures", reads=[LIABILITIES], writes=[GROSS_CEDED_NET])
def split_gross_and_ceded(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return {GROSS_CEDED_NET: query("gross_ceded_net", liabilities=data[LIABILITIES], components=components())}
