"""IBNR, for each benefit by its own method."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from closebook.claims.payment_periods import DUE_AND_UNPAID, total
from closebook.claims.unpaid import NOT_ADMITTED
from closebook.conventions.cover import has_ended
from closebook.engine.valuation import Valuation
from closebook.ibnr.booking import COMPONENT, notes_on
from closebook.ibnr.formulas import Formula, in_latest_months, value_by_formula
from closebook.ibnr.in_force import IN_FORCE, amounts_in_force, average_premiums, while_claims_can_come
from closebook.ibnr.methods import (
    AverageDelay,
    Factor,
    FormulaMethod,
    FromClaims,
    IbnrMethod,
    NoIbnr,
    TriangleMethod,
)
from closebook.ibnr.options import Exposure, NewClaims
from closebook.ibnr.run_off import run_off_shares, worth
from closebook.ibnr.triangle import Note
from closebook.ibnr.valuation import value_by_development
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.basis.ibnr import coverage_of
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.claim_experience import CLAIM_REPORTS, MEMBER_COUNTS, reported_costs
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.reported_claims import UNPAID_CLAIMS, WAIVER_CLAIMS
from closebook_contracts.results.ibnr import (
    DEVELOPMENT_FACTORS,
    IBNR,
    IBNR_UNCERTAINTY,
    PAID_BY_GROUP,
    TRIANGLES,
)
from closebook_contracts.unreported import flows_of_new_claims, waiting_claims

_NO_AMOUNT = (
    "The method finds no premium, claims or other amount to work from, so the IBNR is zero. "
    "Check that it suits the benefit."
)
_DUE_NOW = pl.DataFrame({"kind": "claims", "month": 0, "amount": 1.0, "present_value": 1.0})


@dataclass
class _Sources:
    """What one scope's methods work from."""

    scope: ValuationInputs

    @cached_property
    def reported(self) -> pl.DataFrame:
        return self.scope.part(ValuationInputs.incurred_claims)

    @cached_property
    def reserves(self) -> dict[str, float]:
        """By benefit. Unpaid lump sums are left out, as a line of their own takes them off the IBNR."""
        lump_sum = pl.col("component").is_in([NOT_ADMITTED, DUE_AND_UNPAID]) & pl.col("record_id").is_in(
            self.scope[UNPAID_CLAIMS]["claim_id"].implode()
        )
        totals = (
            self.reported.remove(lump_sum).group_by("benefit").agg(pl.col("amount").sum().cast(pl.Float64))
        )
        return dict(totals.iter_rows())

    def rows(self, extract: Contract, benefit: str) -> pl.DataFrame:
        return self.scope[extract].filter(benefit=benefit)

    def insured(self, extract: Contract, benefit: str) -> pl.DataFrame:
        aso = self.scope.data[COVERAGES].filter(benefit=benefit, arrangement="aso")
        return self.rows(extract, benefit).join(aso, on="group_id", how="anti", maintain_order="left")

    def amounts(self, benefit: str, method: Formula) -> tuple[pl.DataFrame, list[Note]]:
        """`group_id, amount`: what the method's rate applies to."""
        as_at = self.scope.valuation_date
        if isinstance(method, AverageDelay):
            return self._recent_claims(benefit, method), []
        coverages = self.insured(COVERAGES, benefit)
        if method.of == "average_premium":
            earned = in_latest_months(self.insured(PREMIUMS, benefit), "month", method.months, as_at)
            return average_premiums(earned, coverages, method, as_at)
        if method.of in IN_FORCE:
            return amounts_in_force(coverages, self.rows(PREMIUMS, benefit), method, as_at)
        assert isinstance(method, Factor)
        amounts = (
            in_latest_months(self.rows(CLAIM_PAYMENTS, benefit), "paid_date", method.months, as_at)
            if method.of == "paid_claims"
            else self._reserves(benefit, method.component)
        )
        return while_claims_can_come(amounts, coverages, method, as_at), []

    def _recent_claims(self, benefit: str, method: AverageDelay) -> pl.DataFrame:
        data, as_at = self.scope.data, self.scope.valuation_date
        if method.by == "paid":
            return in_latest_months(
                self.rows(CLAIM_PAYMENTS, benefit), "paid_date", method.delay_months, as_at
            )
        costs = reported_costs(data[CLAIM_REPORTS], data[CLAIM_PAYMENTS], [benefit], as_at)
        return in_latest_months(
            data.in_segment(costs, self.scope.segment), "reported_date", method.delay_months, as_at
        )

    def waiting_reserves(self, section: str, method: Formula) -> float:
        """What is held for claims in their elimination period, if the method takes that off."""
        if isinstance(method, AverageDelay) or not method.net_of_waiting_claims:
            return 0
        return total(waiting_claims(self.scope.data, self.reported, section, method)["amount"])

    def _reserves(self, benefit: str, component: str | None) -> pl.DataFrame:
        reserves = self.reported.filter(benefit=benefit)
        reserves = reserves.filter(component=component) if component else reserves
        return reserves.group_by("group_id").agg(pl.col("amount").sum()).sort("group_id")


