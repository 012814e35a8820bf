"""The balance sheet by segment and component."""

import polars as pl

from assets.benefit import all_components
from assets.sql import query
from assets.steps import table_step
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract
from data_contracts.results.liabilities import BALANCE_SHEET, LIABILITIES


@table_step("disclosures", reads=[LIABILITIES], writes=[BALANCE_SHEET])
def build_balance_sheet(data: CloseData) -> dict[Contract, pl.DataFrame]:
    components = pl.DataFrame(
        {"component": c.name, "title": c.title, "side": c.side} for c in all_components()
    )
    return {BALANCE_SHEET: query("balance_sheet", liabilities=data[LIABILITIES], components=components)}
