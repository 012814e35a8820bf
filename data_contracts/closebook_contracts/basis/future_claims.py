"""The sections of basis.toml for future claims."""

from typing import Annotated

from pydantic import Field

from closebook.conventions.assumptions import Assumptions
from closebook.future_claims.creditor import CreditorAssumptions
from closebook.future_claims.group_risk import GroupRiskAssumptions
from closebook.future_claims.methods import AsoGuarantees, FutureClaimsMethod
from closebook.future_claims.optional_cover import OptionalAssumptions
from closebook.future_claims.outstanding_premiums import OutstandingAssumptions
from closebook.future_claims.paid_up import PaidUpAssumptions
from closebook_contracts.basis.names import BY_NAME


class FutureClaimSections(Assumptions):
    future_claims: Annotated[dict[str, FutureClaimsMethod], BY_NAME] = Field(default_factory=dict)
    """The method of each benefit that is valued in aggregate. One with none has only its unearned premium."""
    aso_guarantees: AsoGuarantees = AsoGuarantees()
    """The cost of serving ASO plans whose fees are guaranteed."""
    outstanding_premiums: OutstandingAssumptions = OutstandingAssumptions()
    """Premiums due and not received."""
    paid_up_life: PaidUpAssumptions | None = None
    """Paid-up life."""
    creditor: Annotated[dict[str, CreditorAssumptions], BY_NAME] = Field(default_factory=dict)
    """Each creditor plan, by its benefit's name."""
    optional_cover: Annotated[dict[str, OptionalAssumptions], BY_NAME] = Field(default_factory=dict)
    """Each plan of optional or association cover, by its benefit's name."""
    group_risk: GroupRiskAssumptions | None = None
    """The accumulation method beside the projection method, with the adequacy test."""
