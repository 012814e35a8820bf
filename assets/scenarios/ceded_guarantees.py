"""A reinsurer on original terms bears its share of a product's guarantees."""

import polars as pl

from assets.benefit import Benefit, Scope, Tier
from assets.liabilities.policies import INDIVIDUAL_LIFE
from assets.reinsurance.ceded import REINSURANCE, ceded_component
from assets.scenarios.stochastic import STOCHASTIC
from closebook.money import to_cents
from closebook.stochastic import funds
from closebook.valuation import Valuation
from data_contracts.extracts.policies import POLICIES
from data_contracts.results.reinsurance import CEDED_GUARANTEES, CESSIONS

_GROSS = next(component for component in STOCHASTIC.components if component.name == funds.COMPONENT)
_CEDED = ceded_component(_GROSS)


def _value(scope: Scope) -> Valuation:
    treaties = scope.basis.reinsurance.in_order(scope.segment) if scope.basis.stochastic else {}
    sharing = {name: t for name, t in treaties.items() if t.kind in ("coinsurance", "share_ceded")}
    if not sharing:
        return Valuation()
    products = [benefit for treaty in sharing.values() for benefit in treaty.benefits]
    costs = scope.valued_by(STOCHASTIC).records.filter(
        pl.col("benefit").is_in(products), component=_GROSS.name
    )
    cessions = scope.valued_by(REINSURANCE).tables.get(CESSIONS.name)
    if costs.is_empty() or cessions is None:
        return Valuation()
    # The cost is known by product only, so each policy's share is weighted by the size of its value.
    policies = scope.valued_by(INDIVIDUAL_LIFE).records
    whole = policies.group_by("benefit").agg(whole=pl.col("amount").abs().sum())
    taken = (
        cessions.filter(pl.col("treaty").is_in(list(sharing)))
        .group_by("benefit")
        .agg(taken=to_cents(pl.col("gross").abs().cast(pl.Float64) * pl.col("share")).sum())
    )
    table = (
        costs.join(
            taken.join(whole, on="benefit").filter(pl.col("whole") > 0), on="benefit", maintain_order="left"
        )
        .with_columns(
            gross="amount", share=pl.col("taken").cast(pl.Float64) / pl.col("whole").cast(pl.Float64)
        )
        .with_columns(ceded=to_cents(pl.col("gross").cast(pl.Float64) * pl.col("share")))
    )
    records = table.with_columns(component=pl.lit(_CEDED.name), amount=-pl.col("ceded"))
    return Valuation(records, tables={CEDED_GUARANTEES.name: table})


GUARANTEES = Benefit(
    "ceded_guarantees",
    _value,
    reads=[POLICIES],
    writes=[CEDED_GUARANTEES],
    components=[_CEDED],
    tier=Tier.CEDED_GUARANTEES,
)
