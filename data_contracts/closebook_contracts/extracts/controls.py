"""Figures from other people's records, which the extracts and results are checked against."""

from datetime import date

import polars as pl

from closebook_contracts.columns import Kind, column, optional_date
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule

RECONCILED_ITEMS = ("claims_paid", "premiums_earned", "opening_liability")
"""The ledger's items that the valuation has a figure for. The others serve the analysis of profit."""


class ControlTotals(ExtractModel, key=("extract", "file", "group_id", "benefit"), unique=False):
    """One row per count or total that an administrator states for what it sent. Blanks narrow nothing."""

    extract: str = column(Kind.NAME, "The extract")
    file: str = column(Kind.TEXT, "Only the rows of this file", optional=True)
    group_id: str = column(Kind.ID, "Only the rows of this group", optional=True)
    benefit: str = column(Kind.NAME, "Only the rows of this benefit or product", optional=True)
    from_date: date = optional_date("Only payments or premiums from this date")
    to_date: date = optional_date("Only payments or premiums up to this date")
    rows: int = column(Kind.INTEGER, "How many rows there should be", optional=True, low=0)
    total: float = column(Kind.MONEY, "What they should add up to", optional=True, additive=False)
    total_of: str = column(
        Kind.NAME, "The column that is added; if blank, the extract's first money column", optional=True
    )

    _rules = (
        in_order("from_date", "to_date"),
        Rule(
            "missing_value",
            "total",
            pl.col("rows").is_null() & pl.col("total").is_null(),
            "A control total needs rows, a total or both. Fill one in.",
        ),
    )


class Ledger(ExtractModel, key=("item", "benefit"), unique=False):
    """The general ledger's figures for the quarter, in the book's currency. Rows for one item are added."""

    item: str = column(
        Kind.CODE,
        "The kind of figure",
        codes=(*RECONCILED_ITEMS, "expenses", "investment_income", "refunds_paid", "reinsurance_cost"),
    )
    benefit: str = column(Kind.NAME, "The benefit or product; blank for all together", optional=True)
    amount: float = column(Kind.MONEY, "The ledger's figure, positive and without ASO business")


class RefundsReported(ExtractModel, key=("group_id",)):
    """One row per group: the refund in the latest accounting that was sent to the client."""

    group_id: str = column(Kind.ID, "The group policy")
    accounting_date: date = column(Kind.DATE, "The date up to which that accounting ran")
    refund: float = column(Kind.MONEY, "The refund reported; zero if there was none", low=0)


CONTROL_TOTALS = Extract("control_totals", ControlTotals)
LEDGER = Extract("ledger", Ledger)
REFUNDS_REPORTED = Extract("refunds_reported", RefundsReported)
