"""The output of another model."""

import datetime

import polars as pl

from closebook.accounting.other_models import KINDS
from closebook.conventions.dates import QUARTER_MONTHS, month_number
from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import within_years
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule


class LiabilityCashFlows(ExtractModel, key=("benefit", "group_id", "basis", "kind", "date"), unique=False):
    """The expected cash flows of business that another model projects, before discounting and reinsurance."""

    benefit: str = column(Kind.NAME, "The benefit or product that it is shown under")
    kind: str = column(Kind.CODE, "What is paid. Premiums are income, and the rest outgo", codes=KINDS)
    date: datetime.date = column(Kind.DATE, "When it is due. It is discounted from the end of that month")
    amount: float = column(Kind.MONEY, "The expected amount, positive for premiums too", low=0)
    basis: str = column(Kind.NAME, "The basis on which it was projected", default="best_estimate")
    group_id: str = column(Kind.ID, "The group policy, if it concerns one", optional=True)
    cohort: int = column(
        Kind.INTEGER, "For IFRS 17: the year in which the contracts were issued", optional=True
    )
    profitability: str = column(Kind.NAME, "For IFRS 17: such as onerous or remaining", optional=True)
    units: float = column(
        Kind.NUMBER,
        "For IFRS 17: coverage units, on one row of each month. By default, the benefits",
        optional=True,
        low=0,
    )
    new_business: bool = column(
        Kind.FLAG,
        "For IFRS 17: the contracts were issued in the quarter, and their flows run from issue",
        optional=True,
    )


def _past(valuation_date: datetime.date) -> Rule:
    message = (
        "date is not after the valuation date, so the flow counts as paid and is not valued. "
        "If it is still to be paid, give it a later date."
    )
    since_issue = pl.col("new_business") & (
        month_number(valuation_date) - month_number(pl.col("date")) < QUARTER_MONTHS
    )
    past = (pl.col("date") <= valuation_date) & ~since_issue.fill_null(False)
    return Rule("impossible_date", "date", past, message, "warning", pl.col("amount"))


LIABILITY_CASH_FLOWS = Extract(
    "liability_cash_flows", LiabilityCashFlows, dated_rules=[_past, within_years(150, "date")]
)
