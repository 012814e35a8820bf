"""The sections of basis.toml for financial arrangements."""

from closebook.accounting.tax import TaxAssumptions
from closebook.conventions.assumptions import Assumptions
from closebook.refunds.liability import RefundAssumptions
from closebook.refunds.margins import FutureMargins


class ArrangementSections(Assumptions):
    refunds: RefundAssumptions = RefundAssumptions()
    """Refund accounting."""
    future_margins: FutureMargins | None = None
    """The test of recoverable deficits and deferred acquisition costs. The latter need it."""
    tax: TaxAssumptions | None = None
    """Tax values and deferred tax. Without it, none is booked."""
