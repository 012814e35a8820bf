"""A reinsurer on original terms bears its share of each policy's guarantees."""

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.reinsurance.policies import at_common_shares, ceded_guarantees, common_shares, policy_shares
from closebook.stochastic import funds
from closebook_assets.calculation import Calculation, Schedule, ValuationInputs
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_assets.reinsurance.ceded import DEFAULT_ALLOWANCE, ceded_component
from closebook_assets.reinsurance.covered import shares_of
from closebook_assets.scenarios.stochastic import STOCHASTIC
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.results.reinsurance import CEDED_GUARANTEES, CESSIONS

_GROSS = next(component for component in STOCHASTIC.components if component.name == funds.COMPONENT)
_CEDED = ceded_component(_GROSS)


def _cost_of_shares(scope: ValuationInputs, costs: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """Where a product's policies have different shares, those shares are run through the same scenarios."""
    policies = scope.valued_by(INDIVIDUAL_LIFE).records.drop_nulls("record_id")
    same = common_shares(policies.filter(pl.col("benefit").is_in(costs["benefit"].implode())), shares)
    scaled = at_common_shares(costs, same)
    mixed = scope[POLICIES].filter(
        pl.col("product").is_in(same.filter(pl.col("share").is_null())["benefit"].implode())
    )
    if mixed.is_empty():
        return scaled
    simulated = STOCHASTIC.value(scope.with_rows(POLICIES, shares_of(mixed, INDIVIDUAL_LIFE, shares))).records
    return pl.concat([scaled, simulated.select(scaled.columns).cast(scaled.schema)])


def _value(scope: ValuationInputs) -> Valuation:
    treaties = scope.basis.reinsurance.in_order(scope.segment)
    sharing = {name: t for name, t in treaties.items() if t.kind in ("coinsurance", "share_ceded")}
    if not sharing:
        return Valuation()
    products = [benefit for treaty in sharing.values() for benefit in treaty.benefits]
    costs = scope.valued_by(STOCHASTIC).records.filter(
        pl.col("benefit").is_in(products), component=_GROSS.name
    )
    cessions = scope.valued(holding=[DEFAULT_ALLOWANCE]).tables.get(CESSIONS.name)
    if costs.is_empty() or cessions is None:
        return Valuation()
    theirs = cessions.filter(
        pl.col("treaty").is_in(list(sharing)), pl.col("benefit").is_in(costs["benefit"].implode())
    )
    table = ceded_guarantees(costs, _cost_of_shares(scope, costs, policy_shares(theirs)))
    records = table.with_columns(component=pl.lit(_CEDED.name), amount=-pl.col("ceded"))
    return Valuation(records, tables={CEDED_GUARANTEES.name: table})


GUARANTEES = Calculation(
    "ceded_guarantees",
    _value,
    reads=list(dict.fromkeys([POLICIES, *STOCHASTIC.reads])),
    applies=lambda scope: scope.basis.stochastic is not None and scope.has_treaties,
    writes=[CEDED_GUARANTEES],
    components=[_CEDED],
    schedules=[Schedule(CEDED_GUARANTEES, -pl.col("ceded"))],
)
