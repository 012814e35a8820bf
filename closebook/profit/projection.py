"""The settings of a close's projection of profit."""

from typing import Annotated

from pydantic import Field

from closebook.conventions.assumptions import AnnualRate, Assumptions


class ProfitProjection(Assumptions):
    """Projects the profit of individual policies: best estimate cash flows against the statement liability."""

    risk_discount_rate: AnnualRate
    """The shareholders' required return, at which profits are valued."""
    distributable_basis: str | None = None
    """The basis whose liability must be held before profit is paid out."""
    products: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The products to project; by default, all."""