def exposure_of(scope: ValuationInputs, benefit: str, measure: Exposure | None) -> pl.DataFrame | None:
    """`group_id, month, amount`: the insured groups' earned premium or members."""
    if measure == "members":
        return _Sources(scope).insured(MEMBER_COUNTS, benefit).rename({"members": "amount"})
    return _Sources(scope).insured(PREMIUMS, benefit) if measure else None


def _amounts(scope: ValuationInputs, benefit: str, method: Formula) -> tuple[pl.DataFrame, list[Note]]:
    return _Sources(scope).amounts(benefit, method)


def _flows(scope: ValuationInputs, like: NewClaims) -> pl.DataFrame | None:
    return flows_of_new_claims(scope.data, scope.basis, scope.segment, like)


def _new_claims(scope: ValuationInputs, like: NewClaims) -> tuple[pl.DataFrame | None, float]:
    """Their pattern of payment, and their value over that on the best estimate if the IBNR follows it."""
    flows = scope.part(_flows, like)
    if flows is None:
        return None, 1
    if not like.follows_basis:
        return run_off_shares(flows), 1
    expected = scope.on(BEST_ESTIMATE).part(_flows, like)
    return run_off_shares(flows), 1 if expected is None else worth(flows) / worth(expected)


def _has_flows(method: IbnrMethod) -> bool:
    if isinstance(method, FormulaMethod):
        return bool(method.payment_pattern or method.run_off)
    return isinstance(method, TriangleMethod)


def _nothing_to_go_on(sources: _Sources, benefit: str, coverage: str) -> Valuation:
    """Every segment inherits every method, so only one that has the benefit is warned."""
    if all(sources.insured(extract, coverage).is_empty() for extract in (COVERAGES, CLAIM_PAYMENTS)):
        return Valuation()
    return Valuation(notes=notes_on(benefit, [("ibnr_nothing_to_go_on", _NO_AMOUNT)]))


def _by_formula(
    scope: ValuationInputs, benefit: str, method: Formula, reserves: float, line_has_flows: bool
) -> Valuation:
    sources, coverage = _Sources(scope), coverage_of(benefit, method)
    amounts, (*notes,) = scope.part(_amounts, coverage, method.model_copy(update={"margin": 0}))
    if amounts.is_empty():
        return _nothing_to_go_on(sources, benefit, coverage)
    if (amounts["amount"] == 0).all() and sources.rows(CLAIM_PAYMENTS, coverage).height:
        ended = sources.insured(COVERAGES, coverage).select(has_ended(scope.valuation_date)).to_series()
        if ended.is_empty() or not ended.all():
            notes.append(("ibnr_nothing_to_go_on", _NO_AMOUNT))
    pattern, claim_value = _new_claims(scope, method.run_off) if method.run_off else (None, 1)
    if method.run_off and pattern is None:
        message = (
            "No recent claim shows how new ones are paid, so this IBNR has no payment pattern and "
            "run_off.follows_basis has no effect. Give run_off.model_claim, or raise "
            "run_off.recent_months."
        )
        notes.append(("ibnr_no_run_off", message))
    # One line's cash flows must add up to all of it, so a part with no pattern beside one with is due now.
    if pattern is None and not method.payment_pattern and line_has_flows:
        pattern = _DUE_NOW
    valued = value_by_formula(
        benefit,
        amounts,
        method,
        interest=scope.basis.interest if method.discount else None,
        run_off=pattern,
        booked_under=coverage,
        reserves=reserves,
        waiting_reserves=sources.waiting_reserves(benefit, method),
        claim_value=claim_value,
        workings=scope.workings,
    )
    return Valuation.combine([valued, Valuation(notes=notes_on(benefit, notes))]) if notes else valued


