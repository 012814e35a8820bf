"""The statements and notes under IFRS 17, in the book's currency. Assets are negative, unless income is said to be."""

from decimal import Decimal
from typing import Any

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import money, untotalled
from closebook_contracts.results.disclosures import Footing

SECTION = "IFRS 17"
_SIDES = ("asset", "liability")


def _estimate(when: str) -> Any:
    return untotalled(f"The estimate of all its claims {when}", optional=True)


class _OfPortfolio(TableModel):
    business: str = column(Kind.CODE, "Contracts issued, or reinsurance held", codes=("issued", "held"))
    portfolio: str = column(Kind.ID, "The portfolio")


class _OfPeriod(_OfPortfolio):
    period: str = column(Kind.CODE, "The period", codes=("quarter", "year_to_date"))


class _Reconciliation(_OfPeriod):
    position: int = column(Kind.INTEGER, "The line's place in the order")
    section: str = column(Kind.TEXT, "The heading over the line", optional=True)
    line: str = column(Kind.TEXT, "The opening or closing balance, or a cause of change")


class _Income(_OfPortfolio):
    position: int = column(Kind.INTEGER, "The line's place in the order")
    line: str = column(Kind.TEXT, "The income or expense")
    quarter: Decimal = money("In this quarter")
    previous_quarter: Decimal = money("In the quarter before, if that came after transition", optional=True)
    year_to_date: Decimal = money("In the financial year so far, or since transition")


class _InBands(_OfPortfolio):
    year_1: Decimal = money("Within 12 months")
    year_2: Decimal = money("In the second year")
    year_3: Decimal = money("In the third")
    year_4: Decimal = money("In the fourth")
    year_5: Decimal = money("In the fifth")
    years_6_to_10: Decimal = money("In the next five")
    later: Decimal = money("After that")


class Ifrs17Year(_OfPortfolio, key=("business", "portfolio", "paa", "onerous", "step", "column")):
    """The movements of the financial year so far, which the next close adds to."""

    paa: bool = column(Kind.FLAG, "Whether the groups are under the premium allocation approach")
    onerous: bool = column(Kind.FLAG, "Whether they are onerous, or booked a loss on new contracts")
    step: str = column(Kind.NAME, "As in ifrs17_movements; or oci, the part of finance outside profit")
    column_: str = column(Kind.NAME, "The part of the liability", alias="column")
    amount: Decimal = untotalled("The balance, or the rise in it")


class Ifrs17Position(_OfPortfolio, key=("business", "portfolio")):
    """Each portfolio's carrying amount, which makes it an asset or a liability (paragraph 78)."""

    side: str = column(Kind.CODE, "Where it is in the statement of financial position", codes=_SIDES)
    lrc: Decimal = money("The liability for remaining coverage")
    lic: Decimal = money("The liability for incurred claims")
    total: Decimal = money("The carrying amount")
    csm: Decimal = money("The contractual service margin within it")
    loss_component: Decimal = money("The loss component, or loss-recovery component, within it")
    previous: Decimal = money("The carrying amount at the previous close")
    previous_side: str = column(Kind.CODE, "Where it was then", codes=_SIDES)


class Ifrs17Results(_Income, key=("business", "portfolio", "position")):
    """The insurance service and finance results (paragraph 80). Income is positive."""

    section: str = column(Kind.TEXT, "The service result, the finance result or other comprehensive income")


class Ifrs17Revenue(_Income, key=("business", "portfolio", "position")):
    """What makes up revenue, and the allocation of reinsurance premiums (paragraph 106). Income is positive."""


class Ifrs17CoverageAndClaims(_Reconciliation, key=("period", "business", "portfolio", "position")):
    """Remaining coverage and incurred claims, from opening to closing (paragraph 100)."""

    coverage: Decimal = untotalled("Remaining coverage, without the loss component")
    loss_component: Decimal = untotalled("The loss component, or the loss-recovery component")
    incurred_pv: Decimal = untotalled("Incurred claims: the present value of their cash flows")
    incurred_risk: Decimal = untotalled("Incurred claims: their risk adjustment")
    total: Decimal = untotalled("All four")


class Ifrs17Components(_Reconciliation, key=("period", "business", "portfolio", "position")):
    """Cash flows, risk adjustment and CSM, from opening to closing (paragraph 101), without the PAA."""

    pv: Decimal = untotalled("The present value of future cash flows")
    risk: Decimal = untotalled("The risk adjustment")
    csm: Decimal = untotalled("The contractual service margin")
    total: Decimal = untotalled("All three")


class Ifrs17NewBusiness(_OfPeriod, key=("period", "business", "portfolio", "onerous")):
    """Contracts as they were first recognised (paragraph 107). Not the premium allocation approach."""

    onerous: bool = column(Kind.FLAG, "Whether their group is onerous; or if held, recovers such a loss")
    claims: Decimal = money("The present value of claims, expenses and investment components")
    acquisition: Decimal = money("That of acquisition cash flows")
    premiums: Decimal = money("That of premiums")
    risk: Decimal = money("The risk adjustment")
    csm: Decimal = money("The contractual service margin")
    loss: Decimal = money("All of those: the loss recognised, or recovered")


class Ifrs17CsmRunOff(_InBands, key=("business", "portfolio")):
    """When the closing CSM is expected to be earned, by coverage units and before interest (paragraph 109)."""

    csm: Decimal = money("The closing contractual service margin")


class Ifrs17Maturity(_InBands, key=("business", "portfolio")):
    """When outgo less income falls due (paragraph 132), without remaining coverage under the PAA."""

    undiscounted: Decimal = money("All of those")
    discount: Decimal = money("Discounting, and the allowance for reinsurers' default")
    present_value: Decimal = money("The present value that is carried")
    on_demand: Decimal = money("Surrender values, which are payable on demand", optional=True)


