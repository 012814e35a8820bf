"""What happened, against what earlier closes expected. All is in the book's currency."""

from datetime import date
from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.actual_expected import CountedExits
from closebook_contracts.results.common import Line, line_segment, money, untotalled

_SECTION = "Experience"
EARNINGS_SECTIONS = {
    "expected_profit": "Expected profit on business in force",
    "new_business": "Impact of new business",
    "experience": "Experience gains and losses",
    "assumptions": "Changes of assumption",
    "other": "Other",
}


class _Band(TableModel):
    segment: str = line_segment()
    component: str = column(Kind.NAME, "The kind of liability")
    position: int = column(Kind.INTEGER, "The band's place in the order")
    duration: str = column(Kind.TEXT, "Time since the disability, the start of payment or the issue")


class ExitsByDuration(CountedExits, _Band, key=("segment", "component", "position")):
    """The quarter's exits against the previous close's best estimate, by duration at that close."""

    expected_release: Decimal = money(
        "The previous close's best estimate liability for the lives expected to die or terminate"
    )
    actual_release: Decimal = money("The same for the lives that actually did")


class LossRatios(TableModel, key=("segment",)):
    """The quarter's incurred claims over its earned premiums, on the statement basis and before reinsurance."""

    segment: str = line_segment()
    earned_premiums: Decimal = money("Earned in the quarter; blank if not supplied", optional=True)
    paid_claims: Decimal = money("Paid in the quarter; blank if not supplied", optional=True)
    opening_liability: Decimal = money("For incurred claims, at the previous close", optional=True)
    closing_liability: Decimal = money("For incurred claims, now")
    interest: Decimal = money("The part of the increase that is interest", optional=True)
    transfers: Decimal = money(
        "The part that is transfers, exchange rates or corrections to closebook", optional=True
    )
    incurred_claims: Decimal = money("Paid claims plus the rest of the increase", optional=True)
    loss_ratio: float = column(Kind.RATE, "Incurred claims over earned premiums", optional=True)


class ClaimLiabilities(
    TableModel, key=("segment", "benefit", "component", "claim_id", "incurred_from", "incurred_to")
):
    """The statement liability for incurred claims, before reinsurance, with the dates of incurral."""

    segment: str = line_segment()
    benefit: str = column(Kind.NAME, "The benefit")
    component: str = column(Kind.NAME, "The kind of liability")
    claim_id: str = column(Kind.ID, "The reported claim; blank for IBNR", optional=True)
    first_valued: date = column(
        Kind.DATE,
        "The first close that valued that claim; once it has reopened, its date of incurral",
        optional=True,
    )
    incurred_from: date = column(Kind.DATE, "Its first day of incurral, if it has one", optional=True)
    incurred_to: date = column(Kind.DATE, "Its last day of incurral, if it has one", optional=True)
    amount: Decimal = money("The liability")


class ReserveRunOff(TableModel, key=("benefit", "claims", "held_at")):
    """What each earlier close held for incurred claims, against what has emerged. Before reinsurance."""

    benefit: str = column(Kind.NAME, "The benefit")
    claims: str = column(
        Kind.CODE,
        "Claims that had a reserve of their own then or have reopened since, or all others",
        codes=("reported", "ibnr"),
    )
    held_at: date = column(Kind.DATE, "The earlier close")
    held: Decimal = untotalled("Its statement liability")
    interest: Decimal = untotalled("Added to it since, for interest and exchange rates")
    transfers: Decimal = untotalled(
        "Added to it since by changes of arrangement; negative for what has left", optional=True
    )
    paid_since: Decimal = untotalled(
        "Paid since on claims incurred by then; blank if not supplied", optional=True
    )
    still_held: Decimal = untotalled("The liability now for those claims")
    surplus: Decimal = untotalled(
        "Held, interest and transfers, less paid since and still held; negative if too little was held",
        optional=True,
    )
    surplus_rate: float = column(Kind.RATE, "The surplus over what was held", optional=True)
    surplus_at_most: Decimal = untotalled(
        "Replaces surplus where some IBNR has no incurral date: the surplus if none of that IBNR is for "
        "these claims",
        optional=True,
    )
    undated: Decimal = untotalled("IBNR now that may or may not be for claims incurred by then")


