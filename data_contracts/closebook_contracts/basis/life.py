"""The sections of basis.toml for individual policies."""

from typing import Annotated

from pydantic import Field

from closebook.conventions.assumptions import Assumptions
from closebook.life.product import Product
from closebook.profit.projection import ProfitProjection
from closebook_contracts.basis.names import BY_NAME


class LifeSections(Assumptions):
    """Sections for individual policies."""

    products: Annotated[dict[str, Product], BY_NAME] = Field(default_factory=dict)
    """Each individual life or annuity product. Every product in the policies extract needs one."""
    profit: ProfitProjection | None = None
    """Projects the profit of individual policies, by product and year."""
