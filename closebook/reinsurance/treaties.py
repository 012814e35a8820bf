"""The terms of reinsurance treaties, and the reinsurers' credit risk."""

from datetime import date
from itertools import combinations
from math import inf, isclose
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from closebook.conventions.assumptions import Amount, Assumptions, Multiplier, Number, Ratio, Share
from closebook.errors import suggest
from closebook.rates import ByYear, Mortality

Positive = Annotated[Number, Field(gt=0)]
Day = Annotated[date, Strict()]


class Reinsurer(Assumptions):
    """A company that business is ceded to."""

    default_probability: Share
    """The chance that it fails before it has paid what it owes: over the whole run-off, not a year."""
    loss_given_default: Share = 1
    """The share of an unsecured debt that would then be lost."""


class _Treaty(Assumptions):
    order: Annotated[int, Strict()]
    """Its place in the programme. Each treaty applies to what those with a lower number leave."""
    benefits: Annotated[tuple[str, ...], Field(min_length=1)]
    """The benefits and individual products that it covers."""
    groups: tuple[str, ...] = ()
    """The only groups that it covers, if not all."""
    segment: str | None = None
    """The named segment that it covers, in whose currency its amounts are. If none, all other business."""
    start_date: Day | None = None
    """The first date of issue (policies) or incurral (claims) that it covers."""
    end_date: Day | None = None
    """The last such date."""
    reinsurers: dict[str, Share] = Field(default_factory=dict)
    """Each reinsurer's share of the treaty. The shares add up to 1."""
    collateral: dict[str, Amount] = Field(default_factory=dict)
    """What each reinsurer has pledged for it, in trust or by letter of credit."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start_date and self.end_date and self.end_date < self.start_date:
            raise ValueError("end_date is before start_date. Correct one of them.")
        if getattr(self, "kind", None) == "share_ceded":
            if self.reinsurers or self.collateral:
                raise ValueError("Each insurer owes only its own share. Remove reinsurers and collateral.")
        elif not isclose(placed := sum(self.reinsurers.values()), 1, abs_tol=1e-9):
            raise ValueError(f"The shares in reinsurers add up to {placed:g}. Make them add up to 1.")
        if strangers := sorted(self.collateral.keys() - self.reinsurers.keys()):
            raise ValueError(
                f"{strangers[0]} gives collateral but has no share of the treaty. Add it to reinsurers."
            )
        return self

    def overlaps(self, other: "_Treaty") -> bool:
        """Whether one claim could fall under both."""
        return (
            self.segment == other.segment
            and bool(set(self.benefits) & set(other.benefits))
            and (not self.groups or not other.groups or bool(set(self.groups) & set(other.groups)))
            and max(self.start_date or date.min, other.start_date or date.min)
            <= min(self.end_date or date.max, other.end_date or date.max)
        )


class OriginalTerms(_Treaty):
    """A share of the premiums that the policyholder pays, and so perhaps of those that it gets back."""

    shares_refunds: bool = False
    """Whether it also takes its share of refunds, fluctuation reserves and retrospective premiums."""

    @model_validator(mode="after")
    def _gives_up_reserves(self) -> Self:
        if self.shares_refunds and getattr(self, "kind", None) == "modified_coinsurance":
            raise ValueError(
                "Under modified coinsurance the company keeps these reserves. Remove shares_refunds."
            )
        return self


class Coinsurance(OriginalTerms):
    """A share on original terms: of premiums, benefits and reserves alike."""

    kind: Literal["coinsurance", "modified_coinsurance"]
    """Under modified coinsurance the company keeps the reserve."""
    share: Share
    """The share ceded."""
    allowance_rate: Ratio | None = None
    """Allowances on policies, as a share of ceded premiums. If none, they meet the ceded share of expenses."""


class ShareCeded(OriginalTerms):
    """Business that several insurers underwrite, each liable for its own share."""

    kind: Literal["share_ceded"]
    """The kind of treaty."""
    share: Share
    """The other insurers' share."""


class Yrt(Assumptions):
    """Yearly renewable term: premiums at the reinsurer's own rates, and recoveries, on the net amount at risk."""

    rates: Mortality
    """The premium for each unit at risk, due at the start of each policy year. A policy's rating scales it."""
    multiplier: Multiplier = 1
    """Scales those rates."""
    reserves: ByYear | None = None
    """What is not at risk, as a share of the sum insured and its bonuses. If none, the surrender value."""


class RiskPremium(_Treaty):
    """The reinsurer pays a share of claims, for a premium of its own."""

    premium_rate: Ratio | None = None
    """Reinsurance premiums on policies, as a multiple of the ceded share of their own premiums."""
    risk_premium_ratio: Ratio | None = None
    """Or as a multiple of the recoveries expected in each month, on the basis being valued."""
    yrt: Yrt | None = None
    """Or at the reinsurer's own rates, on the net amount at risk of individual policies."""
    allowance_rate: Ratio = 0
    """The share of reinsurance premiums that comes back as allowances."""

    @model_validator(mode="after")
    def _one_premium(self) -> Self:
        if self.premium_rate is not None and self.risk_premium_ratio is not None:
            raise ValueError("Give premium_rate or risk_premium_ratio, not both.")
        if self.yrt and (self.premium_rate, self.risk_premium_ratio) != (None, None):
            raise ValueError("yrt sets the premiums. Remove premium_rate and risk_premium_ratio.")
        if self.allowance_rate and not self.is_priced:
            raise ValueError("allowance_rate needs premium_rate or risk_premium_ratio. Add one.")
        return self

    @property
    def is_priced(self) -> bool:
        return (self.premium_rate, self.risk_premium_ratio, self.yrt) != (None, None, None)


