"""Reserves for reported claims."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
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


class _Income(TableModel):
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


class _Waiver(TableModel):
    face_amount: Decimal = money("Today's death benefit")
    death_benefits: Decimal = money("Their present value, times the approval share")
    conversion_cost: Decimal = money("The same for conversions to individual policies")
    expenses: Decimal = money("The same for claim expenses")
    reserve: Decimal = money("Those three together, rounded once")


class DisabilityReserves(_Income, _Claim, key=("basis", "claim_id")):
    """The reserve for each long-term disability claim that is not closed, or may yet come back."""


class DisabilitySummary(_Income, _ByStatus, key=("basis", "segment", "status")):
    """Disability claims and reserves by status. The closed ones are those that may yet come back."""


class WaiverReserves(_Waiver, _Claim, key=("basis", "claim_id")):
    """The reserve for each waiver of premium claim that is not closed."""


class WaiverSummary(_Waiver, _ByStatus, key=("basis", "segment", "status")):
    """Waiver of premium claims and reserves by status."""


class AnnuitySummary(ByBasis, key=("basis", "segment", "kind")):
    """Claims paid as an annuity, by kind."""

    kind: str = column(Kind.CODE, "What is paid")
    claims: int = column(Kind.INTEGER, "How many payees there are")
    annual_payment: Decimal = money("A year's payments at today's level")
    future_payments: Decimal = money("The present value of future payments")
    reserve: Decimal = money("The same, with expenses")


class _ByBenefit(ByBasis):
    benefit: str = column(Kind.NAME, "The benefit")


class UnpaidSummary(_ByBenefit, key=("basis", "segment", "benefit", "status")):
    """Lump sums that are reported and not yet paid. Those admitted are due and unpaid."""

    status: str = column(Kind.CODE, "The claims' status")
    claims: int = column(Kind.INTEGER, "How many there are")
    claimed: Decimal = money("The amounts claimed or admitted")
    reserve: Decimal = money("Their expected cost, with any margin and expenses")


class ClaimsWithinIbnr(_ByBenefit, key=("basis", "segment", "benefit")):
    """Known unpaid claims that a benefit's IBNR also covers, and that are taken out of it."""

    ibnr: Decimal = money("The IBNR, which estimates all that is unpaid")
    known_claims: Decimal = money("The expected cost of the unpaid claims on file")
    deduction: Decimal = money("That cost with the IBNR's margin, and at most the IBNR")


DISABILITY_RESERVES = Result("disability_reserves", DisabilityReserves, "Reserves by claim")
DISABILITY_SUMMARY = Result("disability_summary", DisabilitySummary, "Long-term disability", _SECTION)
STD_SUMMARY = Result("std_summary", DisabilitySummary, "Short-term disability", _SECTION)
WAIVER_RESERVES = Result("waiver_reserves", WaiverReserves, "Waiver reserves by claim")
WAIVER_SUMMARY = Result("waiver_summary", WaiverSummary, "Waiver of premium", _SECTION)
ANNUITY_SUMMARY = Result("annuity_summary", AnnuitySummary, "Claims paid as annuities", _SECTION)
UNPAID_SUMMARY = Result("unpaid_summary", UnpaidSummary, "Unpaid lump sums", _SECTION)
CLAIMS_WITHIN_IBNR = Result("claims_within_ibnr", ClaimsWithinIbnr, "Known claims within IBNR", "IBNR")
