"""What a group carries from one period to the next, and how it opens."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from closebook.ifrs17.estimate import Estimate, Values, aged
from closebook.ifrs17.terms import ContractGroup
from closebook.rates.interest import Interest


@dataclass(frozen=True)
class Balances:
    """A group at one date. Reinsurance held is as the reinsurer would carry it."""

    estimate: Estimate
    rate: Interest
    locked_rate: Interest
    age_months: int = 0
    """Of the locked-in curve."""
    default_rate: float = 0.0
    csm: float = 0.0
    loss_component: float = 0.0
    """Or, of reinsurance held, the loss-recovery component."""
    deferred: float = 0.0
    """Acquisition cash flows that are paid and not yet amortised."""
    unearned: float = 0.0
    accumulated_oci: float = 0.0
    year_release: float = 0.0
    """The CSM released so far in the year, which reporting year to date reopens."""
    year_units: float = 0.0

    def values(self) -> Values:
        return self.estimate.valued(self.rate.discount)

    def carried(self, group: ContractGroup) -> dict[str, float]:
        """The parts of the carrying amount (40), and the loss component that is within them."""
        now, paa = self.values(), group.model == "paa"
        return {
            "pv": 0.0 if paa else now.net - self.default_rate * now.outgo,
            "risk": 0.0 if paa else now.risk,
            "csm": self.csm,
            "premium_allocation": self.unearned - self.deferred + self.loss_component if paa else 0.0,
            "incurred_pv": (1 - self.default_rate) * now.unpaid,
            "incurred_risk": now.unpaid_risk,
            "loss_component": self.loss_component,
        }

    def onerous_amount(self) -> float:
        """Under the premium allocation approach, the fulfilment cash flows above the liability (57)."""
        shortfall = self.values().fulfilment(self.default_rate) - (self.unearned - self.deferred)
        return max(shortfall, 0.0) if self.estimate.has_units else 0.0

    def oci_gap(self, group: ContractGroup) -> float:
        """The value on the current curve less that on the locked-in one (B131, B133)."""
        if not group.oci:
            return 0.0
        now, locked = self.values(), self.estimate.valued(aged(self.locked_rate, self.age_months))
        return now.unpaid - locked.unpaid + (0.0 if group.model == "paa" else now.net - locked.net)


def open_group(
    group: ContractGroup, *, step_months: int = 1, covered: Mapping[str, Balances] | None = None
) -> Balances:
    """A group's balances before its first period: nothing, or its `opening` as given or at fair value.

    Each entry of the group's estimates spans `step_months`. For reinsurance held, `covered` has the opening
    balances of the groups that it `covers`, by name.
    """
    opening = Balances(
        Estimate.of(group.opening, step_months),
        group.rate,
        group.locked_rate or group.rate,
        age_months=group.age_months or 0,
        default_rate=group.default_rate or 0.0,
        deferred=group.opening_deferred or 0.0,
        unearned=group.opening_unearned or 0.0,
        year_release=group.opening_year_release or 0.0,
        year_units=group.opening_year_units or 0.0,
    )
    margin = group.opening_csm or 0.0
    if group.fair_value is not None:  # C20
        margin = group.fair_value - opening.values().fulfilment(opening.default_rate)
    if group.held:  # C20A
        csm = margin
        loss = sum(
            (group.covers.get(name, 0) * each.loss_component for name, each in (covered or {}).items()), 0.0
        )
        if group.opening_loss_recovery is not None:
            loss = group.opening_loss_recovery
        elif group.model == "paa" and not opening.estimate.has_units:
            loss = 0.0
    elif group.model == "paa":
        csm, loss = 0.0, opening.onerous_amount()
    else:
        csm, loss = max(margin, 0.0), max(-margin, 0.0)
    return replace(opening, csm=csm, loss_component=loss, accumulated_oci=opening.oci_gap(group))
