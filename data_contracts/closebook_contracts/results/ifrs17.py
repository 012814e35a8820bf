"""The groups of contracts under IFRS 17: what goes into their roll, and what comes out."""

from datetime import date
from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import line_segment, money, named_segment, untotalled


class _OfGroup(TableModel):
    group: str = column(Kind.ID, "The group of contracts: its portfolio, cohort and profitability")


class _Labelled(_OfGroup):
    portfolio: str = column(Kind.ID, "The portfolio")
    segment: str = column(Kind.NAME, "The named segment; else blank", optional=True)
    cohort: int = column(Kind.INTEGER, "The year in which its contracts were recognised", optional=True)
    profitability: str = column(Kind.NAME, "Onerous, remaining, or unlikely to turn onerous", optional=True)
    model: str = column(Kind.CODE, "The measurement model", codes=("gmm", "paa", "vfa"))
    held: bool = column(Kind.FLAG, "Whether it is reinsurance held")


class Ifrs17Contracts(_OfGroup, key=("extract", "group", "record_id")):
    """The group of each contract. It is placed once, and stays there."""

    extract: str = column(Kind.NAME, "The extract that lists the contract")
    record_id: str = column(Kind.ID, "The policy, or the group policy and benefit")
    cohort: int = column(Kind.INTEGER, "The year in which it was recognised", optional=True)
    first_month: date = column(Kind.MONTH, "A group policy's first month in the group", optional=True)
    last_month: date = column(Kind.MONTH, "The last month of that contract year", optional=True)
    since: date = column(Kind.DATE, "The valuation date of the close that placed it")


class Ifrs17Covers(_OfGroup, key=("group", "covered_group")):
    """The groups of contracts issued whose losses each group of reinsurance held recovers."""

    covered_group: str = column(Kind.ID, "The group of contracts issued")
    share: float = column(Kind.RATE, "The share of its claims that is recovered")


class Ifrs17Lines(TableModel, key=("portfolio", "segment", "benefit", "component")):
    """The lines of the statement liability that each portfolio measures under IFRS 17."""

    portfolio: str = column(Kind.ID, "The portfolio")
    segment: str = line_segment()
    benefit: str = column(Kind.NAME, "The benefit or product")
    component: str = column(Kind.NAME, "The kind of liability or asset")


class Ifrs17CashFlows(_OfGroup, key=("group", "estimate", "month")):
    """Each group's estimates, unrounded and in its own currency. Income and outgo are both positive."""

    estimate: str = column(
        Kind.CODE,
        "Of new contracts, or restated for financial assumptions, from the quarter's start; or from its end",
        codes=("new", "financial", "closing"),
    )
    month: int = column(Kind.INTEGER, "The month, from 1", "months after the estimate's date", low=1)
    premiums: float = money("Premiums, at the start of the month", blank=True)
    acquisition: float = money("Acquisition costs, at its start", blank=True)
    claims: float = money("Claims to be incurred, with expenses, at its end", blank=True)
    investment: float = money("Investment components, at its end", blank=True)
    claims_in_advance: float = money("Claims and expenses at its start", blank=True)
    investment_in_advance: float = money("Investment components at its start", blank=True)
    expenses: float = money("The expenses within both columns of claims", blank=True)
    units: float = column(Kind.NUMBER, "Coverage units", blank=True, low=0)
    unpaid: float = money("Payments on what has been incurred, at its end", blank=True)
    unpaid_in_advance: float = money("The same at its start", blank=True)
    risk: float = money("The risk adjustment for coverage, at its start", blank=True, additive=False)
    unpaid_risk: float = money("The risk adjustment for incurred claims", blank=True, additive=False)


class Ifrs17Actuals(_OfGroup, key=("group", "kind")):
    """What happened to each group in the quarter, unrounded and in its own currency."""

    kind: str = column(Kind.NAME, "A kind of cash flow, an accrual, coverage units or the underlying return")
    amount: float = untotalled("The amount. Income and outgo are both positive")
    source: str = column(
        Kind.CODE,
        "Where it is from: actual_cash_flows, the other extracts, or the estimate",
        codes=("actual_cash_flows", "extracts", "expected"),
    )


class Ifrs17Curves(TableModel, key=("segment", "group", "term_years")):
    """Each segment's discount curve and each group's locked-in curve. A curve is flat after its last term."""

    segment: str = named_segment()
    group: str = column(Kind.ID, "The group whose locked-in curve it is; blank if current", optional=True)
    term_years: int = column(Kind.INTEGER, "The term", "years")
    rate: float = column(Kind.RATE, "The annual effective spot rate")


