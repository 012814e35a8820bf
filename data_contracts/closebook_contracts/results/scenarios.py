"""The liability under each interest scenario, and its roll forward."""

from decimal import Decimal

from closebook.scenarios.calm import LIABILITIES, PROJECTION
from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money, untotalled


class CalmLiabilities(ByBasis, key=("basis", "segment", "position")):
    """The liability under each interest scenario, by the Canadian Asset Liability Method."""

    position: int = column(Kind.INTEGER, "The order of the scenarios; the base is 0")
    scenario: str = column(Kind.ID, "The scenario")
    adopted: bool = column(
        Kind.FLAG, "Whether its excess over the base is the provision for interest rate risk"
    )
    share_of_assets: float = column(
        Kind.RATE, "The share of the supporting assets needed to pay the liabilities"
    )
    assets_needed: Decimal = untotalled("The statement value of the assets needed")
    added_back: Decimal = untotalled("Benefits left out, and amounts booked without cash flows")
    liability: Decimal = untotalled(
        "The assets needed plus the amount added back, net of reinsurance and before tax"
    )
    over_base: Decimal = untotalled("Its excess over the base scenario's")
    present_values: Decimal = untotalled("The same business as booked at the valuation rate")


class CalmProjection(ByBasis, key=("basis", "segment", "scenario", "year")):
    """The assets needed and the liabilities, rolled forward under each scenario."""

    scenario: str = column(Kind.ID, "The scenario")
    year: int = column(Kind.INTEGER, "Year 1 starts at the valuation date", "years")
    short_rate: float = column(Kind.RATE, "The one-month rate at the start of the year")
    long_rate: float = column(Kind.RATE, "The long rate at the start of the year")
    inflation: float = column(Kind.RATE, "The year's rise in CPI")
    asset_flows: Decimal = money(
        "Paid by the assets needed, after deductions; in the last year, with their sale"
    )
    liability_flows: Decimal = money("Net outgo under this scenario")
    maturing: Decimal = money("The proceeds of earlier reinvestment")
    reinvested: Decimal = money("Spare cash invested, month by month")
    borrowed: Decimal = untotalled("The loan outstanding at the end of the year")


CALM_LIABILITIES = Result(
    LIABILITIES, CalmLiabilities, "Liability by interest scenario", "Scenarios and guarantees"
)
CALM_PROJECTION = Result(PROJECTION, CalmProjection, "Roll forward by interest scenario")
