"""The cost of guarantees and profit sharing, and the value of non-proportional covers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from closebook.engine.tasks import map_tasks
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.life.policies import prepare, with_optional
from closebook.life.product import Product
from closebook.refunds import guarantees
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe
from closebook.stochastic import funds, measures, profit_sharing
from closebook.stochastic.covers import Cover
from closebook.stochastic.crediting import CreditingGuarantees
from closebook.stochastic.policies import participating_guarantees
from closebook.stochastic.settings import GuaranteedProduct
from closebook.stochastic.simulation import Risk, simulate
from closebook.stochastic.unit_linked import unit_linked_guarantees
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds.accounts import COVERAGE_WORKINGS, WORKINGS, funds_credited
from closebook_assets.reinsurance.ceded import DEFAULT_ALLOWANCE
from closebook_contracts.basis.stochastic import Stochastic
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.refund_accounts import DEPOSITS
from closebook_contracts.extracts.stochastic import ECONOMIC_SCENARIOS, POLICY_GUARANTEES
from closebook_contracts.results.reinsurance import TREATIES
from closebook_contracts.results.stochastic import STOCHASTIC_COSTS


def _value(scope: ValuationInputs) -> Valuation:
    incurred = {
        name: float(_treaties(scope).filter(treaty=name)["incurred_claims"].item())
        for name, treaty in scope.basis.reinsurance.in_order(scope.segment).items()
        if isinstance(treaty, AggregateStopLoss | Catastrophe) and treaty.end_date > scope.valuation_date
    }
    return scope.part(_simulated, scope.basis.stochastic, incurred)


def _treaties(scope: ValuationInputs) -> pl.DataFrame:
    return scope.valued(holding=[DEFAULT_ALLOWANCE]).tables[TREATIES.name]


def _simulated(scope: ValuationInputs, settings: Stochastic, incurred: Mapping[str, float]) -> Valuation:
    """`incurred` has the claims so far under each non-proportional cover that is still running."""
    valued, given = scope.valued(holding=[guarantees.COMPONENT]), scope[ECONOMIC_SCENARIOS]
    financial = [risk for risk in _financial_risks(scope, settings, valued) if risk and risk.lines]
    if financial and given.is_empty() and settings.economy is None:
        where = f" of the segment {scope.segment}" if scope.segment else ""
        raise InputError(
            f"The guarantees{where} need scenarios. Add [stochastic.economy] to basis.toml, or economic_scenarios."
        )
    risks = [*financial, *filter(None, _claim_risks(scope, settings, valued, incurred))]
    if not risks:
        return Valuation()
    costs = simulate(
        risks, settings, scope.interest, given=given, inflation=scope.basis.inflation, mapper=map_tasks
    )
    booked = measures.book_costs([line for risk in risks for line in risk.lines], costs, settings)
    return replace(booked, tables={measures.TABLE: STOCHASTIC_COSTS.in_cents(booked.tables[measures.TABLE])})


def _financial_risks(
    scope: ValuationInputs, settings: Stochastic, valued: Valuation
) -> Iterator[Risk | None]:
    for name, terms in sorted(settings.products.items()):
        if name in scope[POLICIES]["product"]:
            yield scope.part(_guarantees, name, scope.basis.products[name], terms, settings.model_points)
    credited = scope.part(funds_credited)
    in_cash = credited.filter(~pl.col("backs_claims"), pl.col("guaranteed_months") > 0)
    if in_cash.height:
        on_claims = pl.col("record_id").str.ends_with("/policyholder_liability")
        booked = valued.records.filter(component=guarantees.COMPONENT).remove(on_claims)
        yield CreditingGuarantees.of(in_cash, float(booked["amount"].sum()))


def _guarantees(
    scope: ValuationInputs, name: str, product: Product, terms: GuaranteedProduct, model_points: int
) -> Risk | None:
    interest, valuation_date = scope.interest, scope.valuation_date
    prepared = prepare(with_optional(scope[POLICIES].filter(product=name)), product, valuation_date)
    if not product.has_fund:
        future = terms.surrender_profits == "past_and_future"
        return participating_guarantees(
            name, prepared, product, terms.equity_share, interest, model_points, future
        )
    promised = scope[POLICY_GUARANTEES].select(list(POLICY_GUARANTEES.columns))
    guaranteed = prepared.join(promised, on="policy_id", how="left", maintain_order="left")
    return unit_linked_guarantees(
        name, guaranteed, product, terms.equity_share, interest, model_points, valuation_date
    )


def _claim_risks(
    scope: ValuationInputs, settings: Stochastic, valued: Valuation, incurred: Mapping[str, float]
) -> Iterator[Risk | None]:
    if settings.claims and WORKINGS in valued.tables:
        accounts, coverages = valued.tables[WORKINGS], valued.tables[COVERAGE_WORKINGS]
        yield profit_sharing.profit_sharing(
            accounts, coverages, settings.claims, scope.basis.refunds, scope.valuation_date
        )
    for name, claims in incurred.items():
        treaty = scope.basis.reinsurance.treaties[name]
        assert isinstance(treaty, AggregateStopLoss | Catastrophe)
        yield Cover(name, treaty, claims, scope.valuation_date, scope.interest)


STOCHASTIC = Calculation(
    measures.BENEFIT,
    _value,
    reads=[ECONOMIC_SCENARIOS, POLICIES, POLICY_GUARANTEES, DEPOSITS],
    applies=lambda scope: scope.basis.stochastic is not None,
    writes=[STOCHASTIC_COSTS],
    components=[
        Component(funds.COMPONENT, "Cost of guarantees"),
        Component(profit_sharing.COMPONENT, "Cost of future profit sharing"),
        Component(measures.MARGIN, "Stochastic margin over the mean"),
    ],
    # Its row without a benefit is the total.
    schedules=[Schedule(STOCHASTIC_COSTS, pl.col("booked").filter(pl.col("benefit").is_null()))],
)