class Ifrs17Risk(TableModel, key=("held",)):
    """The risk adjustment of the whole book, and the confidence level to which it corresponds."""

    held: bool = column(Kind.FLAG, "Whether it is that of reinsurance held")
    method: str = column(Kind.NAME, "How it is measured")
    risk: Decimal = money(
        "The risk adjustment in the fulfilment cash flows, for coverage and incurred claims"
    )
    shock: Decimal = money("The excess of the shock basis over the estimate", optional=True)
    shock_percentile: float = column(Kind.RATE, "The percentile at which that basis stands", optional=True)
    confidence_level: float = column(Kind.RATE, "The level implied; blank with no shock basis", optional=True)


def _carried(meaning: str) -> float:
    return column(Kind.NUMBER, meaning)  # type: ignore[no-any-return]


class Ifrs17Balances(_Labelled, key=("group",)):
    """What each group carries to the next close: unrounded, in its own currency, and held as the reinsurer would."""

    csm: float = _carried("The contractual service margin")
    loss_component: float = _carried("The loss component, or the loss-recovery component")
    deferred: float = _carried("Acquisition costs paid and not yet amortised")
    unearned: float = _carried("Under the PAA: premiums received and not yet earned")
    default_rate: float = column(Kind.RATE, "The share of recoveries that is expected to be lost")
    age_months: int = column(Kind.INTEGER, "The age of the locked-in curve", "months")
    locked_weight: float = _carried(
        "The value of outgo at recognition, by which the locked-in curve is averaged"
    )
    released_in_year: float = _carried("The CSM released in the financial year so far")
    units_in_year: float = _carried("The coverage units provided in the financial year so far")
    exchange_rate: float = _carried("Units of the book's currency for one of the group's")
    transition: str = column(
        Kind.CODE,
        "How it came in, if it was in force at transition",
        codes=("given", "fair_value", "unearned"),
        optional=True,
    )


class Ifrs17Groups(_Labelled, key=("group",)):
    """Each group's closing liabilities and its result for the quarter. Reinsurance held is negated."""

    pv: Decimal = money("The present value of the cash flows of the remaining coverage")
    risk: Decimal = money("The risk adjustment for that coverage")
    csm: Decimal = money("The contractual service margin")
    loss_component: Decimal = money("The loss component, or the loss-recovery component")
    lrc: Decimal = money("The liability for remaining coverage, with the loss component")
    lic: Decimal = money("The liability for incurred claims")
    new_csm: Decimal = money("The CSM of contracts recognised in the quarter")
    csm_interest: Decimal = money("Interest accreted on the CSM")
    csm_change: Decimal = money("Changes for future service that the CSM absorbed")
    csm_release: Decimal = money("The CSM released for the quarter's service")
    losses: Decimal = money("Losses on onerous contracts, less their reversals")
    loss_allocated: Decimal = money("The part of the quarter's service that the loss component bore")
    past_service: Decimal = money("What earlier claims cost beyond their estimate")
    revenue: Decimal = money("Insurance revenue, or minus the allocation of reinsurance premiums")
    service_expense: Decimal = money("Insurance service expenses, or minus the amounts recovered")
    finance_expense: Decimal = money("Insurance finance expenses in profit or loss")
    oci: Decimal = money("Insurance finance expenses in other comprehensive income")
    non_performance: Decimal = money("The rise in the allowance for reinsurers' default")
    profit: Decimal = money("Revenue less service expense, finance expense and non-performance")


class Ifrs17Movements(_OfGroup, key=("group",)):
    """Each group's liability from opening to closing, in the book's currency."""

    step: str = column(Kind.NAME, "The opening or closing balance, or a cause of change")
    column_: str = column(Kind.NAME, "The part of the liability", alias="column")
    amount: Decimal = untotalled("The balance, or the rise in it")


IFRS17_CONTRACTS = Result("ifrs17_contracts", Ifrs17Contracts, "IFRS 17 contracts", stored_only=True)
IFRS17_COVERS = Result("ifrs17_covers", Ifrs17Covers, "IFRS 17 groups reinsured")
IFRS17_LINES = Result("ifrs17_lines", Ifrs17Lines, "IFRS 17 scope")
IFRS17_CASH_FLOWS = Result("ifrs17_cash_flows", Ifrs17CashFlows, "IFRS 17 estimates")
IFRS17_ACTUALS = Result("ifrs17_actuals", Ifrs17Actuals, "IFRS 17 actual cash flows")
IFRS17_CURVES = Result("ifrs17_curves", Ifrs17Curves, "IFRS 17 curves")
IFRS17_RISK = Result("ifrs17_risk", Ifrs17Risk, "Risk adjustment and its confidence level", "IFRS 17")
IFRS17_BALANCES = Result("ifrs17_balances", Ifrs17Balances, "IFRS 17 balances carried forward")
IFRS17_GROUPS = Result("ifrs17_groups", Ifrs17Groups, "Groups of contracts", "IFRS 17")
IFRS17_MOVEMENTS = Result("ifrs17_movements", Ifrs17Movements, "IFRS 17 movements")