class Ifrs17ClaimsDevelopment(_OfPortfolio, key=("business", "portfolio", "incurral_year")):
    """Undiscounted claims by year of incurral, as estimated at each year's end or at this close (paragraph 130)."""

    incurral_year: int = column(Kind.INTEGER, "Blank for refunds, deposits and undated claims", optional=True)
    estimate_1: Decimal = _estimate("at the end of the year of incurral; blank if that was before transition")
    estimate_2: Decimal = _estimate("one year later")
    estimate_3: Decimal = _estimate("two years later")
    estimate_4: Decimal = _estimate("three years later")
    estimate_5: Decimal = _estimate("four years later")
    estimate_6: Decimal = _estimate("five years later")
    estimate_7: Decimal = _estimate("six years later")
    estimate_8: Decimal = _estimate("seven years later")
    estimate_9: Decimal = _estimate("eight years later")
    estimate_10: Decimal = _estimate("nine years later")
    ultimate: Decimal = money("The estimate now")
    paid: Decimal = money("Paid so far")
    undiscounted: Decimal = money("Still to pay")
    discount: Decimal = money("Discounting, and the allowance for reinsurers' default", optional=True)
    undated: Decimal = money("The present value of what has no year of incurral", optional=True)
    risk: Decimal = money("The risk adjustment")
    liability: Decimal = money("The liability for incurred claims: the last four together")
    exchange_rate: float = column(Kind.NUMBER, "The rate at which all of the row is in the book's currency")


class Ifrs17Methods(_OfPortfolio, key=("business", "portfolio")):
    """How each portfolio is measured, and the accounting policies chosen (paragraphs 117 and 118)."""

    model: str = column(Kind.TEXT, "The measurement model")
    groups: int = column(Kind.INTEGER, "Its groups of contracts")
    policies: str = column(Kind.TEXT, "The choices that bear on it")


class Ifrs17DiscountRates(TableModel, key=("segment", "term_years")):
    """The yield curve at set terms, as annual effective spot rates (paragraph 120)."""

    segment: str = column(Kind.NAME, "The named segment; blank for all other business", optional=True)
    term_years: int = column(Kind.INTEGER, "The term", "years")
    rate: float = column(Kind.RATE, "At this close")
    previous: float = column(Kind.RATE, "At the previous close", optional=True)


class Ifrs17Bridge(TableModel, key=("position",)):
    """From the statement liability to that under IFRS 17. The lines before the last add up to it."""

    position: int = column(Kind.INTEGER, "The line's place in the order")
    line: str = column(Kind.TEXT, "The liability, or a difference between the two")
    issued: Decimal = untotalled("Contracts issued")
    held: Decimal = untotalled("Reinsurance held")
    net: Decimal = untotalled("Both")


class Ifrs17Journal(_OfPortfolio, key=("entry",)):
    """The quarter's entries under IFRS 17: one for each portfolio and line of paragraph 100. Every entry balances."""

    entry: int = column(Kind.INTEGER, "The entry's number")
    description: str = column(Kind.TEXT, "The entry in words")
    posted_to: str = column(
        Kind.CODE, "Where the account is", codes=("balance_sheet", "income", "equity", "cash")
    )
    account: str = column(Kind.ID, "The company's code from [ifrs17.accounts]; without one, its key there")
    account_name: str = column(Kind.TEXT, "The account's name")
    debit: Decimal = money("The debit")
    credit: Decimal = money("The credit")


def _result(name: str, model: type[TableModel], title: str) -> Result:
    return Result(f"ifrs17_{name}", model, title, SECTION)


POSITION = _result("position", Ifrs17Position, "Statement of financial position")
RESULTS = _result("results", Ifrs17Results, "Insurance service and finance results")
REVENUE = _result("revenue", Ifrs17Revenue, "Analysis of insurance revenue")
COVERAGE_AND_CLAIMS = _result(
    "coverage_and_claims", Ifrs17CoverageAndClaims, "Remaining coverage and incurred claims"
)
COMPONENTS = _result("components", Ifrs17Components, "Measurement components")
NEW_BUSINESS = _result("new_business", Ifrs17NewBusiness, "Contracts initially recognised")
CSM_RUN_OFF = _result("csm_run_off", Ifrs17CsmRunOff, "Expected recognition of the CSM")
METHODS = _result("methods", Ifrs17Methods, "Models and accounting policies")
DISCOUNT_RATES = _result("discount_rates", Ifrs17DiscountRates, "Discount rates")
CLAIMS_DEVELOPMENT = _result("claims_development", Ifrs17ClaimsDevelopment, "Development of claims")
MATURITY = _result("maturity", Ifrs17Maturity, "Maturity analysis")
BRIDGE = _result("bridge", Ifrs17Bridge, "Bridge from the statement liability")
JOURNAL = _result("journal", Ifrs17Journal, "Journal entries under IFRS 17")
FOOTING = _result("footing", Footing, "Agreement of the IFRS 17 tables")
YEAR = Result("ifrs17_year", Ifrs17Year, "IFRS 17 movements of the year")
DISCLOSURES = [
    *(POSITION, RESULTS, REVENUE, COVERAGE_AND_CLAIMS, COMPONENTS, NEW_BUSINESS, CSM_RUN_OFF),
    *(METHODS, DISCOUNT_RATES, CLAIMS_DEVELOPMENT, MATURITY, BRIDGE, JOURNAL, YEAR),
]
