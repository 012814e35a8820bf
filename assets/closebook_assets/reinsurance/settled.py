"""The cessions of individual policies that this close takes as settled."""

import polars as pl

from closebook.reinsurance.at_issue import (
    SETTLED,
    SOLD_AS,
    carried_shares,
    cover_varies,
    expired_cover,
    given_shares,
)
from closebook.reinsurance.treaties import Surplus
from closebook_assets.calculation import ValuationInputs
from closebook_assets.liabilities.policies import successors
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.close_data import PreviousClose, sealed_bases
from closebook_contracts.exclusions import valued_before
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.results.reinsurance import CESSIONS


def settled_cessions(scope: ValuationInputs) -> tuple[pl.DataFrame | None, pl.DataFrame | None]:
    """The `settled` shares and the `expired` cover, as `ceded_shares` takes them."""
    policies, treaties = scope[POLICIES], scope.basis.reinsurance.in_order(scope.segment)
    if policies.is_empty():
        return None, None
    given = given_shares(policies, treaties)
    retained = {name for each in treaties.values() if isinstance(each, Surplus) for name in each.benefits}
    products = {name: product for name, product in scope.basis.products.items() if name in retained}
    if not products:
        return given, None
    expired = expired_cover(policies, products, scope.valuation_date)
    if not (previous := scope.data.previous):
        return given, expired
    varying = [name for name, product in products.items() if cover_varies(product)]
    carried = scope.data.cache.get(
        scope.data[POLICIES],
        ("carried shares", scope.segment),
        (previous.run_id, treaties, varying, scope.data.bases.segments),
        lambda: _carried(scope, previous, varying),
    )
    return pl.concat([given, carried]), expired


def _carried(scope: ValuationInputs, previous: PreviousClose, varying: list[str]) -> pl.DataFrame:
    data, place = scope.data, (STATEMENT, scope.segment)
    before = valued_before(data, POLICIES, [*SOLD_AS, "sum_insured", "ceded_share"])
    cessions = data.before(CESSIONS, ["treaty", "benefit", "record_id", "share"], basis=STATEMENT)
    bases = sealed_bases(previous)
    if before is None or cessions is None or place not in bases.resolved:
        return SETTLED.to_frame()
    names = successors(data)
    treaties = {
        name: terms.model_copy(update={"benefits": tuple(names.get(each, each) for each in terms.benefits)})
        for name, terms in bases.resolved[place].reinsurance.in_order(scope.segment).items()
    }
    return carried_shares(
        scope[POLICIES],
        varying,
        scope.basis.reinsurance.in_order(scope.segment),
        before=before.with_columns(pl.col("product").replace(names)),
        cessions=cessions.with_columns(pl.col("benefit").replace(names)),
        treaties_before=treaties,
        date_before=previous.valuation_date,
    )
