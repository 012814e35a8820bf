"""What is given of a group of contracts, and of each period that it is rolled through."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import polars as pl
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    StrictInt,
    field_validator,
    model_validator,
)

from closebook.conventions.assumptions import Amount, Assumptions, Number, Share
from closebook.rates.interest import Interest


def _as_interest(given: Any) -> Any:
    return given if isinstance(given, Interest | dict) else {"rate": given}


def _as_list(given: Any) -> Any:
    if isinstance(given, np.ndarray | pl.Series):
        return pl.Series(given).cast(pl.Float64).fill_null(0).to_list()
    if given is None or isinstance(given, list | tuple):
        return given
    raise ValueError("This is a list with an entry for each step. Put it in brackets, as in [100, 100].")


def _is_money(amount: float) -> float:
    if abs(amount) > 1e18:
        raise ValueError(f"{amount:g} is too large to be an amount. Correct it.")
    return amount


def _are_money(amounts: list[float] | None) -> list[float] | None:
    _is_money(max(amounts or [0.0], key=abs))
    return amounts


Money = Annotated[Number, AfterValidator(_is_money)]
DiscountCurve = Annotated[Interest, BeforeValidator(_as_interest)]
ByStep = Annotated[list[Number] | None, BeforeValidator(_as_list), AfterValidator(_are_money)]
_NEGATIVE_UNITS = "Coverage units cannot be negative. Give the quantity of cover, or 0 where there is none."


class Lists(Assumptions):
    """An estimate as it is given: some of its lists, by step from its date. Income and outgo are both positive."""

    premiums: ByStep = None
    """Received at the start of each step."""
    acquisition: ByStep = None
    """Acquisition cash flows, at the start of each step."""
    claims: ByStep = None
    """Claims and expenses at their value when incurred, at the end of each step."""
    investment: ByStep = None
    """Investment components, at the end of each step."""
    units: ByStep = None
    """Coverage units. Under the premium allocation approach, the pattern of earning."""
    unpaid: ByStep = None
    """Payments on what is already incurred, at the end of each step."""
    risk: ByStep = None
    """The risk adjustment for remaining coverage that is held at the start of each step."""
    unpaid_risk: ByStep = None
    """The same for incurred claims."""
    claims_in_advance: ByStep = None
    """More `claims`, at the start of each step, such as annuities and renewal expenses."""
    investment_in_advance: ByStep = None
    """More `investment`, at the start of each step."""
    unpaid_in_advance: ByStep = None
    """More `unpaid`, at the start of each step. The first entry is due now."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_frame(cls, given: Any) -> Any:
        return given.to_dict() if isinstance(given, pl.DataFrame) else given

    @field_validator("units")
    @classmethod
    def _units_are_not_negative(cls, units: list[float] | None) -> list[float] | None:
        if units and min(units) < 0:
            raise ValueError(f"Entry {units.index(min(units)) + 1} is {min(units):g}. {_NEGATIVE_UNITS}")
        return units


class Actual(Assumptions):
    """What happened in a period. Each amount is by default what was expected."""

    premiums: Money | None = None
    """Received in cash."""
    acquisition: Money | None = None
    """Paid in cash."""
    claims: Money | None = None
    """Claims and expenses incurred, with their risk adjustment."""
    claims_risk: Money | None = None
    """The risk adjustment within `claims`. It only divides the reconciliations' columns."""
    investment: Money | None = None
    """Investment components that fell due."""
    units: Money | None = None
    """Coverage units provided."""
    paid: Money | None = None
    """Claims, expenses and investment components paid, whenever they were incurred."""

    @field_validator("units")
    @classmethod
    def _units_are_not_negative(cls, units: float | None) -> float | None:
        if units and units < 0:
            raise ValueError(_NEGATIVE_UNITS)
        return units


class ReportingPeriod(Assumptions):
    """One period of a group. An estimate is a dict of lists by step, or a frame with those columns."""

    new: Lists = Lists()
    """Contracts recognised at the period's start."""
    financial: Lists = Lists()
    """Lists from the start, `new` included, restated for financial assumptions alone."""
    actual: Actual = Actual()
    """What happened."""
    estimate: Lists = Lists()
    """Lists from the period's end. Those left out run on as expected."""
    rate: DiscountCurve | None = None
    """The curve at the period's end, which lasts."""
    default_rate: Share | None = None
    """The share of recoveries expected to be lost, from the period's end."""
    locked_rate: DiscountCurve | None = None
    """A new locked-in curve from the period's start (28). It keeps its age."""
    underlying_return: Money | None = None
    """Under the variable fee approach, the change in the fair value of the underlying items."""

    @field_validator("new")
    @classmethod
    def _nothing_is_incurred_yet(cls, new: Lists) -> Lists:
        if any(any(each or ()) for each in (new.unpaid, new.unpaid_in_advance, new.unpaid_risk)):
            raise ValueError(
                "New contracts have no incurred claims. Move unpaid and unpaid_risk to estimate."
            )
        return new


