"""Incurred claims under IFRS 17."""

import pandera.polars as pa

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import money, named_segment


class Ifrs17IncurredClaims(pa.DataFrameModel):
    """Claims and their expenses by year of incurral, unrounded. Under a treaty they are recoveries, and positive too."""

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


IFRS17_INCURRED_CLAIMS = Result(
    "ifrs17_incurred_claims",
    Ifrs17IncurredClaims,
    ("group", "treaty", "benefit", "incurral_year"),
    "IFRS 17 claims by year of incurral",
)
