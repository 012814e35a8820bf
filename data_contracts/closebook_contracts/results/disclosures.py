"""The disclosure tables that are drawn from the liabilities, their cash flows and their movement."""

from datetime import date
from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import line_segment, money, named_segment, untotalled


class RollForward(TableModel, key=("position",)):
    """From the previous close to this one, on the statement basis. The steps before closing add up to it."""

    position: int = column(Kind.INTEGER, "The step's place in the order")
    step: str = column(Kind.NAME, "The step of the movement analysis, with all assumptions as one")
    gross_liabilities: Decimal = untotalled("Liabilities before reinsurance")
    other_assets: Decimal = untotalled("Assets other than reinsurance, as negatives")
    reinsurers_share: Decimal = untotalled("Negative where reinsurance reduces the liability")
    net: Decimal = untotalled("All three together")


class Maturity(TableModel, key=("business", "segment")):
    """When the statement basis's cash flows fall, outgo less income, and how they lead to the liability."""

    business: str = column(
        Kind.CODE, "Before reinsurance, or the reinsurers' share", codes=("gross", "ceded")
    )
    segment: str = line_segment()
    within_1_year: Decimal = money("Due now or within 12 months")
    years_2_to_5: Decimal = money("In months 13 to 60")
    years_6_to_10: Decimal = money("In months 61 to 120")
    years_11_to_20: Decimal = money("In months 121 to 240")
    later: Decimal = money("After that")
    undiscounted: Decimal = money("All of those")
    discount: Decimal = money("Their present value less their amount")
    adjustments: Decimal = money("Floors, and what a booking method holds beyond its cash flows")
    not_projected: Decimal = money("Liabilities and assets that have no projected cash flows")
    rounding: Decimal = money("Flows are rounded by month, and liabilities by record")
    liability: Decimal = money("The statement liability")


class ClaimsDevelopment(TableModel, key=("segment", "benefit", "position")):
    """Claims by calendar year of incurral, before reinsurance. Paid claims go back as far as the extract does."""

    segment: str = line_segment()
    benefit: str = column(Kind.NAME, "The benefit")
    position: int = column(Kind.INTEGER, "The year's place in the order")
    incurral_year: str = column(
        Kind.TEXT, "One of the last ten, or earlier; undated is IBNR that belongs to no one year"
    )
    paid_in_year_1: Decimal = money(
        "Paid in the year of incurral; blank if that is unobserved", optional=True
    )
    paid_in_year_2: Decimal = money("Paid in the next year; blank if unobserved or not begun", optional=True)
    paid_in_year_3: Decimal = money("Likewise in the third year", optional=True)
    paid_in_year_4: Decimal = money("Likewise in the fourth", optional=True)
    paid_later: Decimal = money("Paid after that", optional=True)
    paid: Decimal = money("Paid up to the valuation date")
    liability: Decimal = money("The statement liability for reported claims and IBNR")
    ultimate: Decimal = money("Paid plus that liability")
    paid_from: date = column(
        Kind.DATE,
        "Payments from before this day are unobserved, and are in none of the row's figures",
        optional=True,
    )


class Journal(TableModel, key=("entry", "posted_to")):
    """One entry for each line of the balance sheet that changed in the quarter. Every entry balances."""

    entry: int = column(Kind.INTEGER, "The entry's number")
    posted_to: str = column(Kind.CODE, "The side of the entry", codes=("balance_sheet", "income"))
    account: str = column(Kind.ID, "The company's code from [accounts]; without one, a name")
    account_name: str = column(Kind.TEXT, "From [account_names], or else after what is posted to it")
    account_from: str = column(
        Kind.CODE,
        "Whether the code is the component's own, the default, or a name for want of either",
        codes=("component", "default", "none"),
    )
    segment: str = line_segment()
    component: str = column(Kind.NAME, "The kind of liability or asset")
    description: str = column(Kind.TEXT, "The entry in words")
    debit: Decimal = money("The debit")
    credit: Decimal = money("The credit")


class ManualAdjustments(TableModel, key=("adjustment_id",)):
    """The amounts that were booked by hand, with their reasons."""

    segment: str = named_segment()
    adjustment_id: str = column(Kind.ID, "The adjustment")
    benefit: str = column(Kind.NAME, "The benefit or product")
    group_id: str = column(Kind.ID, "The group policy", optional=True)
    amount: Decimal = money("Added to the liability")
    reason: str = column(Kind.TEXT, "Why")
    approved_by: str = column(Kind.TEXT, "Who approved it")


class AssumptionList(TableModel, key=("position",)):
    """The best estimate's assumptions, what each basis and segment sets otherwise, and what has changed."""

    position: int = column(Kind.INTEGER, "The assumption's place in the order")
    basis: str = column(Kind.NAME, "The basis")
    segment: str = column(Kind.NAME, "The named segment; blank for all business", optional=True)
    assumption: str = column(Kind.TEXT, "Its key in basis.toml")
    value: str = column(Kind.TEXT, "Its value at this close", optional=True)
    previous: str = column(Kind.TEXT, "Its value at the previous close, if it has changed", optional=True)
    change: str = column(
        Kind.CODE,
        "Since the previous close; contents is a rate table of the same name with other rates",
        codes=("changed", "contents", "new", "removed"),
        optional=True,
    )


class Footing(TableModel, key=("table", "test")):
    """Each table's total against the figure that it must agree with. A difference stops the close."""

    table: str = column(Kind.NAME, "The table")
    test: str = column(Kind.TEXT, "What is compared")
    total: Decimal = untotalled("The table's figure")
    expected: Decimal = untotalled("The figure that it must agree with")
    difference: Decimal = untotalled("The differences line by line, added without their signs")
    tolerance: Decimal = untotalled("Zero, unless amounts are rounded in parts or in another currency")


ROLL_FORWARD = Result("roll_forward", RollForward, "Roll-forward", "Movements")
MATURITY = Result("maturity", Maturity, "Maturity of cash flows", "Cash flows")
CLAIMS_DEVELOPMENT = Result("claims_development", ClaimsDevelopment, "Claims development", "Experience")
JOURNAL = Result("journal", Journal, "Journal entries", "Journal")
MANUAL_ADJUSTMENTS = Result("manual_adjustments", ManualAdjustments, "Manual adjustments", "Balance sheet")
ASSUMPTIONS = Result("assumptions", AssumptionList, "Assumptions", "Assumptions")
FOOTING = Result("footing", Footing, "Agreement of the tables", "Data")
