"""The company's own economic scenarios."""

import pandera.polars as pa

from data_contracts.columns import Kind, column
from data_contracts.contract import Extract


class EconomicScenarios(pa.DataFrameModel):
    """Equally likely scenarios for the stochastic valuation, in place of generated ones: a row for every year."""

    scenario: str = column(Kind.ID, "The scenario")
    segment: str = column(
        Kind.ID, "The named segment that it is for; blank for all other business", optional=True
    )
    year: int = column(Kind.INTEGER, "Year 1 starts at the valuation date", "years", low=1, high=150)
    interest_rate: float = column(
        Kind.RATE, "The year's return on cash, which also discounts", low=-0.2, high=0.9
    )
    equity_return: float = column(Kind.RATE, "The year's total return on equities", low=-0.99, high=5)
    inflation: float = column(
        Kind.RATE, "The year's rise in CPI; if blank, as the basis assumes", optional=True, low=-0.2, high=0.9
    )


ECONOMIC_SCENARIOS = Extract("economic_scenarios", EconomicScenarios, key=("segment", "scenario", "year"))
