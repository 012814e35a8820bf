"""Individual policies: their liabilities by method, and their statutory reserves."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money, named_segment, untotalled

_SECTION = "Individual life"


class _Values(TableModel):
    sum_insured: Decimal = untotalled("This year's benefit before bonuses, or this year's annuity")
    pv_premiums: Decimal = money("The present value of premiums and policy fees")
    pv_benefits: Decimal = money("The present value of claims, surrenders, maturities and annuity payments")
    pv_expenses: Decimal = money("The present value of expenses and commission")
    gross_premium_liability: Decimal = money("Benefits and expenses, less premiums")
    net_premium_liability: Decimal = money("The liability on the net premium method", optional=True)
    loading_surplus: Decimal = money(
        "The present value of office less net premiums, less that of expenses", optional=True
    )
    asset_share: Decimal = money(
        "The asset share: premiums less outgo since issue, accumulated", optional=True
    )
    unit_reserve: Decimal = money("The policies' funds", optional=True)
    non_unit_value: Decimal = money(
        "The present value of non-unit outgo less income: the gross premium liability less the funds",
        optional=True,
    )
    zeroised_liability: Decimal = money("The zeroised reserve, plus any fund", optional=True)
    profit_margin: Decimal = money("The value of future profit margins", optional=True)
    deferred_costs: Decimal = money("Acquisition costs still to be recovered", optional=True)
    surrender_value: Decimal = money("What a lapse would be paid now")
    floor_effect: Decimal = money("What floors add to the liability")
    liability: Decimal = money(
        "What is booked: the method's value with margins and floors, net of deferred costs and premiums"
    )


class _Policy(ByBasis):
    policy_id: str = column(Kind.ID, "The policy")
    product: str = column(Kind.NAME, "Its product")
    method: str = column(Kind.CODE, "The valuation method that is booked")
    status: str = column(Kind.CODE, "Whether it is in force, has expired or starts later")
    duration_months: int = column(Kind.INTEGER, "Time since issue", "months")
    policy_count: float = column(Kind.NUMBER, "How many policies the row represents")


class PolicyLiabilities(_Values, _Policy, key=("basis", "policy_id")):
    """The values of each row of the policies extract, for all the policies that it stands for."""

    net_premium: Decimal = money("This year's premium on the net premium method", optional=True)


class _Product(ByBasis):
    product: str = column(Kind.NAME, "The product")
    method: str = column(Kind.CODE, "The valuation method that is booked")
    in_force: float = column(Kind.NUMBER, "Policies in force")
    expired: float = column(Kind.NUMBER, "Policies past their term, which have no value")
    future: float = column(Kind.NUMBER, "Policies dated after the valuation date")


class PolicySummary(_Values, _Product, key=("basis", "segment", "product")):
    """Individual policies and their liabilities by product."""

    supportable_bonus_rate: float = column(
        Kind.RATE,
        "The future reversionary bonus at which the liability equals the asset shares",
        optional=True,
    )


class _Reserves(TableModel):
    sum_insured: Decimal = money("This year's benefit before bonuses")
    mean_reserve: Decimal = money("The basic reserve, as if the year's net premium were all paid")
    deferred_premium: Decimal = money("The year's net premium that is not yet due")
    mid_terminal_reserve: Decimal = money("The basic reserve, interpolated between terminal reserves")
    unearned_premium: Decimal = money("Net premium already due for the time after the valuation date")
    deficiency_reserve: Decimal = money("The reserve for gross premiums that are below the net premiums")
    immediate_payment_reserve: Decimal = money(
        "The reserve for paying claims before the end of the year of death"
    )
    cash_value_excess: Decimal = money("The excess of the surrender value over all other reserves")
    reserve: Decimal = money(
        "The mean reserve, or mid-terminal plus unearned premium, and the three further reserves"
    )
    deferred_premium_asset: Decimal = money("The deferred premium, if it is the mean reserve that is held")


class _StatutoryBasis(TableModel):
    segment: str = named_segment()
    table: str = column(Kind.TEXT, "The valuation table")
    rate: float = column(Kind.RATE, "The valuation rate")
    method: str = column(Kind.CODE, "The reserve method")
    timing: str = column(Kind.CODE, "Curtate, or a continuous form")
    product: str = column(Kind.NAME, "The product")


class _StatutoryPolicy(_StatutoryBasis):
    policy_id: str = column(Kind.ID, "The policy")
    policy_year: int = column(Kind.INTEGER, "The policy year of the valuation date")
    expense_allowance: Decimal = money("The first year's expense allowance")
    net_premium: Decimal = money("This policy year's net premium")
    terminal_start: Decimal = money("The terminal reserve at the start of this policy year")
    terminal_end: Decimal = money("The terminal reserve at its end")


class StatutoryReserves(_Reserves, _StatutoryPolicy, key=("policy_id",)):
    """The statutory reserve of each policy in force whose product has statutory settings."""


class _StatutoryLine(_StatutoryBasis):
    first_issue_year: int = column(Kind.INTEGER, "The earliest year of issue")
    last_issue_year: int = column(Kind.INTEGER, "The latest year of issue")
    policies: float = column(Kind.NUMBER, "Policies in force")


class StatutorySummary(
    _Reserves, _StatutoryLine, key=("segment", "table", "rate", "method", "timing", "product")
):
    """Statutory reserves by table, rate and method, whether or not they are booked."""


POLICY_LIABILITIES = Result(
    "policy_liabilities", PolicyLiabilities, "Liabilities by policy", stored_only=True
)
POLICY_SUMMARY = Result("policy_summary", PolicySummary, "Policies by product", _SECTION)
STATUTORY_RESERVES = Result("statutory_reserves", StatutoryReserves, "Statutory reserves by policy")
STATUTORY_SUMMARY = Result("statutory_summary", StatutorySummary, "Statutory reserves", _SECTION)
