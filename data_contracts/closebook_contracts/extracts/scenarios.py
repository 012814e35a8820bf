"""The assets that support the liabilities, and the company's own interest scenarios."""

from datetime import date
from typing import Any

import polars as pl

from closebook.scenarios.portfolio import BOND, CASH, GIVEN
from closebook_contracts.columns import Kind, column, optional_amount, optional_date, share
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import within_years
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule


def _deduction(meaning: str) -> Any:
    return column(Kind.RATE, meaning, "fraction a year", default=0, low=0, high=0.2)


def _rate(meaning: str, **options: Any) -> Any:
    return column(Kind.RATE, meaning, low=-0.1, high=0.3, **options)


class SupportingAssets(ExtractModel, key=("asset_id",)):
    """One row per asset that backs the cash flows tested by CALM, in its segment's currency."""

    asset_id: str = column(Kind.ID, "The asset")
    segment: str = column(
        Kind.ID, "The named segment that it backs; blank for all other business", optional=True
    )
    kind: str = column(
        Kind.CODE,
        "A bond, cash, or an asset whose payments are in asset_cash_flows",
        default=BOND,
        codes=(BOND, CASH, GIVEN),
    )
    statement_value: float = column(
        Kind.MONEY, "Its value on the balance sheet, with accrued interest", low=0
    )
    face_value: float = optional_amount("For a bond: what is repaid at maturity")
    coupon_rate: float = share("For a bond: a year's coupons over the face value", high=0.3)
    coupons_per_year: int = column(Kind.INTEGER, "For a bond: 1, 2, 3, 4, 6 or 12", default=2, low=1, high=12)
    maturity_date: date = optional_date("For a bond: the date of repayment")
    default_rate: float = _deduction("The share of the asset lost to defaults, with any margin")
    expense_rate: float = _deduction("Investment expenses, as a share of the asset")


class AssetCashFlows(ExtractModel, key=("asset_id", "payment_date"), unique=False):
    """The payments still to come from each supporting asset of the kind cash_flows, before deductions."""

    asset_id: str = column(Kind.ID, "The asset")
    payment_date: date = column(Kind.DATE, "When it is due")
    amount: float = column(Kind.MONEY, "Interest and principal", low=0)


class InterestScenarios(ExtractModel, key=("segment", "scenario", "year")):
    """The company's own scenarios for CALM. A row holds from its year until the scenario's next row."""

    scenario: str = column(Kind.ID, "Its name; base replaces the forward rates of the valuation curve")
    segment: str = column(
        Kind.ID, "The named segment that it is for; blank for all other business", optional=True
    )
    year: int = column(Kind.INTEGER, "Year 1 starts at the valuation date", "years", low=1, high=150)
    short_rate: float = _rate("The annual effective rate on one-month money")
    long_rate: float = _rate(
        "The annual effective rate for calm.long_term_years; blank for a flat curve", optional=True
    )
    inflation: float = _rate("The year's rise in CPI; if blank, it follows the long rate", optional=True)


def _already_paid(valuation_date: date) -> Rule:
    message = "payment_date is not after the valuation date. Remove the payment."
    return Rule("impossible_date", "payment_date", pl.col("payment_date") <= valuation_date, message)


SUPPORTING_ASSETS = Extract("supporting_assets", SupportingAssets)
ASSET_CASH_FLOWS = Extract(
    "asset_cash_flows", AssetCashFlows, dated_rules=[_already_paid, within_years(120, "payment_date")]
)
INTEREST_SCENARIOS = Extract("interest_scenarios", InterestScenarios)
