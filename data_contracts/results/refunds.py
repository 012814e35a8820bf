"""Refund accounting."""

from decimal import Decimal

import pandera.polars as pa

from data_contracts.columns import Kind, column
from data_contracts.contract import Result
from data_contracts.results.common import money, named_segment

_SECTION = "Refund accounting"


class _Group(pa.DataFrameModel):
    segment: str = named_segment()
    group_id: str = column(Kind.ID, "The group policy")


class ExperienceAccounts(_Group):
    """Each group's account from its last accounting to the valuation date."""

    opening_balance: Decimal = money("Surplus brought forward; negative for a deficit")
    opening_liability: Decimal = money("Plus the policyholder liability at the last accounting")
    premiums: Decimal = money("Plus premiums earned")
    retention: Decimal = money("Less the insurer's retention")
    pool_charge: Decimal = money("Less the charge for pooling")
    claims: Decimal = money("Less claims paid, after pooling")
    interest: Decimal = money("Plus interest credited")
    policyholder_liability: Decimal = money("Less the policyholder liability now")
    balance: Decimal = money("The experience balance")
    pooled_claims: Decimal = money("Claims paid that were pooled, and so not charged")


class RefundLiabilities(_Group):
    """What each refund account puts on the balance sheet."""

    balance: Decimal = money("The experience balance; negative for a deficit")
    accrued_surplus: Decimal = money("The policyholder's surplus once the CFR is filled, or the deficit")
    policyholder_liability: Decimal = money("The incurred claims liability on the policyholder basis")
    statement_liability: Decimal = money("The incurred claims liability on the statement basis")
    cfr: Decimal = money("The claims fluctuation reserve")
    err: Decimal = money("The liability for experience rating refunds")
    recoverable_deficit: Decimal = money("The asset for the recovery of an unsecured deficit")


class DeficitRecovery(_Group):
    """Each deficit by what secures it, as in Appendix 2 of the CIA's educational note 20067."""

    security: str = column(
        Kind.CODE, "What secures this part", codes=("cfr", "liability_difference", "unsecured")
    )
    deficit: Decimal = money("This part of the deficit")
    likelihood: float = column(Kind.RATE, "The likelihood of its recovery")
    expected_recovery: Decimal = money("The deficit times that likelihood")
    margin: float = column(Kind.RATE, "The margin for adverse deviations on that")
    provision: Decimal = money("Held back by the margin for adverse deviations and by any cap")
    liability_difference: Decimal = money("The policyholder liability's excess over the statement one")
    funded_difference: Decimal = money("What is left of that excess after the deficit")
    refund_share: float = column(Kind.RATE, "How much of that is refunded", optional=True)
    err: Decimal = money("This part's share of the ERR liability")
    recoverable_deficit: Decimal = money("The asset")


REFUND_LIABILITIES = Result(
    "refund_liabilities", RefundLiabilities, ("group_id",), "Refund liabilities", _SECTION
)
EXPERIENCE_ACCOUNTS = Result(
    "experience_accounts", ExperienceAccounts, ("group_id",), "Experience accounts", _SECTION
)
DEFICIT_RECOVERY = Result("deficit_recovery", DeficitRecovery, ("group_id", "security"), "Deficits", _SECTION)
