"""The terms of a policy whose benefit is a fund: unit-linked, an investment account or unitised with-profits."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Strict, field_validator

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions, Number, Share, within
from closebook.rates import ByAge, ByYear, Mortality, ProbabilityByYear

FUND_KINDS = ("unit_linked", "investment_account", "unitised_with_profits", "universal_life")
UNIVERSAL_LIFE_KEYS = ("corridor", "at_risk_discount_rate", "surrender_charge", "no_lapse_guarantee")


class FeeChange(Assumptions):
    """A planned change of fees, for every policy from the month of its date."""

    date: date
    """When it starts."""
    ongoing_fee: Annotated[Number, within(0, 0.2)] | None = None
    """The new ongoing fee, whatever the policy year."""
    fixed_fee: Amount | None = None
    """The new fixed fee."""


class Fund(Assumptions):
    """How premiums reach the fund, how it grows, and what is taken from it."""

    allocation: ByYear = ByYear.of(1)
    """The share of each premium that buys units, by policy year. It may be above 1."""
    entry_fee: Share = 0
    """A share of the amount allocated."""
    bid_offer_spread: Share = 0
    """The share by which the price at which units are valued is below that at which they are bought."""
    ongoing_fee: ProbabilityByYear = ProbabilityByYear.of(0)
    """A share of the fund a year, by policy year, taken at the end of each step."""
    ongoing_fee_on: Literal["opening_fund", "grown_fund"] = "opening_fund"
    """Whether that fee is on the fund before or after the step's growth."""
    fixed_fee: Amount = 0
    """An amount a year, taken from the fund at the start of each step."""
    fee_changes: tuple[FeeChange, ...] = ()
    """Planned changes, in order of date. A prudent basis may set an empty list."""
    surrender_penalty: ProbabilityByYear = ProbabilityByYear.of(0)
    """The share of the fund that is kept on lapse, by policy year."""
    rider: Literal["on_top", "includes_fund"] = "on_top"
    """Death pays the fund and the sum insured, or the greater of the two."""
    rider_charge: Mortality | None = None
    """Annual rates charged on the sum at risk, taken from the fund at the start of each step."""
    growth_rate: AnnualRate | None = None
    """Unit-linked: the return on units before fees. By default, the forward rates of the basis's interest."""
    credited_rate: AnnualRate | None = None
    """The rate credited to an investment account, or the regular bonus on with-profits units, before fees."""
    terminal_bonus: ProbabilityByYear | None = None
    """Unitised with-profits: added on death or maturity, by policy year, as a share of the fund."""
    corridor: ByAge | None = None
    """Universal life: the least death benefit, as a multiple of the fund, by attained age."""
    at_risk_discount_rate: AnnualRate | None = None
    """Universal life: the death benefit is discounted over the step at this rate, to find the amount at risk."""
    surrender_charge: ProbabilityByYear | None = None
    """Universal life: kept on lapse, by policy year, as a share of the sum insured. It is at most the fund."""
    no_lapse_guarantee: Annotated[bool, Strict()] | None = None
    """Universal life: cover goes on when the fund cannot pay its charges. Otherwise the policy then ends."""
    balance_margin: Share = 0
    """With `method = "account_balance"`: a margin held on top, as a share of the fund."""

    @field_validator("fee_changes")
    @classmethod
    def _in_order(cls, changes: tuple[FeeChange, ...]) -> tuple[FeeChange, ...]:
        if any(change.ongoing_fee is None and change.fixed_fee is None for change in changes):
            raise ValueError("Each change needs an ongoing_fee or a fixed_fee. Add one.")
        if [change.date for change in changes] != sorted({change.date for change in changes}):
            raise ValueError("Write the changes in order of date, one for each date.")
        return changes
