"""The cessions of individual policies that this close takes as settled."""

import polars as pl

from closebook.reinsurance.at_issue import SOLD_AS, carried_shares, expired_cover, given_shares
from closebook.reinsurance.treaties import Surplus
from closebook_assets.calculation import ValuationInputs
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.exclusions import valued_before
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.inputs import read_bases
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
    expired, previous = expired_cover(policies, products, scope.valuation_date), scope.data.previous
    if not previous:
        return given, expired
    cache = scope.data.cache
    before, cessions = cache.get(previous, "cessions", [], lambda: _ceded_before(scope))
    bases = cache.get(previous, "bases", [], lambda: read_bases(previous.inputs, previous.close))
    if before is None or cessions is None or (STATEMENT, scope.segment) not in bases.resolved:
        return given, expired
    carried = carried_shares(
        policies.filter(pl.col("product").is_in(list(products))),
        products,
        treaties,
        before=before,
        cessions=cessions,
        treaties_before=bases.resolved[STATEMENT, scope.segment].reinsurance.in_order(scope.segment),
        date_before=previous.valuation_date,
    )
    return pl.concat([given, carried]), expired


def _ceded_before(scope: ValuationInputs) -> tuple[pl.DataFrame | None, pl.DataFrame | None]:
    return (
        valued_before(scope.data, POLICIES, [*SOLD_AS, "sum_insured", "ceded_share"]),
        scope.data.before(CESSIONS, ["treaty", "benefit", "record_id", "share"], basis=STATEMENT),
    )
