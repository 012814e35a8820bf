"""The sections of basis.toml for financial arrangements."""

from closebook.assumptions import Assumptions
from closebook.refunds.liability import RefundAssumptions


class ArrangementSections(Assumptions):
    refunds: RefundAssumptions = RefundAssumptions()
    """Refund accounting."""
