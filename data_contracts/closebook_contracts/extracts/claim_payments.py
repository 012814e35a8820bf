"""Claim payments: the source of the triangles and of the claims in a refund account."""

from datetime import date

import pandera.polars as pa
import polars as pl

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order, left_for_later


class ClaimPayments(pa.DataFrameModel):
    """One row per payment. A claim may have many."""

    claim_id: str = column(Kind.ID, "The claim")
    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The benefit")
    incurred_date: date = column(Kind.DATE, "The date of the service, death or disability")
    paid_date: date = column(Kind.DATE, "The date of the payment")
    amount: float = column(Kind.MONEY, "The amount paid; negative for a recovery")
    reported_date: date = column(Kind.DATE, "The date on which the claim was reported", optional=True)
    member_id: str = column(
        Kind.ID, "The person claimed for, where claims are pooled by person", optional=True
    )


CLAIM_PAYMENTS = Extract(
    "claim_payments",
    ClaimPayments,
    key=("claim_id",),
    unique=False,
    claims_under=pl.col("benefit"),
    rules=lambda valuation_date: [
        in_order("incurred_date", "paid_date"),
        in_order("incurred_date", "reported_date"),
        left_for_later("paid_date", valuation_date, "amount"),
    ],
)
