"""Claim payments: the source of the triangles and of the claims in a refund account."""

from datetime import date

import polars as pl

from closebook_contracts.columns import Kind, column, optional_date
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order, left_for_later
from closebook_contracts.extract_model import ExtractModel


class ClaimPayments(ExtractModel, key=("claim_id",), unique=False):
    """One row per payment. A claim may have many."""

    claim_id: str = column(Kind.ID, "The claim")
    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The benefit")
    incurred_date: date = column(Kind.DATE, "The date of the service, death or disability")
    paid_date: date = column(Kind.DATE, "The date of the payment")
    amount: float = column(Kind.MONEY, "The amount paid; negative for a recovery")
    reported_date: date = optional_date("The date on which the claim was reported")
    member_id: str = column(
        Kind.ID, "The person claimed for, where claims are pooled by person", optional=True
    )

    _rules = (in_order("incurred_date", "paid_date"), in_order("incurred_date", "reported_date"))


CLAIM_PAYMENTS = Extract(
    "claim_payments",
    ClaimPayments,
    claims_under=pl.col("benefit"),
    dated_rules=[left_for_later("paid_date", "amount")],
)
