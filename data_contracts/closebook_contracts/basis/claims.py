"""The sections of basis.toml for reported claims."""

from typing import Annotated

from pydantic import Field

from closebook.claims.annuities import AnnuityAssumptions
from closebook.claims.cola import GrowthByYear
from closebook.claims.unpaid import UnpaidAssumptions
from closebook.conventions.assumptions import Assumptions
from closebook.disability.ltd import LtdAssumptions
from closebook.disability.waiver import Schedule, WaiverAssumptions
from closebook_contracts.basis.names import BY_NAME


class Waiver(WaiverAssumptions):
    """Waiver of premium claims."""

    reductions: Annotated[dict[str, Schedule], BY_NAME] = Field(default_factory=dict)
    """Schedules by name, for a claim's `reduction_schedule`: `standard = [{ age = 65, share = 0.5 }]`."""


class ReportedClaimSections(Assumptions):
    inflation: GrowthByYear | None = None
    """The annual rise in the consumer price index: a rate, or a list by year from the valuation date."""
    ltd: LtdAssumptions | None = None
    """Long-term disability claims."""
    std: LtdAssumptions | None = None
    """Short-term disability claims that are valued one by one."""
    waiver: Waiver | None = None
    """Waiver of premium claims."""
    annuities: AnnuityAssumptions = AnnuityAssumptions()
    """Survivor income, TPD instalments, settlement annuities and survivor health."""
    unpaid_claims: Annotated[dict[str, UnpaidAssumptions], BY_NAME] = Field(default_factory=dict)
    """Lump sums that are reported and not yet paid, by benefit."""
