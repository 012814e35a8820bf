"""The balance sheet by segment and component, and each of its lines gross, ceded and net."""

import polars as pl

from closebook_assets.analysis.lines import components, earlier
from closebook_assets.queries import query
from closebook_assets.step import table_step
from closebook_contracts.checks.common import on_statement
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results.liabilities import BALANCE_SHEET, LIABILITIES
from closebook_contracts.results.reinsurance import GROSS_CEDED_NET


@table_step(reads=[LIABILITIES], writes=[BALANCE_SHEET])
def build_balance_sheet(data: CloseData) -> dict[Contract, pl.DataFrame]:
    sheet = query(
        "balance_sheet",
        {"has_previous": data.previous is not None},
        liabilities=data[LIABILITIES],
        opening=on_statement(earlier(data, LIABILITIES)).select("segment", "component", opening="amount"),
        components=components(),
    )
    return {BALANCE_SHEET: sheet}


@table_step(reads=[LIABILITIES], writes=[GROSS_CEDED_NET])
def split_gross_and_ceded(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return {GROSS_CEDED_NET: query("gross_ceded_net", liabilities=data[LIABILITIES], components=components())}