def _by_development(
    scope: ValuationInputs, benefit: str, method: TriangleMethod, reserves: float
) -> Valuation:
    cells, by_group = (
        scope[t].filter(benefit=benefit, grain=method.grain) for t in (TRIANGLES, PAID_BY_GROUP)
    )
    if cells.is_empty() or by_group.is_empty():
        return _nothing_to_go_on(_Sources(scope), benefit, benefit)
    return value_by_development(
        benefit,
        cells,
        by_group,
        method,
        exposure=exposure_of(scope, benefit, method.measure),
        interest=scope.basis.interest if method.discount else None,
        reserves=reserves,
        workings=scope.workings,
    )


def _value_benefit(sources: _Sources, benefit: str, method: IbnrMethod) -> Valuation:
    if isinstance(method, NoIbnr):
        return Valuation()
    scope, coverage = sources.scope, coverage_of(benefit, method)
    reserves = sources.reserves.get(coverage, 0) if isinstance(method, FromClaims) else 0
    if isinstance(method, TriangleMethod):
        return scope.part(_by_development, benefit, method, reserves)
    others = (
        m for name, m in scope.basis.ibnr.items() if name != benefit and coverage_of(name, m) == coverage
    )
    return scope.part(_by_formula, benefit, method, reserves, any(map(_has_flows, others)))


def _unseen_claims(sources: _Sources, benefit: str, method: IbnrMethod) -> Valuation:
    """Warns where payments stand in for reports although some reported claims are not yet paid."""
    if not (isinstance(method, TriangleMethod | AverageDelay) and method.by == "reported"):
        return Valuation()
    if benefit in sources.scope.data[CLAIM_REPORTS]["benefit"] or benefit not in sources.reported["benefit"]:
        return Valuation()
    message = (
        "The cost of reported claims is taken from payments, which leave out what is reported and not yet "
        "paid, so the IBNR is too low. Supply claim_reports."
    )
    return Valuation(notes=notes_on(benefit, [("ibnr_reports_incomplete", message)]))


def _value(scope: ValuationInputs) -> Valuation:
    sources = _Sources(scope)
    methods = scope.basis.ibnr.items()
    if scope.segment:  # it inherits every method, and has few of the benefits
        named = (
            scope[extract]["benefit"].unique()
            for extract in (COVERAGES, PREMIUMS, CLAIM_PAYMENTS, CLAIM_REPORTS)
        )
        held = {benefit for names in (*named, sources.reported["benefit"].unique()) for benefit in names}
        methods = {name: method for name, method in methods if coverage_of(name, method) in held}.items()
    return Valuation.combine(
        part(sources, *item) for item in methods for part in (_value_benefit, _unseen_claims)
    )


UNREPORTED_CLAIMS = Calculation(
    "ibnr",
    _value,
    reads=[
        *(TRIANGLES, PAID_BY_GROUP, COVERAGES, PREMIUMS, MEMBER_COUNTS),
        *(CLAIM_PAYMENTS, CLAIM_REPORTS, DISABILITY_CLAIMS, STD_CLAIMS, WAIVER_CLAIMS, UNPAID_CLAIMS),
    ],
    applies=lambda scope: bool(scope.basis.ibnr),
    writes=[IBNR, DEVELOPMENT_FACTORS, IBNR_UNCERTAINTY],
    components=[Component(COMPONENT, "Incurred but not reported", incurred_claims=True)],
    schedules=[Schedule(IBNR, pl.col("ibnr"))],
    earns_as="ibnr",
)
