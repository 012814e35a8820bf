"""What some IBNR methods need beside payments and premiums: claims as reported, and members covered."""

from collections.abc import Collection
from datetime import date

import polars as pl

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order, left_for_later
from closebook_contracts.extract_model import ExtractModel, OfCoverage


class ClaimReports(ExtractModel, key=("claim_id",), unique=False):
    """The history of claims by the date of their report, for IBNR. No row is itself a liability."""

    claim_id: str = column(Kind.ID, "The claim; further rows for it add to its cost")
    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The benefit")
    incurred_date: date = column(Kind.DATE, "The date of the service, death or disability")
    reported_date: date = column(
        Kind.DATE, "The date on which the claim, or a change in its cost, was recorded"
    )
    amount: float = column(Kind.MONEY, "The claim's whole cost, paid or not; negative for a reduction")

    _rules = (in_order("incurred_date", "reported_date"),)


class MemberCounts(OfCoverage, key=("group_id", "benefit", "month")):
    """Members covered, by group, benefit and month."""

    month: date = column(Kind.MONTH, "The month of cover")
    members: float = column(Kind.NUMBER, "How many were covered in that month", "members", low=0, high=1e9)


CLAIM_REPORTS = Extract(
    "claim_reports",
    ClaimReports,
    claims_under=pl.col("benefit"),
    dated_rules=[left_for_later("reported_date", "amount")],
)
MEMBER_COUNTS = Extract("member_counts", MemberCounts, dated_rules=[left_for_later("month")])


def reported_costs(
    reports: pl.DataFrame, payments: pl.DataFrame, benefits: Collection[str], valuation_date: date
) -> pl.DataFrame:
    """These benefits' rows of claim_reports or, for a benefit that has none, its payments to date."""
    columns = ["group_id", "benefit", "incurred_date", "reported_date", "amount"]
    reports = reports.filter(pl.col("benefit").is_in(list(benefits))).select(columns)
    if rest := list(set(benefits) - set(reports["benefit"].unique())):
        paid = payments.filter(pl.col("benefit").is_in(rest), pl.col("paid_date") <= valuation_date)
        return pl.concat([reports, paid.select(columns)])
    return reports
