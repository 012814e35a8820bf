"""The parts of an IBNR method's settings that are tables of their own."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions, Number, Ratio, Share, within

Exposure = Literal["premium", "members"]
Count = Annotated[int, Field(ge=1, le=1500, strict=True)]
Lag = Annotated[int, Field(ge=0, le=1500)]


def _as_text(origin: Any) -> Any:
    return str(origin) if isinstance(origin, date | int) else origin


Period = Annotated[str, BeforeValidator(_as_text)]


class ExcludedCell(Assumptions):
    """A development ratio that the factors leave out. Its payments still count as paid."""

    origin: Period
    """Any month of the incurral period, such as "2025-03"."""
    lag: Lag | None = None
    """The lag that the ratio develops from; all of the period's ratios if not given."""


class ExpectedClaims(Assumptions):
    """Claims expected from a period's exposure."""

    loss_ratio: Ratio | None = None
    """Claims per unit of earned premium, at the level of the latest period."""
    cost_per_member: Amount | None = None
    """Claims per member and month, at the level of the latest period."""
    trend: AnnualRate = 0
    """The yearly growth of claims per unit of exposure."""

    @property
    def rate(self) -> float | None:
        return self.loss_ratio if self.cost_per_member is None else self.cost_per_member

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.loss_ratio is not None and self.cost_per_member is not None:
            raise ValueError("Give loss_ratio or cost_per_member, not both.")
        return self


class Immature(ExpectedClaims):
    """The latest periods' ultimate claims come from exposure: at a given rate, or at the earlier periods'."""

    periods: Count
    """How many of the latest incurral periods are too young to develop."""
    exposure: Exposure | None = None
    """With no rate given: premium for the earlier periods' loss ratio, members for their cost per member."""
    experience_periods: Count | None = None
    """With no rate given: how many periods before the immature ones set it; all if not given."""

    @property
    def measure(self) -> Exposure:
        return self.exposure or ("premium" if self.cost_per_member is None else "members")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rate is None) == (self.exposure is None):
            raise ValueError(
                'Give one of loss_ratio, cost_per_member and exposure ("premium" or "members", which takes '
                "the rate from the earlier periods)."
            )
        if self.rate is not None and self.experience_periods:
            raise ValueError("experience_periods has no use when the rate is given. Remove one of the two.")
        return self


class Uncertainty(Assumptions):
    """How far the chain ladder's estimate may be out, and a margin for it."""

    model: Literal["mack", "bootstrap"]
    """Mack's standard error, or an over-dispersed Poisson bootstrap."""
    percentile: Annotated[Number, within(0.5, 0.999)] | None = None
    """Raises the IBNR to this percentile of the total, such as 0.75. Without it, nothing is added."""
    last_sigma: Literal["mack", "log_linear"] = "mack"
    """For mack: how sigma is extended to lags with fewer than two ratios."""
    runs: Annotated[int, Field(ge=100, le=1_000_000, strict=True)] = 10_000
    """For bootstrap: the number of simulations."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 1
    """For bootstrap: the same seed gives the same draws."""

    @model_validator(mode="after")
    def _keys_of_its_model(self) -> Self:
        for key in ("runs", "seed") if self.model == "mack" else ("last_sigma",):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} has no use with the {self.model} model. Remove it.")
        return self


class ModelClaim(Assumptions):
    """A typical new claim."""

    sex: Literal["M", "F"]
    """The claimant's sex."""
    age: Annotated[int, Field(ge=15, le=100, strict=True)]
    """Age at disability."""
    elimination_months: Annotated[int, Field(ge=0, le=120, strict=True)]
    """The wait before benefits start."""
    benefit_end_age: Annotated[int, Field(ge=18, le=121, strict=True)] = 65
    """The age at which benefits end."""
    cola_rate: Annotated[Share, within(0, 0.2)] = 0
    """For LTD: the rise at each anniversary of disability."""
    rate_class: str | None = None
    """The claim's class, where rates are keyed by it."""

    @model_validator(mode="after")
    def _is_paid(self) -> Self:
        if 12 * (self.benefit_end_age - self.age) <= self.elimination_months:
            raise ValueError("This claim ends before it is paid anything. Check age and benefit_end_age.")
        return self


class NewClaims(Assumptions):
    """The estimate is a present value, and is paid out as newly incurred claims would be."""

    like: Literal["ltd", "waiver"]
    """The kind of claim, whose assumptions give the pattern."""
    recent_months: Count = 24
    """Claims on file that began in this many latest months stand for the new ones."""
    duration_months: Annotated[int, Field(ge=1, le=120, strict=True)] = 1
    """How old the unreported claims are taken to be; 1 is disabled in the valuation month."""
    model_claim: ModelClaim | None = None
    """Stands for the new claims in place of those on file."""
    follows_basis: bool | None = None
    """Scales the IBNR by the value of those claims on each basis, over their value on the best estimate."""

    @model_validator(mode="after")
    def _keys_of_its_kind(self) -> Self:
        if self.model_claim and self.recent_months != type(self).model_fields["recent_months"].default:
            raise ValueError("recent_months has no use with a model_claim. Remove one of the two.")
        if self.model_claim and self.model_claim.cola_rate and self.like == "waiver":
            raise ValueError("A waiver claim has no cola_rate. Remove it.")
        return self


def require_whole(payment_pattern: tuple[float, ...]) -> None:
    if payment_pattern and abs(sum(payment_pattern) - 1) > 1e-6:
        raise ValueError(f"payment_pattern adds up to {sum(payment_pattern):.10g}. Make it add up to 1.")