class EarningsWorkings(Line, key=("segment", "benefit", "component", "figure")):
    """The movement by benefit, what the best estimate expected of the quarter, and what the records say was paid."""

    figure: str = column(Kind.NAME, "A step of the movement, or another figure of the source of earnings")
    amount: Decimal = untotalled("A rise in the liability, outgo, or a liability that is released")


class SourceOfEarnings(TableModel, key=("segment", "position")):
    """The quarter's profit before current tax, by line of business. Income is positive and cost negative."""

    segment: str = line_segment()
    position: int = column(Kind.INTEGER, "The source's place in the order, which is the same in every line")
    section: str = column(Kind.CODE, "The part of the analysis", codes=tuple(EARNINGS_SECTIONS))
    source: str = column(Kind.NAME, "The source of profit")
    description: str = column(Kind.TEXT, "The source in words")
    expected: Decimal = money("For experience: what was expected, on the best estimate", optional=True)
    actual: Decimal = money("For experience: what happened", optional=True)
    profit: Decimal = money("The gain; for experience, actual less expected")
    incomplete: bool = column(Kind.FLAG, "Whether cash that belongs in this row is unknown")
    note: str = column(Kind.TEXT, "What the figure leaves out or assumes", optional=True)


class ProfitBySource(TableModel, key=("position", "cash_from")):
    """The quarter's accounting profit, before current tax. Rows whose cash is expected are estimates."""

    position: int = column(Kind.INTEGER, "The source's place in the order")
    source: str = column(Kind.TEXT, "The source of profit")
    cash_from: str = column(
        Kind.CODE,
        "Actual cash is from the extracts or the ledger. Expected cash is an assumption, as none was supplied",
        codes=("extracts", "ledger", "expected"),
        optional=True,
    )
    cash: Decimal = money("Income less outgo")
    release: Decimal = money("Profit less cash; the total is the fall in the liability")
    profit: Decimal = money("Cash plus release")
    note: str = column(Kind.TEXT, "What the figure leaves out or assumes", optional=True)


class DistributableProfit(TableModel, key=("note",)):
    """Accounting profit, plus the release of the capital that is required beyond the statement liability."""

    accounting_profit: Decimal = money("The total of profit by source", optional=True)
    opening_capital: Decimal = money("Required at the previous close", optional=True)
    closing_capital: Decimal = money("Required now", optional=True)
    distributable_profit: Decimal = money("Accounting profit, plus opening less closing", optional=True)
    note: str = column(Kind.TEXT, "Why a figure is blank, and what is estimated", optional=True)


EXITS_BY_DURATION = Result(
    "exits_by_duration", ExitsByDuration, "Actual against expected by duration", _SECTION
)
LOSS_RATIOS = Result("loss_ratios", LossRatios, "Incurred loss ratios", _SECTION)
CLAIM_LIABILITIES = Result("claim_liabilities", ClaimLiabilities, "Claim liabilities by date of incurral")
RESERVE_RUN_OFF = Result("reserve_run_off", ReserveRunOff, "Run-off of earlier reserves", _SECTION)
EARNINGS_WORKINGS = Result("earnings_workings", EarningsWorkings, "Workings of the source of earnings")
SOURCE_OF_EARNINGS = Result("source_of_earnings", SourceOfEarnings, "Source of earnings", "Profit")
PROFIT_BY_SOURCE = Result("profit_by_source", ProfitBySource, "Profit by source", "Profit")
DISTRIBUTABLE_PROFIT = Result("distributable_profit", DistributableProfit, "Distributable profit", "Profit")