class QuotaShare(RiskPremium):
    """The same share of every claim."""

    kind: Literal["quota_share"]
    """The kind of treaty."""
    share: Share
    """The share ceded."""


class Surplus(RiskPremium):
    """The part of each life's cover that is above a retention."""

    kind: Literal["surplus", "excess_of_retention"]
    """Two names for one kind of treaty."""
    retention: Amount | None = None
    """The lump sum kept on one life. If none, lump sums are not ceded."""
    limit: Positive | None = None
    """The most lump sum above the retention that is reinsured on one life, before `share` is applied."""
    monthly_retention: Amount | None = None
    """The monthly benefit kept on one life. If none, monthly benefits are not ceded."""
    monthly_limit: Positive | None = None
    """The same for monthly benefits, above `monthly_retention`."""
    share: Share = 1
    """The share of the excess that is ceded."""
    unreported_share: Share | None = None
    """The share of IBNR and future claims ceded. If none, the share of the benefit's reported claims."""

    @model_validator(mode="after")
    def _has_retention(self) -> Self:
        if self.retention is None and self.monthly_retention is None:
            raise ValueError("Give retention, monthly_retention or both.")
        if (self.limit and self.retention is None) or (self.monthly_limit and self.monthly_retention is None):
            raise ValueError("limit needs retention, and monthly_limit needs monthly_retention. Add it.")
        return self


class Layer(_Treaty):
    """A cover of total claims above an attachment point."""

    start_date: Day
    """The first date of incurral that it covers."""
    end_date: Day
    """The last such date. Recoveries are taken to be paid then."""
    attachment_point: Amount
    """The retained claims above which it pays."""
    limit: Positive | None = None
    """The width of the layer above the attachment point, before `share` is applied."""
    share: Share = 1
    """The share of the layer that is ceded."""
    recovered: Amount = 0
    """Recoveries already received."""
    premium_due: Amount = 0
    """Reinsurance premium still to be paid, taken as due now."""
    claims_volatility: Annotated[Multiplier, Field(gt=0)]
    """Standard deviation over mean: of the whole period's claims, or of one catastrophe's."""

    @property
    def top(self) -> float:
        return self.attachment_point + (self.limit or inf)


class AggregateStopLoss(Layer):
    """A layer of all the claims incurred in a period."""

    kind: Literal["stop_loss"]
    """The kind of treaty."""
    expected_claims: Amount
    """The retained claims expected over the whole period."""


class Catastrophe(Layer):
    """A layer of the claims from each single event."""

    kind: Literal["catastrophe"]
    """The kind of treaty."""
    minimum_lives: Annotated[int, Strict(), Field(ge=1)] = 1
    """The fewest lives that an event must involve."""
    annual_frequency: Amount
    """How many events of that many lives are expected in a year."""
    event_claims: Amount
    """The mean retained claims of such an event."""


Proportional = Coinsurance | ShareCeded | QuotaShare | Surplus
Treaty = Annotated[Proportional | AggregateStopLoss | Catastrophe, Field(discriminator="kind")]


class Reinsurance(Assumptions):
    """The programme of reinsurance ceded."""

    treaties: dict[str, Treaty] = Field(default_factory=dict)
    """The treaties, by name."""
    reinsurers: dict[str, Reinsurer] = Field(default_factory=dict)
    """The reinsurers, by name."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, treaty in self.treaties.items():
            for unknown in sorted(treaty.reinsurers.keys() - self.reinsurers.keys()):
                raise ValueError(
                    f"Treaty {name} names the reinsurer {unknown}. Add [reinsurance.reinsurers.{unknown}] "
                    f"with its default_probability. {suggest(unknown, self.reinsurers)}".strip()
                )
        for (first, earlier), (second, later) in combinations(self._ordered(), 2):
            if earlier.overlaps(later) and (problem := _clash(earlier, later)):
                raise ValueError(f"Treaties {first} and {second} cover the same claims. {problem}")
        return self

    def _ordered(self) -> list[tuple[str, Treaty]]:
        return sorted(self.treaties.items(), key=lambda item: (item[1].order, item[0]))

    def in_order(self, segment: str | None = None) -> dict[str, Treaty]:
        """One segment's treaties, in the order in which they apply."""
        return {name: treaty for name, treaty in self._ordered() if treaty.segment == segment}


def _clash(earlier: Treaty, later: Treaty) -> str | None:
    if earlier.order == later.order:
        return "Give each a different order, to say which applies first."
    if not isinstance(earlier, Layer):
        return None
    if not isinstance(later, Layer) or (earlier.kind, later.kind) == ("stop_loss", "catastrophe"):
        return (
            "Set their order so that shares and retentions apply first, then catastrophe covers, then "
            "stop losses."
        )
    if earlier.kind == later.kind and max(earlier.attachment_point, later.attachment_point) < min(
        earlier.top, later.top
    ):
        return "Their layers overlap. Let one attach where the other's limit ends."
    within = set(earlier.benefits) <= set(later.benefits) and (
        not later.groups or (earlier.groups and set(earlier.groups) <= set(later.groups))
    )
    if earlier.kind != later.kind and not within:
        return "The stop loss is net of the catastrophe cover, so give it all of that cover's benefits and groups."
    return None
