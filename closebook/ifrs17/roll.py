"""Rolls a group of contracts through a period.

Amounts are liabilities and expenses. Reinsurance held is worked as the reinsurer would work it, and the results are
then negated.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from closebook.errors import InputError
from closebook.ifrs17.balances import Balances
from closebook.ifrs17.estimate import Estimate, Values, aged
from closebook.ifrs17.movements import Movements, check_footing, figures_of
from closebook.ifrs17.terms import ContractGroup, ReportingPeriod

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Roll:
    """A group's period. In `figures` and `movements`, reinsurance held is negated."""

    closing: Balances
    """What opens the next period."""
    figures: dict[str, float]
    """The closing liabilities and the period's results, as `closebook ifrs17` prints them."""
    movements: Movements
    """Each step from the opening to the closing, by the part of the liability that it moves."""


@dataclass(frozen=True)
class _Flows:
    """One period's amounts, undiscounted."""

    premiums: float
    acquisition: float
    claims: float
    investment: float
    units: float


@dataclass(frozen=True)
class _Period:
    """What every model needs to know of the period."""

    months: int
    new: Estimate
    """The contracts recognised in it."""
    start: Estimate
    """Those and the contracts in force."""
    expected: _Flows
    actual: _Flows
    rest: Estimate
    """What was expected to be left at its end."""
    end: Estimate
    """What is now estimated to be left."""
    at_start: Values
    """On the opening curve. The next two are on the closing curve."""
    as_expected: Values
    at_end: Values

    def share_of_coverage(self, earlier_units: float = 0.0) -> float:
        """The units provided, over those and the units to come (B119)."""
        provided = self.actual.units + earlier_units
        return provided / (provided + self.end.total("units")) if self.end.has_units else 1.0


@dataclass(frozen=True)
class _Recovery:
    """A treaty's share of the loss components of the groups that it covers (B119D)."""

    on_new_contracts: float
    on_changes: float
    finance: float
    closing: float


def roll_group(
    group: ContractGroup,
    opening: Balances,
    period: ReportingPeriod,
    *,
    months: int = 3,
    year_to_date: bool = False,
    covered: Mapping[str, Roll] | None = None,
) -> Roll:
    """Rolls a group of contracts through a period of `months`, under IFRS 17.

    `opening` is from `open_group`, or is the last roll's `closing`. `year_to_date` reopens the CSM that the
    year's earlier periods released (B137), so it is false in a year's first period. For reinsurance held,
    `covered` has the same period's rolls of the groups that it `covers`, by name.
    """
    steps, odd_months = divmod(months, opening.estimate.step_months)
    if odd_months or steps < 1:
        raise InputError(f"A period of {months} months is not a whole number of the estimate's steps.")
    if misfit := group.misfit(period):
        raise InputError(": ".join(misfit))

    new = Estimate.of(period.new, opening.estimate.step_months)
    start = opening.estimate.plus(new)
    restated = start.restated(period.financial)  # changes in financial risk never adjust the CSM (B97(a))
    rest = restated.after(steps)
    closing = replace(
        opening,
        estimate=rest.restated(period.estimate),
        rate=period.rate or opening.rate,
        locked_rate=period.locked_rate or opening.locked_rate,
        age_months=opening.age_months + months,
        default_rate=_given(period.default_rate, opening.default_rate),
        year_release=opening.year_release if year_to_date else 0.0,
        year_units=opening.year_units if year_to_date else 0.0,
    )
    expected = {name: restated.total(name, steps) for name in _Flows.__annotations__}
    actual = _Flows(**{name: _given(getattr(period.actual, name), expected[name]) for name in expected})
    this = _Period(
        months,
        new,
        start,
        _Flows(**expected),
        actual,
        rest,
        closing.estimate,
        at_start=start.valued(opening.rate.discount),
        as_expected=rest.valued(closing.rate.discount),
        at_end=closing.values(),
    )
    moved = Movements(opening=opening.carried(group))

    # Acquisition cash flows are spread over the coverage, as revenue and as expense alike (B125, 55(b)).
    all_acquisition = opening.deferred + actual.acquisition + this.end.total("acquisition")
    amortised = (
        actual.acquisition if group.expense_acquisition else this.share_of_coverage() * all_acquisition
    )
    closing = replace(closing, deferred=opening.deferred + actual.acquisition - amortised)
    coverage = "premium_allocation" if group.model == "paa" else "pv"
    moved.add("premiums_received", **{coverage: actual.premiums})
    moved.add("acquisition_paid", **{coverage: -actual.acquisition})
    moved.add("acquisition_amortised", **{coverage: amortised})
    moved.add("investment_components", **{coverage: -actual.investment}, incurred_pv=actual.investment)  # 85

    recovery = _recovery(group, covered or {}, this)
    if group.model == "paa":
        closing = _allocate_premiums(group, closing, this, recovery, moved)
    else:
        moved.add("acquisition_recovered", pv=-amortised)
        closing = _general_model(group, opening, closing, this, period, recovery, moved)
    _incurred_claims(this, period, restated.total("unpaid", steps), moved)

    # A change in the allowance for a reinsurer's default is profit or loss, and never adjusts the CSM (67).
    before, after = opening.default_rate, closing.default_rate
    moved.add("non_performance", incurred_pv=before * this.at_start.unpaid - after * this.at_end.unpaid)
    if group.model != "paa":
        moved.add("non_performance", pv=before * this.at_start.outgo - after * this.at_end.outgo)

    closing = replace(closing, accumulated_oci=closing.oci_gap(group))
    oci = closing.accumulated_oci - opening.accumulated_oci
    moved.add("closing", **closing.carried(group))  # valued afresh, so that the check means something
    check_footing(moved)
    if group.held:
        moved, oci = moved.times(-1), -oci
    return Roll(closing, figures_of(moved, oci), moved)


