"""Incurred claims under IFRS 17, and the tie-out of the groups to the valuation."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import money, named_segment


class Ifrs17IncurredClaims(TableModel, key=("group", "treaty", "benefit", "incurral_year")):
    """Claims and their expenses by year of incurral, unrounded. A treaty's recoveries are positive too."""

    segment: str = named_segment()
    group: str = column(Kind.ID, "The group that holds their liability")
    portfolio: str = column(Kind.ID, "The portfolio of the benefit or the treaty")
    cohort: int = column(Kind.INTEGER, "The treaty year; for contracts issued, the year of incurral")
    treaty: str = column(Kind.ID, "The treaty; blank for contracts issued", optional=True)
    benefit: str = column(Kind.NAME, "The benefit")
    incurral_year: int = column(Kind.INTEGER, "The financial year in which they were incurred")
    paid: float = money("Paid in the quarter")
    paid_to_date: float = money(
        "Paid so far. Before transition, only the gross claims in claim_payments count"
    )
    undiscounted: float = money("Still to be paid")
    expected_claims: float = money("The claims within that which fall in the next quarter")
    expected_expenses: float = money("The same of expenses")


class Ifrs17TieOut(TableModel, key=("segment", "held", "part")):
    """What the groups hold, against a valuation of the same business on the IFRS 17 basis. Assets are negative."""

    segment: str = column(Kind.NAME, "The named segment; else blank", optional=True)
    held: bool = column(Kind.FLAG, "Whether it is reinsurance held")
    part: str = column(
        Kind.CODE,
        "Incurred claims, with refunds and deposits; the cash flows of remaining coverage; or group premiums unearned",
        codes=("incurred", "coverage", "unearned"),
    )
    valued: Decimal = money("The total of the valuation's records")
    by_design: Decimal = money(
        "Discounting on the curve, unsecured deficits, distinct deposits and non-proportional covers"
    )
    measured: Decimal = money("The groups' value, before the risk adjustment and any allowance for default")
    difference: Decimal = money("That, less the other two")


IFRS17_TIE_OUT = Result("ifrs17_tie_out", Ifrs17TieOut, "IFRS 17 tie-out to the valuation")
IFRS17_INCURRED_CLAIMS = Result(
    "ifrs17_incurred_claims", Ifrs17IncurredClaims, "IFRS 17 claims by year of incurral"
)
