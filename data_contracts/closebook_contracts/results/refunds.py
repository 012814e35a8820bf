"""Refund accounting."""

from datetime import date
from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import money, named_segment

_SECTION = "Refund accounting"
_SECURITIES = ("cfr", "deposit", "liability_difference", "letter_of_credit", "contract", "unsecured")


class _Group(TableModel):
    segment: str = named_segment()
    group_id: str = column(Kind.ID, "The group policy")


class _Account(_Group):
    benefit: str = column(Kind.NAME, "The coverage, if it is accounted for alone", optional=True)


class ExperienceAccounts(_Account, key=("group_id", "benefit")):
    """Each account from its last accounting to the valuation date."""

    opening_balance: Decimal = money("Surplus brought forward; negative for a deficit")
    opening_liability: Decimal = money("Plus the policyholder liability at the last accounting")
    premiums: Decimal = money("Plus premiums earned")
    retrospective_premium: Decimal = money("Plus the further premium that can be called", optional=True)
    retention: Decimal = money("Less the insurer's retention")
    pool_charge: Decimal = money("Less the charge for pooling")
    claims: Decimal = money("Less claims paid, after pooling and any that the policyholder funds")
    aggregate_pooled: Decimal = money("Plus incurred claims above the aggregate limit", optional=True)
    interest: Decimal = money("Plus interest credited")
    policyholder_liability: Decimal = money("Less the policyholder liability now")
    balance: Decimal = money("The experience balance")


class RefundPositions(_Account, key=("group_id", "benefit")):
    """What becomes of each account's balance: the CFR is filled, and the rest is shared."""

    arrangement: str = column(Kind.NAME, "The financial arrangement")
    accounting_date: date = column(Kind.DATE, "The last accounting")
    termination_date: date = column(Kind.DATE, "When the last of its coverages ended", optional=True)
    opening_cfr: Decimal = money("The claims fluctuation reserve at the last accounting")
    cfr_interest: Decimal = money("Plus interest credited to it")
    to_cfr: Decimal = money("Plus the part of the balance that fills the CFR")
    cfr: Decimal = money("The claims fluctuation reserve now")
    insurer_share: Decimal = money("The part of the balance that the insurer keeps")
    accrued_surplus: Decimal = money("The policyholder's part; negative for a deficit")
    unpaid_refund: Decimal = money("The last accounting's refund, as far as it is still owed", optional=True)


class ExperienceByBenefit(_Group, key=("group_id", "benefit")):
    """The premiums, claims and liabilities of each coverage in an account, before any figure that is given."""

    benefit: str = column(Kind.NAME, "The benefit")
    account_benefit: str = column(Kind.NAME, "The benefit that its account names, if any", optional=True)
    premiums: Decimal = money("Premiums earned since the last accounting")
    paid_claims: Decimal = money("Claims paid since then")
    pooled_claims: Decimal = money("The part that was pooled, and so not charged")
    policyholder_liability: Decimal = money("The liability on the policyholder basis, after pooling")
    pooled_liability: Decimal = money("What pooling took off that liability")
    statement_liability: Decimal = money("The liability on the statement basis, after pooling")


class RefundLiabilities(_Group, key=("group_id",)):
    """What each group's accounts put on the balance sheet."""

    balance: Decimal = money("The experience balance; negative for a deficit")
    accrued_surplus: Decimal = money("The policyholder's surplus once the CFR is filled, or the deficit")
    projected_result: Decimal = money("The gain expected to the end of the term", optional=True)
    policyholder_liability: Decimal = money("The incurred claims liability on the policyholder basis")
    statement_liability: Decimal = money("The incurred claims liability on the statement basis")
    deposit: Decimal = money("Amounts on deposit", optional=True)
    cfr: Decimal = money("The claims fluctuation reserve")
    err: Decimal = money("The liability for experience rating refunds (ERR)")
    recoverable_deficit: Decimal = money("The asset for the recovery of a deficit")
    unpaid_refund: Decimal = money("Refunds declared and not yet paid", optional=True)


class DeficitRecovery(_Account, key=("group_id", "benefit", "security")):
    """Each deficit by what secures it, as in Appendix 2 of the CIA's educational note 20067."""

    security: str = column(Kind.CODE, "What secures this part", codes=_SECURITIES)
    deficit: Decimal = money("This part of the deficit")
    likelihood: float = column(Kind.RATE, "The likelihood of its recovery")
    expected_recovery: Decimal = money("The deficit times that likelihood")
    margin: float = column(Kind.RATE, "The margin for adverse deviations (MfAD) on that recovery")
    provision: Decimal = money(
        "The provision for adverse deviations (PfAD): what is held back by that margin, by any cap "
        "and by the test of future margins"
    )
    liability_difference: Decimal = money("The policyholder liability's excess over the statement one")
    funded_difference: Decimal = money("What is left of that excess after the deficit")
    refund_share: float = column(Kind.RATE, "How much of that is refunded", optional=True)
    err: Decimal = money("This part's share of the ERR liability")
    recoverable_deficit: Decimal = money("The asset")


REFUND_LIABILITIES = Result("refund_liabilities", RefundLiabilities, "Refund liabilities", _SECTION)
EXPERIENCE_ACCOUNTS = Result("experience_accounts", ExperienceAccounts, "Experience accounts", _SECTION)
REFUND_POSITIONS = Result("refund_positions", RefundPositions, "Surplus and CFR", _SECTION)
DEFICIT_RECOVERY = Result("deficit_recovery", DeficitRecovery, "Deficits", _SECTION)
EXPERIENCE_BY_BENEFIT = Result("experience_by_benefit", ExperienceByBenefit, "Experience by benefit")
