"""The section of basis.toml for stochastic valuation."""

from typing import Annotated

from pydantic import Field

from closebook.conventions.assumptions import Assumptions
from closebook.stochastic.settings import GuaranteedProduct, RandomClaims, Simulation
from closebook_contracts.basis.names import BY_NAME


class Stochastic(Simulation):
    """The stochastic valuation of one-sided risks."""

    products: Annotated[dict[str, GuaranteedProduct], BY_NAME] = Field(default_factory=dict)
    """The unit-linked and participating products whose guarantees are valued."""
    claims: Annotated[dict[str, RandomClaims], BY_NAME] = Field(default_factory=dict)
    """The benefits whose claims are random, for profit sharing."""


class StochasticSections(Assumptions):
    stochastic: Stochastic | None = None
    """Guarantees, profit sharing and non-proportional covers. Without it, nothing is simulated."""