def at_transition(group: ContractGroup, balances: Balances) -> Movements:
    """The movements of a group that is first measured at the period's end, and so has no result."""
    carried = balances.carried(group)
    return Movements(transition=carried, closing=carried).times(-1 if group.held else 1)


def _general_model(
    group: ContractGroup,
    opening: Balances,
    closing: Balances,
    this: _Period,
    period: ReportingPeriod,
    recovery: _Recovery,
    moved: Movements,
) -> Balances:
    """Remaining coverage under the general model (44, 66) or the variable fee approach (45)."""
    expected, actual, vfa = this.expected, this.actual, group.model == "vfa"
    at_start, as_expected, at_end = this.at_start, this.as_expected, this.at_end
    csm, loss = opening.csm + closing.year_release, opening.loss_component

    def absorbed(gain: float, recovered: float) -> tuple[float, float]:
        """The rises in the CSM and in the loss component. A gain first reverses any loss (48, 50(b))."""
        if group.held:  # its CSM has no floor (65), and takes up the recovery of losses (66A)
            return gain + recovered, recovered
        margin = csm - loss + gain
        return max(margin, 0.0) - csm, max(-margin, 0.0) - loss

    # New contracts (38, 44(a), 47).
    new = this.new.valued(opening.rate.discount)
    new_csm, new_losses = absorbed(-new.fulfilment(opening.default_rate), recovery.on_new_contracts)
    csm, loss = csm + new_csm, loss + new_losses
    moved.add("new_premiums", pv=-new.premiums)
    moved.add("new_acquisition", pv=new.acquisition)
    moved.add("new_claims", pv=(1 - opening.default_rate) * new.outgo)
    moved.add("new_margins", risk=new.risk, csm=new_csm, loss_component=new_losses)

    # Interest on the CSM, at locked-in rates (44(b), B72(b)).
    accretion = aged(group.accretion_rate or closing.locked_rate, opening.age_months)
    csm_interest = 0.0 if vfa else csm * (1 / float(accretion(this.months)) - 1)
    csm += csm_interest

    # The loss component takes its share of finance, and then of the service expected (50(a), 51).
    risk_released = at_start.risk - as_expected.risk
    service = expected.claims + risk_released
    if group.held:
        loss_finance, allocated = recovery.finance, 0.0
    else:
        on_outgo = as_expected.outgo + expected.claims + expected.investment - at_start.outgo
        loss_finance = 0.0 if vfa else loss * _ratio(on_outgo, at_start.outgo + at_start.risk, 0.0)
        all_service = service + as_expected.claims + as_expected.risk
        allocated = (loss + loss_finance) * _ratio(service, all_service, 1.0)
    loss += loss_finance - allocated

    # Changes that relate to future service, at locked-in rates (44(c), B96).
    locked = aged(closing.locked_rate, closing.age_months)
    revised = this.end.valued(locked).net - this.rest.valued(locked).net
    premium_variance = actual.premiums - expected.premiums
    current_premiums = premium_variance if group.premium_experience == "current" else 0.0  # B97(c)
    pv_cost = (
        revised
        + (actual.investment - expected.investment)
        + (actual.acquisition - expected.acquisition)
        - (premium_variance - current_premiums)
    )
    risk_cost = at_end.risk - as_expected.risk
    # The rest of the change in present value is interest and financial risk (87).
    expected_cash = expected.premiums - expected.acquisition - expected.claims - expected.investment
    finance = at_end.net - at_start.net - revised - expected_cash
    if (
        period.underlying_return is not None
    ):  # all but the underlying items' return is the variable fee (B112)
        pv_cost += finance - period.underlying_return
        finance = period.underlying_return
    csm_change, losses = absorbed(-pv_cost - risk_cost, recovery.on_changes)
    if group.held:
        moved.add("estimates", pv=pv_cost, risk=risk_cost, csm=csm_change - losses)
        moved.add("losses", csm=losses, loss_component=losses)
    else:  # 104(a) shows apart what adjusts the CSM and what does not
        lost = _ratio(losses, losses - csm_change, float(loss > 0))
        moved.add("estimates", pv=(1 - lost) * pv_cost, risk=(1 - lost) * risk_cost, csm=csm_change)
        moved.add("losses", pv=lost * pv_cost, risk=lost * risk_cost, loss_component=losses)
    csm, loss = csm + csm_change, loss + losses
    moved.add("finance", pv=finance, csm=csm_interest, loss_component=loss_finance)

    # No loss component outlasts the coverage (52). A treaty's follows those of the groups covered (B119F).
    closing_loss = recovery.closing if group.held else loss if this.end.has_units else 0.0
    allocated += loss - closing_loss
    moved.add("loss_allocated", pv=-allocated, loss_component=-allocated)

    # Revenue (B124), with the CSM for the period's share of the coverage (44(e)).
    year_release = this.share_of_coverage(closing.year_units) * csm
    moved.add("expected_claims", pv=-expected.claims)
    moved.add("risk_release", risk=-risk_released)
    moved.add("loss_excluded", pv=allocated)
    moved.add("csm_release", csm=-(year_release - closing.year_release))
    moved.add("premium_experience", pv=-current_premiums)
    return replace(
        closing,
        csm=csm - year_release,
        loss_component=closing_loss,
        year_release=year_release,
        year_units=closing.year_units + actual.units,
    )


