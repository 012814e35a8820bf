"""The source of earnings, the profit by source and the distributable profit."""

from decimal import Decimal

import polars as pl

from closebook.analysis import earnings
from closebook_assets.analysis.experience.lines import LINE_READS, ledger_figures, lines_of_business
from closebook_assets.analysis.lines import earlier
from closebook_assets.step import table_step
from closebook_contracts.checks.common import on_statement
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results.experience import DISTRIBUTABLE_PROFIT, PROFIT_BY_SOURCE, SOURCE_OF_EARNINGS
from closebook_contracts.results.liabilities import LIABILITIES


@table_step(
    reads=[*LINE_READS, LIABILITIES], writes=[SOURCE_OF_EARNINGS, PROFIT_BY_SOURCE, DISTRIBUTABLE_PROFIT]
)
def find_sources_of_profit(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return profit_tables(data)


def profit_tables(data: CloseData) -> dict[Contract, pl.DataFrame]:
    entries = []
    if data.previous:
        ledger = ledger_figures(data)
        entries = earnings.earnings_entries(lines_of_business(data, ledger), ledger)
    rows = earnings.profit_by_source(entries)
    places = {source: n for n, source in enumerate(dict.fromkeys(row.source for row in rows), start=1)}
    opening = next(iter(earlier(data, DISTRIBUTABLE_PROFIT)["closing_capital"]), None)
    tables = {
        SOURCE_OF_EARNINGS: list(earnings.source_of_earnings(entries)),
        PROFIT_BY_SOURCE: [row._asdict() | {"position": places[row.source]} for row in rows],
        DISTRIBUTABLE_PROFIT: [
            earnings.distributable_profit(rows if data.previous else None, opening, required_capital(data))
        ],
    }
    return {table: pl.DataFrame(found, schema=table.dtypes) for table, found in tables.items()}


def required_capital(data: CloseData) -> Decimal | None:
    setting, booked = data.bases.settings.required_capital, data[LIABILITIES]
    if setting is None:
        return None
    solvency = None if setting.basis is None else booked.filter(basis=setting.basis)
    return earnings.required_capital(on_statement(booked), setting.amount, setting.liability_rate, solvency)
