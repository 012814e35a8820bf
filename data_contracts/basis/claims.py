"""The sections of basis.toml for reported claims."""

from closebook.assumptions import Assumptions
from closebook.disability.ltd import LtdAssumptions


class ReportedClaimSections(Assumptions):
    ltd: LtdAssumptions | None = None
    """Long-term disability claims."""
