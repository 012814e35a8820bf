"""The ways to estimate a benefit's IBNR."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from closebook.conventions.assumptions import AnnualRate, Assumptions, Margin, Number, Ratio, Share, within
from closebook.ibnr.options import (
    Count,
    ExcludedCell,
    ExpectedClaims,
    Exposure,
    Immature,
    Lag,
    NewClaims,
    Period,
    Uncertainty,
    require_whole,
)

Grain = Literal["month", "quarter", "year"]
MONTHS_IN: dict[Grain, int] = {"month": 1, "quarter": 3, "year": 12}
ReportedComponent = Literal[
    "disabled_life_reserve",
    "reopened_claims",
    "waiver_reserve",
    "survivor_income",
    "survivor_health",
    "tpd_instalments",
    "settlement_annuity",
    "claims_not_admitted",
    "claims_due_and_unpaid",
]
Seasonality = (
    Literal["estimated"]
    | Annotated[tuple[Annotated[Number, Field(gt=0, le=10)], ...], Field(min_length=12, max_length=12)]
)
_DEFAULT_MONTHS = 12


class _Method(Assumptions):
    method: str
    """How the IBNR is estimated."""
    margin: Margin = 0
    """The result is multiplied by 1 + margin."""
    reason: str | None = None
    """Why the method and its factors were chosen. It is listed with the assumptions, and changes no figure."""


class _Estimate(_Method):
    expense_rate: Share = 0
    """The cost of settling the claims, as a share of them."""
    discount: StrictBool = False
    """Discounts each period's payments from the middle of that period, at the basis's interest."""


class FromClaims(_Estimate):
    """What the methods that work from the dates of claims share."""

    by: Literal["paid", "reported"]
    net_of_reserves: StrictBool | None = None
    """Takes the benefit's disability and annuity reserves off an estimate by date paid, which includes them."""

    @model_validator(mode="after")
    def _nets_paid_only(self) -> Self:
        if self.net_of_reserves and self.by == "reported":
            raise ValueError(
                'An IBNR with by = "reported" already leaves out reported claims. Remove net_of_reserves.'
            )
        return self


class TriangleMethod(FromClaims):
    """What the methods that develop a triangle share."""

    grain: Grain = "month"
    """The length of incurral periods and lags. Periods end on the valuation date."""
    by: Literal["paid", "reported"] = "paid"
    """The date that sets a claim's lag. paid estimates all that is unpaid; reported, only unreported claims."""
    average: Literal["volume", "simple"] = "volume"
    """volume divides the origins' sums; simple averages their ratios."""
    periods: Count | None = None
    """How many of the latest origins each factor uses; all if not given."""
    exclude: tuple[ExcludedCell, ...] = ()
    """Ratios to leave out, such as [{ origin = "2025-03", lag = 1 }]."""
    drop_high: Annotated[int, Field(ge=0, strict=True)] = 0
    """How many of each lag's highest ratios to leave out."""
    drop_low: Annotated[int, Field(ge=0, strict=True)] = 0
    """How many of each lag's lowest ratios to leave out."""
    selected_factors: dict[Lag, Annotated[Number, Field(gt=0, le=10_000)]] = Field(default_factory=dict)
    """Factors that replace the averages, by the lag that they develop from, such as { 0 = 2.4, 1 = 1.15 }."""
    tail: Annotated[Number, within(0.5, 10)] = 1
    """The factor from the last lag to the ultimate, such as 1.02."""
    history_from: Period | None = None
    """The day from which all claims are on file, or "inception" if none is missing. Else the claims show it."""
    seasonality: Seasonality | None = None
    """For expected claims: twelve factors by month of incurral, from January; or "estimated" from the triangle."""
    working_days: StrictBool = False
    """For expected claims: a period's are in proportion to its Mondays to Fridays, less holidays."""
    holidays: tuple[date, ...] = ()
    """Weekdays that are not working days, for every year of the triangle, such as [2025-12-25, 2026-01-01]."""

    @model_validator(mode="after")
    def _seasons_are_used(self) -> Self:
        if self.holidays and not self.working_days:
            raise ValueError("holidays has a use only with working_days = true. Add that, or remove them.")
        if (self.seasonality or self.working_days) and (self.measure is None or self.grain == "year"):
            raise ValueError(
                "seasonality and working_days act on the expected claims of months or quarters. Use that grain, "
                "with immature periods, Bornhuetter-Ferguson or Cape Cod."
            )
        return self

    @property
    def measure(self) -> Exposure | None:
        """The exposure that it needs, if any."""
        return None


class ChainLadder(TriangleMethod):
    """Completion factors from the benefit's own triangle."""

    method: Literal["chain_ladder"] = "chain_ladder"
    immature: Immature | None = None
    """A loss ratio or a cost per member for the latest periods."""
    uncertainty: Uncertainty | None = None
    """A standard error, and a margin at a percentile."""

    @property
    def measure(self) -> Exposure | None:
        return self.immature.measure if self.immature else None


