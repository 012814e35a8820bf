"""Long-term disability claims."""

from dataclasses import replace

import polars as pl

from assets.benefit import Benefit, Component, Scope
from closebook.disability.ltd import COMPONENT, value_ltd
from closebook.valuation import Valuation
from data_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from data_contracts.results.disability import DISABILITY_RESERVES, DISABILITY_SUMMARY


def _value(scope: Scope) -> Valuation:
    claims = scope[DISABILITY_CLAIMS].filter(pl.col("status") != "closed")
    if claims.is_empty():
        return Valuation()
    assert scope.basis.ltd, "ltd_assumption_missing has passed"
    valued = value_ltd(claims, scope.basis.ltd, scope.interest, scope.valuation_date)
    reserves = valued.tables[DISABILITY_RESERVES.name]
    summary = reserves.group_by("status").agg(pl.selectors.decimal().sum(), claims=pl.len())
    return replace(valued, tables={**valued.tables, DISABILITY_SUMMARY.name: summary})


LTD = Benefit(
    "ltd",
    _value,
    reads=[DISABILITY_CLAIMS],
    writes=[DISABILITY_RESERVES, DISABILITY_SUMMARY],
    components=[Component(COMPONENT, "Disabled life reserve", incurred_claims=True)],
)
