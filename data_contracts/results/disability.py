"""Disabled life reserves."""

from decimal import Decimal

from data_contracts.columns import Kind, column
from data_contracts.contract import Result
from data_contracts.results.common import ByBasis, money


class DisabilityReserves(ByBasis):
    """The reserve for each long-term disability claim that is not closed."""

    claim_id: str = column(Kind.ID, "The claim")
    group_id: str = column(Kind.ID, "The group policy")
    status: str = column(Kind.CODE, "The claim's status")
    duration_months: int = column(Kind.INTEGER, "Time since disability", "months")
    approval: float = column(Kind.RATE, "The share of such claims that is paid")
    monthly_payment: Decimal = money("Today's benefit less offsets")
    future_payments: Decimal = money("The present value of future payments, times the approval share")
    back_payments: Decimal = money("Payments already owed, times the approval share")
    reserve: Decimal = money("Both, with expenses")


class DisabilitySummary(ByBasis):
    """Long-term disability claims and reserves by status."""

    status: str = column(Kind.CODE, "The claims' status")
    claims: int = column(Kind.INTEGER, "How many there are")
    monthly_payment: Decimal = money("Today's benefits less offsets")
    future_payments: Decimal = money("The present value of future payments, times the approval share")
    back_payments: Decimal = money("Payments already owed, times the approval share")
    reserve: Decimal = money("Both, with expenses")


DISABILITY_RESERVES = Result(
    "disability_reserves", DisabilityReserves, ("basis", "claim_id"), "Reserves by claim"
)
DISABILITY_SUMMARY = Result(
    "disability_summary",
    DisabilitySummary,
    ("basis", "segment", "status"),
    "Long-term disability",
    "Reported claims",
)
