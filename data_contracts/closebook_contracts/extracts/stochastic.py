"""Guarantees on policies that have a fund, and the company's own economic scenarios."""

from typing import Any

from closebook_contracts.columns import Kind, column, optional_amount
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import ExtractModel


def _least(when: str) -> Any:
    return optional_amount(f"The least that the fund pays {when}")


class PolicyGuarantees(ExtractModel, key=("policy_id",)):
    """One row per policy whose fund is guaranteed. Amounts are those of one policy, and stay level."""

    policy_id: str = column(Kind.ID, "The policy, as in the policies extract")
    death_guarantee: float = _least("on death")
    surrender_guarantee: float = _least("on surrender, before any penalty")
    maturity_guarantee: float = _least("at maturity")
    minimum_credited_rate: float = column(
        Kind.RATE,
        "The least that the fund earns in a policy year, after its ongoing fee; blank for no minimum",
        optional=True,
        low=-0.5,
        high=0.3,
    )


class EconomicScenarios(ExtractModel, key=("segment", "scenario", "year")):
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


POLICY_GUARANTEES = Extract("policy_guarantees", PolicyGuarantees)
ECONOMIC_SCENARIOS = Extract("economic_scenarios", EconomicScenarios)
