"""The liability for future claims."""

from datetime import date
from decimal import Decimal

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money

_SECTION = "Future claims"


class FutureClaims(ByBasis, key=("basis", "group_id", "benefit")):
    """Each coverage's term, unearned premium and projection to the end of that term."""

    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The benefit")
    method: str = column(Kind.CODE, "How it was valued")
    rate_adjustment_date: date = column(Kind.DATE, "The first day on which the insurer can change rates")
    term_months: int = column(Kind.INTEGER, "The term of the liability", "months")
    unearned_premium: Decimal = money("Premium already due for cover after the valuation date")
    pv_claims: Decimal = money("The present value of claims incurred within the term", optional=True)
    pv_expenses: Decimal = money("The present value of claim expenses and general expenses", optional=True)
    pv_premiums: Decimal = money("The present value of premiums or fees not yet due", optional=True)
    projected_liability: Decimal = money("Outgo less premiums", optional=True)
    premium_deficiency: Decimal = money("What is booked beyond the unearned premium", optional=True)
    conversion_cost: Decimal = money("The cost of conversions within the term", optional=True)


class FutureClaimsSummary(ByBasis, key=("basis", "segment", "benefit", "method")):
    """Future claims by benefit and method. A deficiency is found coverage by coverage."""

    benefit: str = column(Kind.NAME, "The benefit")
    method: str = column(Kind.CODE, "How it was valued")
    coverages: int = column(Kind.INTEGER, "How many there are")
    longest_term_months: int = column(Kind.INTEGER, "The longest term of the liability", "months")
    pv_claims: Decimal = money("The present value of claims incurred within the term")
    pv_expenses: Decimal = money("The present value of claim expenses and general expenses")
    pv_premiums: Decimal = money("The present value of premiums or fees not yet due")
    unearned_premium: Decimal = money("Premium already due for cover after the valuation date")
    premium_deficiency: Decimal = money("What is booked beyond the unearned premium")
    conversion_cost: Decimal = money("The cost of conversions within the term")


class _LifeByLife(ByBasis):
    benefit: str = column(Kind.NAME, "The plan")
    amount_at_risk: Decimal = money("The sum insured, loan balance or monthly benefit")
    pv_claims: Decimal = money("The present value of claims")
    pv_refunds: Decimal = money("That of single premiums returned")
    pv_expenses: Decimal = money("That of expenses")
    pv_premiums: Decimal = money("That of premiums")
    liability: Decimal = money(
        "Outgo less premiums; for each life at least zero, unless negatives are allowed"
    )


class LifeByLifeValues(_LifeByLife, key=("basis", "record_id")):
    """The liability for the future claims of each certificate or loan."""

    record_id: str = column(Kind.ID, "The certificate or loan")
    group_id: str = column(Kind.ID, "The group policy")
    months_left: int = column(Kind.INTEGER, "The rest of its cover", "months")


class LifeByLifeSummary(_LifeByLife, key=("basis", "segment", "benefit")):
    """Cover that is valued life by life, by plan."""

    records: int = column(Kind.INTEGER, "How many certificates or loans there are")


class GroupRisk(ByBasis, key=("basis", "segment", "group_id")):
    """The accumulation and projection methods side by side, for each group with a projected coverage."""

    group_id: str = column(Kind.ID, "The group policy")
    unearned_premium: Decimal = money("Premium already due for cover after the valuation date")
    claim_reserves: Decimal = money("Reported claims and IBNR")
    dac: Decimal = money("Deferred acquisition costs")
    accumulation_liability: Decimal = money("Unearned premium plus claim reserves less DAC")
    cash_flow_liability: Decimal = money("Claim reserves plus the term's outgo less its premiums")
    profit_margins: Decimal = money("The profit margin set at issue, on the term's claims")
    projection_liability: Decimal = money("The cash flow liability plus profit margins")
    premium_deficiency: Decimal = money("What is already booked beyond the unearned premium")
    shortfall: Decimal = money("How far the cash flow liability exceeds accumulation and that deficiency")
    implied_margin: float = column(
        Kind.RATE, "The margin left in what is held, per unit of the term's claims", optional=True
    )


def _life_by_life(component: str, title: str) -> tuple[Result, Result]:
    return (
        Result(f"{component}_values", LifeByLifeValues, f"{title} by record"),
        Result(f"{component}_summary", LifeByLifeSummary, title, _SECTION),
    )


FUTURE_CLAIMS = Result("future_claims", FutureClaims, "Future claims by coverage")
FUTURE_CLAIMS_SUMMARY = Result(
    "future_claims_summary", FutureClaimsSummary, "Unearned premium and rate guarantees", _SECTION
)
PAID_UP_VALUES, PAID_UP_SUMMARY = _life_by_life("paid_up_life", "Paid-up life")
CREDITOR_VALUES, CREDITOR_SUMMARY = _life_by_life("creditor", "Creditor insurance")
OPTIONAL_VALUES, OPTIONAL_SUMMARY = _life_by_life("optional_cover", "Optional and association cover")
GROUP_RISK = Result("group_risk", GroupRisk, "Accumulation and projection methods", _SECTION)
