"""Loads what the source of earnings and the distributable profit need."""

from decimal import Decimal

import polars as pl

from closebook.analysis import earnings
from closebook_assets.analysis.lines import components, earlier, payments_by_month, premiums
from closebook_contracts.checks.common import in_last_months, on_statement
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.controls import LEDGER
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.results.analysis import EXPECTED_CASH_FLOWS, MOVEMENTS
from closebook_contracts.results.experience import DISTRIBUTABLE_PROFIT, PROFIT_BY_SOURCE, SOURCE_OF_EARNINGS
from closebook_contracts.results.liabilities import LIABILITIES

PROFIT_READS: list[Contract] = [
    MOVEMENTS,
    EXPECTED_CASH_FLOWS,
    LIABILITIES,
    CLAIM_PAYMENTS,
    PREMIUMS,
    COVERAGES,
    LEDGER,
]


def profit_tables(data: CloseData) -> dict[Contract, pl.DataFrame]:
    rows = earnings.source_of_earnings(_quarter(data)) if data.previous else []
    places = {source: n for n, source in enumerate(dict.fromkeys(row.source for row in rows), start=1)}
    by_source = [
        row._asdict() | {"position": places[row.source], "profit": row.cash + row.release} for row in rows
    ]
    opening = next(iter(earlier(data, DISTRIBUTABLE_PROFIT)["closing_capital"]), None)
    distributable = earnings.distributable_profit(
        rows if data.previous else None, opening, required_capital(data)
    )
    return {
        SOURCE_OF_EARNINGS: SOURCE_OF_EARNINGS.dtypes.to_frame(),
        PROFIT_BY_SOURCE: pl.DataFrame(by_source, schema=PROFIT_BY_SOURCE.dtypes),
        DISTRIBUTABLE_PROFIT: pl.DataFrame([distributable], schema=DISTRIBUTABLE_PROFIT.dtypes),
    }


def _quarter(data: CloseData) -> earnings.Quarter:
    def in_quarter(rows: pl.DataFrame, day: str) -> pl.DataFrame:
        return rows.group_by("benefit").agg(pl.col("amount").filter(in_last_months(day, 3, data)).sum())

    opening, closing = earlier(data, LIABILITIES), data[LIABILITIES]
    return earnings.Quarter(
        movements=data[MOVEMENTS],
        expected_flows=data[EXPECTED_CASH_FLOWS].join(components(), on="component"),
        premiums=in_quarter(premiums(data), "month"),
        claims=in_quarter(payments_by_month(data), "paid_date"),
        ledger=data[LEDGER],
        opening=on_statement(opening),
        closing=on_statement(closing),
        held=pl.concat(rows.select("component") for rows in (opening, closing)).join(
            components(), on="component"
        ),
    )


def required_capital(data: CloseData) -> Decimal | None:
    setting, booked = data.bases.settings.required_capital, data[LIABILITIES]
    if setting is None:
        return None
    solvency = None if setting.basis is None else booked.filter(basis=setting.basis)
    return earnings.required_capital(on_statement(booked), setting.amount, setting.liability_rate, solvency)