class BornhuetterFerguson(ExpectedClaims, TriangleMethod):
    """Expected claims, times the share that the triangle says is still to come."""

    method: Literal["bornhuetter_ferguson"] = "bornhuetter_ferguson"

    @property
    def measure(self) -> Exposure:
        return "premium" if self.cost_per_member is None else "members"

    @model_validator(mode="after")
    def _has_rate(self) -> Self:
        if self.rate is None:
            raise ValueError("Give loss_ratio or cost_per_member: the claims that are expected.")
        return self


class CapeCod(TriangleMethod):
    """Bornhuetter-Ferguson, with the expected rate taken from the triangle itself."""

    method: Literal["cape_cod"] = "cape_cod"
    exposure: Exposure = "premium"
    """What claims are in proportion to."""
    trend: AnnualRate = 0
    """The yearly growth of claims per unit of exposure."""

    @property
    def measure(self) -> Exposure:
        return self.exposure


class FormulaMethod(_Estimate):
    """What the methods that need no triangle share."""

    payment_pattern: tuple[Share, ...] = ()
    """The shares paid in each month after the valuation date. They add up to 1."""
    run_off: NewClaims | None = None
    """For LTD and waiver: cash flows like those of new claims."""

    @model_validator(mode="after")
    def _one_pattern(self) -> Self:
        require_whole(self.payment_pattern)
        if self.run_off and (self.payment_pattern or self.discount):
            raise ValueError(
                "With run_off the estimate is already a present value with a pattern. "
                "Remove payment_pattern and discount."
            )
        if self.discount and not self.payment_pattern:
            raise ValueError("discount needs a payment_pattern, such as [0.6, 0.3, 0.1]. Add one.")
        return self


class _OnExposure(FormulaMethod):
    months: Count = _DEFAULT_MONTHS
    """How many of the latest months make up average_premium or paid_claims."""
    coverage: str | None = None
    """The benefit whose amounts it uses and under which it is booked: life, say, for [ibnr.waiver]."""
    net_of_waiting_claims: StrictBool | None = None
    """Takes off the reserves of claims still in their elimination period, where the lag includes that period."""

    def _refuse_idle_months(self, of: str) -> Self:
        if self.months != _DEFAULT_MONTHS and of not in ("average_premium", "paid_claims"):
            raise ValueError(f'months has no use with of = "{of}". Remove it, or use "average_premium".')
        return self


class Factor(_OnExposure):
    """A share of premium, paid claims, reported reserves or sums insured."""

    method: Literal["factor"] = "factor"
    factor: Ratio
    """IBNR per unit of that amount."""
    of: Literal["premium", "average_premium", "paid_claims", "reported_reserves", "face_amount"] = "premium"
    """premium is annual and in force; average_premium is that earned in the latest months, made annual."""
    component: ReportedComponent | None = None
    """For reported_reserves: the one balance sheet component to count; all if not given."""
    lag_months: Annotated[Number, Field(gt=0, le=120)] | None = None
    """The months of claims that the factor stands for. It matters only where cover has lately begun or ended."""

    @model_validator(mode="after")
    def _keys_are_used(self) -> Self:
        if self.of == "reported_reserves" and self.run_off and self.run_off.follows_basis:
            raise ValueError("Reported reserves already move with the basis. Remove run_off.follows_basis.")
        if self.component and self.of != "reported_reserves":
            raise ValueError('component has a use only with of = "reported_reserves". Remove it.')
        return self._refuse_idle_months(self.of)


class LossRatio(_OnExposure):
    """The claims expected from the premium of the months that are not yet reported."""

    method: Literal["loss_ratio"] = "loss_ratio"
    loss_ratio: Ratio
    """Claims per unit of premium."""
    lag_months: Annotated[Number, within(0, 120)]
    """The average elimination period plus the average reporting lag."""
    of: Literal["premium", "average_premium"] = "premium"
    """premium is annual and in force; average_premium is that earned in the latest months, made annual."""

    @model_validator(mode="after")
    def _months_are_used(self) -> Self:
        return self._refuse_idle_months(self.of)


class AverageDelay(FormulaMethod, FromClaims):
    """The cost of the claims that came in during the latest months, as many as the average delay."""

    method: Literal["average_delay"] = "average_delay"
    delay_months: Annotated[Number, Field(gt=0, le=120)]
    """The average delay from incurral. A part of a month takes that part of the month's claims."""
    by: Literal["reported", "paid"] = "reported"
    """The date that ends the delay."""


class NoIbnr(_Method):
    """States that the benefit has no IBNR."""

    method: Literal["none"] = "none"


IbnrMethod = Annotated[
    ChainLadder | BornhuetterFerguson | CapeCod | Factor | LossRatio | AverageDelay | NoIbnr,
    Field(discriminator="method"),
]
