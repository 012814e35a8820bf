"""Individual life policies and annuities."""

import polars as pl

from closebook.analysis.events import renamed_products
from closebook.disability.ltd import COMPONENT as DISABLED_LIFE_RESERVE
from closebook.disability.ltd import value_ltd
from closebook.engine.valuation import Valuation
from closebook.life.ageing import aged_policies
from closebook.life.margin_roll_forward import BestEstimate, MarginMemo, PreviousMargins
from closebook.life.results import (
    COMPONENTS,
    DAC,
    DEFERRED_PREMIUM,
    FLOOR,
    MARGIN,
    MULTI_STATE,
    NON_UNIT,
    RECOVERY,
    SURVIVORSHIP,
    UNITS,
)
from closebook.life.valuation import ProductMemo, StatutoryMemo, has_step_on_total, value_policies
from closebook.reinsurance.policies import with_floor_shortfalls, without_unit_return
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.close_data import CloseData, sealed_bases
from closebook_contracts.exclusions import valued_before
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.results.policies import (
    POLICY_LIABILITIES,
    POLICY_SUMMARY,
    STATUTORY_RESERVES,
    STATUTORY_SUMMARY,
)
from closebook_contracts.results.profit import PROFIT_MARGINS

_MOST_ROWS_KEPT = 250_000


def _memos(scope: ValuationInputs) -> tuple[StatutoryMemo, MarginMemo, ProductMemo]:
    """Bases share statutory reserves, margins and prepared products, for as long as the extract is in memory."""
    return scope.data.cache.get(
        scope.data[POLICIES], (scope.segment, scope.valuation_date), [], lambda: ({}, [], {})
    )


def _previous_margins(scope: ValuationInputs) -> PreviousMargins | None:
    """A basis that the previous close did not have goes on from its statement basis."""
    previous = scope.data.previous
    if not previous:
        return None
    table = scope.data.before(PROFIT_MARGINS)
    if table is None or table.is_empty():
        return None
    bases = sealed_bases(previous)
    name = scope.basis_name if scope.basis_name in bases.names else STATEMENT
    table = table.filter(basis=name)
    products = {
        product: bases.resolved[name, segment].products[product].planned_on(best)
        for product, segment in table.select("product", "segment").rows()
        if (best := bases.resolved[BEST_ESTIMATE, segment].products.get(product))
    }
    lacking = {
        new: own.kind
        for new, own in scope.basis.products.items()
        if own.carries_rates and new not in products
    }
    for was, heir, succeeds in _origins(scope.data).rows() if lacking else ():
        if was in products and heir not in products and products[was].kind == lacking.get(heir):
            # Its rates go with its policies, and its amounts to only one product.
            amounts = pl.selectors.decimal() * int(succeeds)
            row = table.filter(product=was).with_columns(amounts, product=pl.lit(heir))
            table, products[heir] = pl.concat([table, row], how="vertical_relaxed"), products[was]
    return PreviousMargins(previous.valuation_date, table, products)


def successors(data: CloseData) -> dict[str, str]:
    """The new name of each product that has been renamed since the previous close."""
    return dict(_origins(data).filter("succeeds").select("was", "product").rows())


def _origins(data: CloseData) -> pl.DataFrame:
    """`was, product`, most policies first: where those of a new product were at the previous close.

    The product that `succeeds` another has the most of its policies, and none is left under the old name.
    """
    assert data.previous
    now = data[POLICIES]

    def moved() -> pl.DataFrame:
        then = valued_before(data, POLICIES, ["policy_id", "product"])
        then = now.clear() if then is None else then
        new = now.select("policy_id", "product").join(then.unique("product"), on="product", how="anti")
        has_gone = ~pl.col("was").is_in(now["product"].unique().implode())
        return renamed_products(then, new).select(
            "was", "product", succeeds=has_gone & pl.col("was").is_first_distinct()
        )

    return data.cache.get(now, "origins", [data.previous.run_id], moved)


def with_open_claims(scope: ValuationInputs) -> pl.DataFrame:
    """The policies, with the `disability_date` and `claim_reserve` of those whose claim has not closed."""
    policies = scope[POLICIES]
    if policies["claim_id"].null_count() == policies.height:
        return policies
    claims = scope.data[DISABILITY_CLAIMS].filter(
        pl.col("claim_id").is_in(policies["claim_id"].drop_nulls().implode()), pl.col("status") != "closed"
    )
    found = claims.select("claim_id", "disability_date")
    shared = any(p.held_margins and p.held_margins.disabled_share for p in scope.basis.products.values())
    if shared and claims.height and (best := scope.on(BEST_ESTIMATE)).basis.ltd:
        valued = value_ltd(
            claims, best.basis.ltd, best.interest, scope.valuation_date, best.basis.inflation, workings=False
        )
        payments = valued.records.filter(component=DISABLED_LIFE_RESERVE)
        found = found.join(
            payments.select(claim_id="record_id", claim_reserve="claims_value"), on="claim_id", how="left"
        )
    return policies.join(found, on="claim_id", how="left", maintain_order="left")


