"""Settings that govern when profit is released: margins, deferred acquisition costs and zeroisation."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions, Ratio, Share

Carrier = Literal["premiums", "claims", "expenses", "fees"]
MARGINS = "margin_on_services"


def unused_settings(bases: Sequence["Release"]) -> Iterator[str]:
    """A message for each table that is given, but has no effect on any of these bases."""
    if any(basis.margins for basis in bases) and not any(basis.held_margins for basis in bases):
        yield f'No basis uses the settings under margins. Set method = "{MARGINS}" on one, or remove them.'
    wanted = any(basis.acquisition and basis.acquisition.deferral != "none" for basis in bases)
    if wanted and not any(basis.deferred for basis in bases):
        yield (
            "No cost is deferred, since a gross premium liability already takes credit for all future margins. "
            "Choose another method on one basis, or remove acquisition."
        )


class _Opening(Assumptions):
    opening_rate: Ratio | None = None
    """For the policies in force at the first close: the rate, as a share of the carrier. Later closes carry it on."""
    opening_amount: Amount | None = None
    """The same as an amount for the whole product."""

    @model_validator(mode="after")
    def _one_opening(self) -> Self:
        if self.opening_rate is not None and self.opening_amount is not None:
            raise ValueError("Give opening_rate or opening_amount, but not both.")
        return self


class Margins(_Opening):
    """Margin on services: profit is held back at issue, and released in proportion to a carrier."""

    carrier: Carrier = "premiums"
    """`claims`: all benefits. `expenses`: renewal and claim expenses. `fees`: policy, ongoing and fixed fees."""
    disabled_share: Share = 0
    """Disability income on the claims carrier: the share of a claim's margin that is held until it is paid."""


class Acquisition(_Opening):
    """What is done with the cost of selling a policy."""

    deferral: Literal["dac_asset", "recovery_margin", "none"]
    """An asset; a deduction within the liability; or a charge to profit as it is paid."""
    costs: Literal["all", "commission", "expense"] = "all"
    """The first year's commission, the initial expense, or both."""
    net_of_entry_fees: Annotated[bool, Strict()] = False
    """Takes off the part of the first year's premiums that does not reach the fund."""
    carrier: Carrier | None = None
    """What the cost is recovered in proportion to. By default, the carrier of the margins, else premiums."""
    amortisation_months: Annotated[int, Strict(), Field(ge=1, le=1200)] | None = None
    """In place of a carrier: a straight line over so many months from issue."""

    @model_validator(mode="after")
    def _one_pattern(self) -> Self:
        if self.carrier and self.amortisation_months:
            raise ValueError("Give carrier or amortisation_months, but not both.")
        return self


class Zeroisation(Assumptions):
    """The least reserves that leave no loss in any step after the first."""

    rate: AnnualRate | None = None
    """The reserving rate, in place of the basis's interest."""


class Release(Assumptions):
    """The settings that a product shares with given cash flows."""

    margins: Margins | None = None
    """Settings of margin on services."""
    acquisition: Acquisition | None = None
    """Acquisition costs. Without it, margin on services recovers them within one net margin."""
    zeroisation: Zeroisation | None = None
    """Settings of the zeroised reserve."""

    @property
    def booking_method(self) -> str:
        raise NotImplementedError

    @property
    def held_margins(self) -> Margins | None:
        """The margins that the liability holds."""
        return (self.margins or Margins()) if self.booking_method == MARGINS else None

    @property
    def deferred(self) -> Acquisition | None:
        """The acquisition settings, if they defer anything. A gross premium liability never does."""
        defers = self.acquisition and self.acquisition.deferral != "none"
        return self.acquisition if defers and self.booking_method != "gross_premium" else None

    @property
    def recovery_carrier(self) -> Carrier:
        own = self.acquisition.carrier if self.acquisition else None
        return own or (self.margins or Margins()).carrier

    @property
    def carries_rates(self) -> bool:
        """Whether it holds a margin or deferred costs, whose rates go from close to close."""
        return bool(self.held_margins or self.deferred)

    @property
    def zeroisation_settings(self) -> Zeroisation | None:
        return self.zeroisation or (Zeroisation() if self.booking_method == "zeroised" else None)

    def planned_on(self, best_estimate: Self) -> Self:
        """The best estimate's assumptions with these settings. Margins for adversity then stay on top."""
        keys = ("method", "margins", "acquisition")
        return best_estimate.model_copy(update={key: getattr(self, key) for key in keys})

    def carried_by(self, carrier: Carrier) -> Self:
        """With its margins on this carrier. An opening rate is a share of its own carrier, and so of nothing here."""
        margins = self.held_margins
        if not margins or margins.carrier == carrier:
            return self
        changed = {"carrier": carrier, "opening_rate": None if margins.opening_rate is None else 0.0}
        return self.model_copy(update={"margins": margins.model_copy(update=changed)})

    def check_release(self, *, has_fees: bool, has_fund: bool, has_disabled_lives: bool) -> None:
        carriers = [terms.carrier for terms in (self.margins, self.acquisition) if terms]
        if "fees" in carriers and not has_fees:
            raise ValueError("There are no fees to use as the profit carrier. Choose another carrier.")
        if self.acquisition and self.acquisition.net_of_entry_fees and not has_fund:
            raise ValueError("acquisition.net_of_entry_fees is only for a product with a fund. Remove it.")
        margins = self.margins
        if margins and margins.disabled_share and not (has_disabled_lives and margins.carrier == "claims"):
            raise ValueError(
                'margins.disabled_share needs kind = "disability_income" and carrier = "claims".'
            )
