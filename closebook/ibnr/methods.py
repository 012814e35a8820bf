"""The ways to estimate a benefit's IBNR."""

from typing import Annotated, Literal

from pydantic import Field

from closebook.assumptions import Assumptions, Margin, Number, Ratio, within

Grain = Literal["month", "quarter", "year"]
MONTHS_IN: dict[Grain, int] = {"month": 1, "quarter": 3, "year": 12}


class _Method(Assumptions):
    margin: Margin = 0
    """The result is multiplied by 1 + margin."""


class ChainLadder(_Method):
    """Completion factors from the benefit's own paid triangle."""

    method: Literal["chain_ladder"] = "chain_ladder"
    grain: Grain = "month"
    """The length of incurral periods and lags. Periods end on the valuation date."""
    average: Literal["volume", "simple"] = "volume"
    """volume divides the origins' sums; simple averages their ratios."""
    periods: Annotated[int, Field(ge=1, strict=True)] | None = None
    """How many of the latest origins each factor uses; all if not given."""


class Factor(_Method):
    """A share of the annual premium in force."""

    method: Literal["factor"] = "factor"
    factor: Ratio
    """IBNR per unit of annual premium."""


class LossRatio(_Method):
    """The claims expected from the premium of the months that are not yet reported."""

    method: Literal["loss_ratio"] = "loss_ratio"
    loss_ratio: Ratio
    """Claims per unit of premium."""
    lag_months: Annotated[Number, within(0, 120)]
    """The average elimination period plus the average reporting lag."""


class NoIbnr(_Method):
    """States that the benefit has no IBNR."""

    method: Literal["none"] = "none"


IbnrMethod = Annotated[ChainLadder | Factor | LossRatio | NoIbnr, Field(discriminator="method")]