class ContractGroup(Assumptions):
    """A group of contracts: how it is measured, and where it starts."""

    model: Literal["gmm", "paa", "vfa"]
    """The general model, the premium allocation approach or the variable fee approach."""
    rate: DiscountCurve
    """The opening curve: an annual rate, spot rates for 1, 2, 3... years, or an `Interest`."""
    locked_rate: DiscountCurve | None = None
    """The locked-in curve. By default, `rate`."""
    accretion_rate: DiscountCurve | None = None
    """The curve on which the CSM earns interest. By default, each period's locked-in curve."""
    oci: StrictBool = False
    """Take the effect of rates other than the locked-in to other comprehensive income (88(b))."""
    premium_experience: Literal["future", "current"] | None = None
    """Whether premium variances relate to future service, the default, or to current service."""
    expense_acquisition: StrictBool = False
    """Under the premium allocation approach, expense acquisition cash flows when paid (59(a))."""
    held: StrictBool = False
    """Reinsurance held, entered as the reinsurer would: recoveries are `claims`."""
    covers: dict[str, Share] = Field(default_factory=dict)
    """For reinsurance held, the share of each issued group's claims that it recovers."""
    default_rate: Share | None = None
    """For reinsurance held, the share of recoveries expected to be lost (63)."""
    opening: Lists | None = None
    """The estimate of contracts that are already in force."""
    opening_csm: Money | None = None
    """Their CSM or, below zero, their loss component."""
    fair_value: Money | None = None
    """Instead, their fair value (C20)."""
    opening_unearned: Money | None = None
    """Under the premium allocation approach, their premiums received and not yet earned."""
    opening_deferred: Money | None = None
    """Their acquisition cash flows that are not yet amortised."""
    age_months: Annotated[StrictInt, Field(ge=0, le=12_000)] | None = None
    """How long ago their curve was locked in."""
    opening_loss_recovery: Money | None = None
    """For reinsurance held, its loss-recovery component. By default, its share of the covered groups' losses."""
    opening_year_release: Money | None = None
    """For reporting year to date from within a year, the CSM that the year has released so far."""
    opening_year_units: Amount | None = None
    """The coverage units that it has provided so far."""

    def _gives(self, key: str) -> bool:
        value = getattr(self, key)
        return value is not None and value is not False and value != {}

    @model_validator(mode="after")
    def _keys_fit_the_model(self) -> Self:
        paa, vfa = self.model == "paa", self.model == "vfa"
        margin = ("opening_csm", "fair_value")
        beside_opening = ["fair_value", "age_months"]
        beside_opening += [key for key in ContractGroup.model_fields if key.startswith("opening_")]
        rules = (
            (("oci", "held"), vfa, "does not apply to the variable fee approach. Remove it, or change model"),
            (("premium_experience",), paa, "does not apply to the premium allocation approach. Remove it"),
            (margin, paa, "does not apply to the premium allocation approach. Give opening_unearned"),
            (("opening_unearned",), not paa, 'is for model = "paa". Give opening_csm or fair_value'),
            (("expense_acquisition",), not paa, 'is for model = "paa". Remove it'),
            (
                ("opening_deferred",),
                self.expense_acquisition,
                "cannot go with expense_acquisition. Remove one",
            ),
            (
                ("covers", "default_rate", "opening_loss_recovery"),
                not self.held,
                "is for reinsurance. Add held = true, or remove it",
            ),
            (("fair_value",), self._gives("opening_csm"), "and opening_csm both set the margin. Remove one"),
            (
                beside_opening,
                self.opening is None,
                "is for contracts in force. Add their estimate as opening",
            ),
        )
        misfits = [
            f"{key} {why}." for keys, barred, why in rules for key in keys if barred and self._gives(key)
        ]
        if misfits:
            raise ValueError(" ".join(misfits))
        return self

    def misfit(self, period: ReportingPeriod) -> tuple[str, str] | None:
        """The key of a period that does not fit this group, and why."""
        if self.model == "vfa" and period.underlying_return is None:
            return (
                "underlying_return",
                "The variable fee approach needs it in every period. Add it, even if 0.",
            )
        if self.model != "vfa" and period.underlying_return is not None:
            return "underlying_return", 'It is for model = "vfa". Remove it.'
        if not self.held and period.default_rate is not None:
            return "default_rate", "It is for reinsurance. Add held = true to the group, or remove it."
        return None
