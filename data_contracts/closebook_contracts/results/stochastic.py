"""The distribution of each simulated cost."""

from decimal import Decimal

from closebook.stochastic.measures import TABLE
from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, untotalled


class StochasticCosts(ByBasis, key=("basis", "segment", "position")):
    """The present value of each one-sided risk over the scenarios, and of their total. Recoveries are negative."""

    position: int = column(Kind.INTEGER, "The order of the rows")
    benefit: str = column(Kind.NAME, "The benefit or product; blank for the total", optional=True)
    risk: str = column(Kind.TEXT, "The guarantee or cover, or total")
    scenarios: int = column(Kind.INTEGER, "How many were run")
    model_points: int = column(Kind.INTEGER, "How many rows of policies were projected", optional=True)
    mean: Decimal = untotalled("The mean cost")
    standard_error: Decimal = untotalled("The standard error of that mean")
    percentile_5: Decimal = untotalled("The cost that 5% of scenarios do not exceed")
    percentile_50: Decimal = untotalled("The median")
    percentile_95: Decimal = untotalled("The cost that 95% of scenarios do not exceed")
    percentile_99: Decimal = untotalled("The cost that 99% of scenarios do not exceed")
    level: float = column(Kind.RATE, "The level of the percentile and the CTE")
    percentile: Decimal = untotalled("The cost that this share of scenarios do not exceed")
    cte: Decimal = untotalled("The conditional tail expectation (CTE): the mean cost beyond that percentile")
    already_booked: Decimal = untotalled("What the deterministic valuation holds for it")
    booked: Decimal = untotalled(
        "The amount booked in addition; for the total, with the margin of the chosen measure"
    )


STOCHASTIC_COSTS = Result(TABLE, StochasticCosts, "Stochastic valuation", "Scenarios and guarantees")
