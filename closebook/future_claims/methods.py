"""The ways to value a benefit's future claims in aggregate."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from closebook.conventions.assumptions import (
    Amount,
    AnnualRate,
    Assumptions,
    Margin,
    Multiplier,
    Number,
    Ratio,
    Share,
    within,
)
from closebook.ibnr.options import ModelClaim, require_whole
from closebook.rates import ProbabilityByAge

NoticeMonths = Annotated[int, Field(ge=0, le=12, strict=True)]


class Conversion(Assumptions):
    """Members who leave within the term may take an individual policy without evidence of health."""

    rate: Share
    """The share of sums insured that is converted each year."""
    cost: Share
    """The present value of the extra mortality and expense, per unit converted."""


class _Method(Assumptions):
    typical_term_months: Annotated[int, Field(ge=0, le=600, strict=True)] | None = None
    """The term of coverages with no row in coverage_terms. If not given, each needs a row."""
    renewal_notice_months: NoticeMonths | None = None
    """A renewal within this many months after the valuation date counts as committed, flagged or not."""
    conversion: Conversion | None = None
    """Adds the cost of conversions, on the face_amount of coverages."""


class UnearnedPremium(_Method):
    """Unearned premium alone, for cover that is adequately priced and has little interest rate risk."""

    method: Literal["unearned_premium"] = "unearned_premium"


class Projected(_Method):
    premium_expense_rate: Share = 0
    """General administration, commission and premium tax, as a share of premium earned."""
    annual_expense: Amount = 0
    """General administration of one coverage for a year, in valuation-date money."""
    expense_inflation: AnnualRate = 0
    """The yearly growth of that amount."""
    trend: AnnualRate = 0
    """The yearly growth of claims from the valuation date."""
    incidence_margin: Margin = 0
    """Claims are multiplied by 1 + this margin for adverse deviations."""
    turnover: Share = 0
    """The share of lives that leave each year."""
    new_entrants: Ratio = 1
    """Lives that join at the fixed rates, for each of today's lives that leaves."""
    allow_negative: bool = False
    """Whether margins in the term's premiums may take the liability below the unearned premium."""


class BenefitFactor(Projected):
    """Claims as a share of premium: steps a to d of the CIA's educational note 20067, section 7.4.2."""

    method: Literal["benefit_factor"] = "benefit_factor"
    benefit_factor: Ratio
    """Step a: the share of premium that provides for claims and their expenses."""
    pricing_adjustment: Margin = 0
    """Step b: the factor is multiplied by 1 + this, where prices are inadequate."""
    claims_follow_rates: bool = False
    """Whether the factor applies to premium after agreed rate changes. If not, it applies at today's rates."""
    pricing_rate: AnnualRate | None = None
    """Step d: the interest rate in the premiums. If not given, the factor is undiscounted."""
    model_claims: tuple[ModelClaim, ...] = ()
    """Step d for LTD: typical new claims, of equal benefit, that run off by [ltd]."""
    payment_pattern: tuple[Share, ...] = ()
    """Step d for other benefits: the shares paid in the month of incurral and each month after."""

    @model_validator(mode="after")
    def _has_one_pattern(self) -> Self:
        if self.model_claims and self.payment_pattern:
            raise ValueError("Give model_claims or payment_pattern, not both.")
        if self.model_claims and self.pricing_rate is None:
            raise ValueError("model_claims needs the pricing_rate at which the premiums were set. Add it.")
        if any(claim.elimination_months == 0 for claim in self.model_claims):
            raise ValueError("A model claim needs elimination_months of 1 or more.")
        require_whole(self.payment_pattern)
        return self


class Incidence(Projected):
    """Claims from rates by age and the lives in group_census, for long guarantees."""

    method: Literal["incidence"] = "incidence"
    claim: Literal["lump_sum", "ltd"]
    """Whether the amount is paid once, or monthly as [ltd] says."""
    incidence: ProbabilityByAge
    """The yearly chance of a claim; for LTD, of a disability that outlasts the elimination period."""
    incidence_multiplier: Multiplier = 1
    """Scales those rates, which are then capped at 1."""


class StopLoss(Projected):
    """Stop loss claims and expenses, as far as they exceed the guaranteed premiums."""

    method: Literal["stop_loss"] = "stop_loss"
    benefit_factor: Ratio | None = None
    """Claims per unit of premium, for coverages with no attachment_point."""
    claims_volatility: Annotated[Number, within(0.001, 3)] | None = None
    """For those with one: the standard deviation of a plan's yearly claims, over their mean."""
    trend_and_margin_on: Literal["layer", "claims"] | None = None
    """For those with one: whether they raise the cost of the layer (the default), or the plan's claims beneath it."""


FutureClaimsMethod = Annotated[
    UnearnedPremium | BenefitFactor | Incidence | StopLoss, Field(discriminator="method")
]


class AsoGuarantees(Assumptions):
    """The cost of serving ASO plans whose fees are guaranteed."""

    expense_inflation: AnnualRate = 0
    """The yearly growth of that cost."""
    expense_margin: Margin = 0
    """The cost is multiplied by 1 + this margin for adverse deviations."""
    renewal_notice_months: NoticeMonths | None = None
    """A renewal within this many months after the valuation date counts as committed, flagged or not."""