def _value(scope: ValuationInputs) -> Valuation:
    best, rows = scope.on(BEST_ESTIMATE), with_open_claims(scope)
    statutory_memo, margin_memo, product_memo = _memos(scope)
    # Memory would not hold a long file's prepared copy for every state of the movement too.
    is_kept = bool(product_memo) or scope.workings or rows.height < _MOST_ROWS_KEPT
    carries = any(product.carries_rates for product in scope.basis.products.values())
    return value_policies(
        rows,
        scope.basis.products,
        scope.interest,
        scope.valuation_date,
        best_estimate=BestEstimate(best.basis.products, best.interest) if carries else None,
        previous=_previous_margins(scope) if carries else None,
        margin_memo=margin_memo,
        statutory_memo=statutory_memo,
        product_memo=product_memo if is_kept else None,
        workings=scope.workings,
    )


def _independent_rows(data: CloseData) -> pl.Expr:
    sharing = {
        name
        for basis in data.bases.resolved.values()
        for name, product in basis.products.items()
        if product.carries_rates or has_step_on_total(product)
    }
    return ~pl.col("product").is_in(sorted(sharing)) & pl.col("claim_id").is_null()


def policies_on_claim(scope: ValuationInputs) -> pl.DataFrame:
    """The `policy_id, product, claim_id` of those whose claim has not closed."""
    policies = scope[POLICIES].select("policy_id", "product", "claim_id").drop_nulls("claim_id")
    claims = scope.data[DISABILITY_CLAIMS].filter(pl.col("status") != "closed")
    return policies.join(claims, on="claim_id", how="semi", maintain_order="left")


def _for_treaties(scope: ValuationInputs, valued: Valuation, rows: pl.DataFrame) -> pl.DataFrame:
    """A policy whose claim is being paid leaves its life's retention to the claim."""
    workings = valued.tables[POLICY_LIABILITIES.name]
    rows = with_floor_shortfalls(without_unit_return(rows, workings), workings, scope.basis.products)
    on_claim = pl.col("record_id").is_in(policies_on_claim(scope)["policy_id"].implode())
    return rows.with_columns(member_id=pl.when(on_claim).then(None).otherwise("member_id"))


INDIVIDUAL_LIFE = Calculation(
    "policies",
    _value,
    reads=[POLICIES, DISABILITY_CLAIMS],
    writes=[POLICY_LIABILITIES, POLICY_SUMMARY, STATUTORY_RESERVES, STATUTORY_SUMMARY, PROFIT_MARGINS],
    components=[
        Component(COMPONENTS["gross_premium"], "Gross premium liability"),
        Component(COMPONENTS["net_premium"], "Net premium liability"),
        Component(COMPONENTS["retrospective"], "Retrospective liability"),
        Component(COMPONENTS["statutory"], "Statutory reserve"),
        Component(COMPONENTS["zeroised"], "Zeroised reserve"),
        Component(
            MULTI_STATE,
            "Active life reserve, with recoveries",
            released_by_formula=True,
            data_shows="incidence",
        ),
        Component(
            SURVIVORSHIP,
            "Policies that may outlast a death",
            released_by_formula=True,
            data_shows="mortality",
        ),
        Component(
            UNITS, "Unit reserves and account balances", released_by_formula=True, data_shows="investment"
        ),
        Component(NON_UNIT, "Non-unit reserve"),
        Component(MARGIN, "Future profit margins"),
        Component(RECOVERY, "Acquisition cost recovery margin"),
        Component(DAC, "Deferred acquisition costs of individual policies", side="asset"),
        Component(FLOOR, "Effect of policy floors"),
        Component(DEFERRED_PREMIUM, "Deferred premium asset", side="asset"),
    ],
    schedules=[Schedule(POLICY_SUMMARY, pl.col("liability"))],
    by_record=True,
    dated_by="issue_date",
    is_monthly=lambda scope: pl.col("product").is_in(
        [name for name, product in scope.basis.products.items() if product.disability]
    ),
    counted_by="policy_count",
    for_treaties=_for_treaties,
    age=lambda scope, now: aged_policies(
        scope[POLICIES], scope.basis.products, scope.interest, scope.valuation_date, now
    ),
    independent_rows=_independent_rows,
    earns_as="cover",
)
