"""Amounts that are booked by hand."""

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import ExtractModel


class Adjustments(ExtractModel, key=("adjustment_id",)):
    """One row per manual adjustment that is held at this close: its whole amount, not its change."""

    adjustment_id: str = column(Kind.ID, "The adjustment; it keeps its id from close to close")
    benefit: str = column(Kind.NAME, "The benefit or product that it is shown under")
    group_id: str = column(Kind.ID, "The group policy, if it concerns one", optional=True)
    amount: float = column(
        Kind.MONEY, "Added to the liability, in the currency of the group's segment; negative to reduce it"
    )
    reason: str = column(Kind.TEXT, "Why the valuation needs it")
    approved_by: str = column(Kind.TEXT, "Who approved it")


ADJUSTMENTS = Extract("adjustments", Adjustments)
