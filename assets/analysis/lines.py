"""What the roll-ups share: the components as a table, and the quarter's transactions in the book's currency."""

from functools import cache

import polars as pl

from assets.benefit import all_components
from closebook.money import to_cents
from data_contracts.basis.bases import STATEMENT
from data_contracts.checks.common import EXCHANGE_RATE, with_exchange_rate
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.extracts.coverages import COVERAGES, PREMIUMS
from data_contracts.spilling import by_batch


@cache
def components() -> pl.DataFrame:
    """`component, title, side, ceded, incurred_claims`; the last is never true of the reinsurers' share."""
    return pl.DataFrame(
        {
            "component": c.name,
            "title": c.title,
            "side": c.side,
            "ceded": c.ceded,
            "incurred_claims": c.incurred_claims and not c.ceded,
        }
        for c in all_components()
    )


def earlier(data: CloseData, contract: Contract) -> pl.DataFrame:
    """The previous close's table; with no rows if there is none."""
    table = data.before(contract)
    return contract.dtypes.to_frame() if table is None else table


def statement(table: pl.DataFrame) -> pl.DataFrame:
    return table.filter(basis=STATEMENT)


def payments(data: CloseData) -> pl.DataFrame:
    """`claim_payments` up to the valuation date, labelled as `liabilities` is."""
    rows = data[CLAIM_PAYMENTS].select(
        "claim_id", "group_id", "benefit", "incurred_date", "paid_date", "amount"
    )
    return by_batch(
        rows, lambda batch: _in_book(data, batch).filter(pl.col("paid_date") <= data.valuation_date)
    )


def premiums(data: CloseData) -> pl.DataFrame:
    """Likewise `premiums`, without the fees of ASO business."""
    rows = data[PREMIUMS].select("group_id", "benefit", "month", "amount")
    insured = rows.join(data[COVERAGES].filter(arrangement="aso"), on=COVERAGES.key, how="anti")
    return _in_book(data, insured).filter(pl.col("month") <= data.valuation_date)


def _in_book(data: CloseData, rows: pl.DataFrame) -> pl.DataFrame:
    return (
        with_exchange_rate(data, data.with_segment(rows))
        .with_columns(
            segment=pl.coalesce("segment", "benefit"),
            amount=to_cents(pl.col("amount") * pl.col(EXCHANGE_RATE)),
        )
        .drop(EXCHANGE_RATE, "group_id")
    )