def _allocate_premiums(
    group: ContractGroup, closing: Balances, this: _Period, recovery: _Recovery, moved: Movements
) -> Balances:
    """Remaining coverage under the premium allocation approach (55, B126), and its onerous test (57, 70A)."""
    unearned = closing.unearned + this.actual.premiums - this.actual.investment
    to_come = this.end.total("premiums") - this.end.total("investment")
    revenue = this.share_of_coverage() * (unearned + to_come)
    closing = replace(closing, unearned=unearned - revenue)
    loss = recovery.closing if group.held else closing.onerous_amount()
    losses = loss - closing.loss_component
    moved.add("premiums_earned", premium_allocation=-revenue)
    moved.add("losses", premium_allocation=losses, loss_component=losses)
    return replace(closing, loss_component=loss)


def _incurred_claims(this: _Period, period: ReportingPeriod, expected_paid: float, moved: Movements) -> None:
    """The liability for incurred claims (42), before any allowance for default."""
    actual, at_start, at_end = this.actual, this.at_start, this.at_end
    paid = _given(period.actual.paid, actual.claims + actual.investment + expected_paid)
    unwound = this.as_expected.unpaid + expected_paid - at_start.unpaid
    risk_added = at_end.unpaid_risk - this.as_expected.unpaid_risk
    claims_risk = _given(period.actual.claims_risk, max(min(risk_added, actual.claims), 0.0))
    incurred = actual.claims - claims_risk
    moved.add("claims_incurred", incurred_pv=incurred, incurred_risk=claims_risk)
    moved.add("finance", incurred_pv=unwound)
    moved.add("claims_paid", incurred_pv=-paid)
    moved.add(  # what earlier claims cost beyond their estimate
        "past_service",
        incurred_pv=at_end.unpaid - at_start.unpaid - unwound + paid - incurred - actual.investment,
        incurred_risk=at_end.unpaid_risk - at_start.unpaid_risk - claims_risk,
    )


def _recovery(group: ContractGroup, covered: Mapping[str, Roll], this: _Period) -> _Recovery:
    def share_of(step: str) -> float:
        losses = (share * covered[name].movements.at(step, "loss_component") for name, share in shares)
        return sum(losses, 0.0)

    shares = [(name, share) for name, share in group.covers.items() if name in covered]
    covering = this.start.has_units
    return _Recovery(
        on_new_contracts=share_of("new_margins") if covering else 0.0,
        on_changes=share_of("losses") if covering else 0.0,
        finance=share_of("finance") if covering else 0.0,
        closing=share_of("closing") if this.end.has_units else 0.0,
    )


def _given(amount: float | None, otherwise: float) -> float:
    return otherwise if amount is None else amount


def _ratio(part: float, whole: float, if_no_whole: float) -> float:
    return part / whole if abs(whole) > _NEGLIGIBLE else if_no_whole
