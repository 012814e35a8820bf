"""Reserves for reported claims."""

from decimal import Decimal

import pandera.polars as pa

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money

_SECTION = "Reported claims"


class _Claim(ByBasis):
    claim_id: str = column(Kind.ID, "The claim")
    group_id: str = column(Kind.ID, "The group policy")
    status: str = column(Kind.CODE, "The claim's status")
    duration_months: int = column(Kind.INTEGER, "Time since disability", "months")
    approval: float = column(Kind.RATE, "The chance that a claim with this status is paid")


class _ByStatus(ByBasis):
    status: str = column(Kind.CODE, "The claims' status")
    claims: int = column(Kind.INTEGER, "How many there are")


class _Income(pa.DataFrameModel):
    monthly_payment: Decimal = money("Today's benefit less offsets, or the temporary payment")
    future_payments: Decimal = money("The present value of future payments, times the approval share")
    back_payments: Decimal = money(
        "Benefits for past months on claims that are not in payment, times the approval share"
    )
    case_estimate: Decimal = money("Case estimates, which replace both")
    expenses: Decimal = money("Claim expenses and legal costs")
    reserve: Decimal = money("Those four together, rounded once")
    due_and_unpaid: Decimal = money(
        "Arrears on open claims, which are booked separately from the disabled life reserve (DLR)"
    )


class _Waiver(pa.DataFrameModel):
    face_amount: Decimal = money("Today's death benefit")
    death_benefits: Decimal = money("Their present value, times the approval share")
    conversion_cost: Decimal = money("The same for conversions to individual policies")
    expenses: Decimal = money("The same for claim expenses")
    reserve: Decimal = money("Those three together, rounded once")


class DisabilityReserves(_Income, _Claim):
    """The reserve for each long-term disability claim that is not closed, or may yet come back."""


class DisabilitySummary(_Income, _ByStatus):
    """Disability claims and reserves by status. The closed ones are those that may yet come back."""


class WaiverReserves(_Waiver, _Claim):
    """The reserve for each waiver of premium claim that is not closed."""


class WaiverSummary(_Waiver, _ByStatus):
    """Waiver of premium claims and reserves by status."""


class AnnuitySummary(ByBasis):
    """Claims paid as an annuity, by kind."""

    kind: str = column(Kind.CODE, "What is paid")
    claims: int = column(Kind.INTEGER, "How many payees there are")
    annual_payment: Decimal = money("A year's payments at today's level")
    future_payments: Decimal = money("The present value of future payments")
    reserve: Decimal = money("The same, with expenses")


class _ByBenefit(ByBasis):
    benefit: str = column(Kind.NAME, "The benefit")


class UnpaidSummary(_ByBenefit):
    """Lump sums that are reported and not yet paid. Those admitted are due and unpaid."""

    status: str = column(Kind.CODE, "The claims' status")
    claims: int = column(Kind.INTEGER, "How many there are")
    claimed: Decimal = money("The amounts claimed or admitted")
    reserve: Decimal = money("Their expected cost, with any margin and expenses")


class ClaimsWithinIbnr(_ByBenefit):
    """Known unpaid claims that a benefit's IBNR also covers, and that are taken out of it."""

    ibnr: Decimal = money("The IBNR, which estimates all that is unpaid")
    known_claims: Decimal = money("The expected cost of the unpaid claims on file")
    deduction: Decimal = money("That cost with the IBNR's margin, and at most the IBNR")


_CLAIM, _STATUS = ("basis", "claim_id"), ("basis", "segment", "status")
DISABILITY_RESERVES = Result("disability_reserves", DisabilityReserves, _CLAIM, "Reserves by claim")
DISABILITY_SUMMARY = Result(
    "disability_summary", DisabilitySummary, _STATUS, "Long-term disability", _SECTION
)
STD_SUMMARY = Result("std_summary", DisabilitySummary, _STATUS, "Short-term disability", _SECTION)
WAIVER_RESERVES = Result("waiver_reserves", WaiverReserves, _CLAIM, "Waiver reserves by claim")
WAIVER_SUMMARY = Result("waiver_summary", WaiverSummary, _STATUS, "Waiver of premium", _SECTION)
ANNUITY_SUMMARY = Result(
    "annuity_summary", AnnuitySummary, ("basis", "segment", "kind"), "Claims paid as annuities", _SECTION
)
UNPAID_SUMMARY = Result(
    "unpaid_summary", UnpaidSummary, ("basis", "segment", "benefit", "status"), "Unpaid lump sums", _SECTION
)
CLAIMS_WITHIN_IBNR = Result(
    "claims_within_ibnr",
    ClaimsWithinIbnr,
    ("basis", "segment", "benefit"),
    "Known claims within IBNR",
    "IBNR",
)
