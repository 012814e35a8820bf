"""The business that treaties can cover, from the records of all that is valued before them."""

from collections.abc import Collection
from dataclasses import replace
from math import isclose

import polars as pl

from closebook.accounting.other_models import BLOCK
from closebook.engine.choosing import each, having
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import CASH_FLOWS, RECORDS
from closebook.future_claims.term import COVERAGE
from closebook.rates.keyed import with_rated_amounts
from closebook.reinsurance.cessions import scaled, worth_the_shares
from closebook.reinsurance.estimates import with_estimate_dates
from closebook.reinsurance.policies import death_benefits
from closebook.reinsurance.treaties import Yrt
from closebook.reinsurance.yrt import value_yrt
from closebook_assets.calculation import Calculation, ValuationInputs
from closebook_assets.liabilities.future_claims import CLAIMS_TO_COME
from closebook_assets.liabilities.ibnr import UNREPORTED_CLAIMS
from closebook_assets.liabilities.other_models import OTHER_MODELS
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.other_models import LIABILITY_CASH_FLOWS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.own_columns import keys_used
from closebook_contracts.results.future_claims import FUTURE_CLAIMS

_OF_SOME = {"last_month": pl.Int64, "below_floor": pl.Float64, "refunds_value": pl.Float64}
_TERMS = {"date": pl.Date, "owner": pl.String} | dict.fromkeys(
    ("monthly", "estimated", "incurred"), pl.Boolean
)
_COVERED = pl.DataFrame(schema=[*RECORDS.items(), *_TERMS.items(), *_OF_SOME.items()])
_NOT_PROJECTED = FUTURE_CLAIMS.dtypes.to_frame()[[*COVERAGE, "term_months"]]
_PLACES = {CLAIMS_TO_COME: -2, UNREPORTED_CLAIMS: -1, OTHER_MODELS: 1, INDIVIDUAL_LIFE: 2}
"""The order of the ceded cash flows, which decides the last bit of CALM's sums. The rest go between, as planned."""


def owner_named(scope: ValuationInputs, name: str) -> Calculation:
    return next(calculation for calculation in scope.earlier if calculation.name == name)


def covered_rows(scope: ValuationInputs, benefits: Collection[str]) -> pl.DataFrame:
    """The values of these benefits and products, as `ceded_shares` takes them."""
    owners = sorted(scope.earlier, key=lambda owner: _PLACES.get(owner, 0))
    return pl.concat([_COVERED, *(scope.part(_described, owner, benefits) for owner in owners)])


def is_estimate(owner: Calculation) -> bool:
    """Whether its shares are taken to run off as its lines do, and so are never valued again."""
    return not owner.by_record and owner is not OTHER_MODELS


def estimated_flows(scope: ValuationInputs) -> pl.DataFrame:
    return pl.concat(scope.valued_by(owner).cash_flows for owner in scope.earlier if is_estimate(owner))


def _described(scope: ValuationInputs, owner: Calculation, benefits: Collection[str]) -> pl.DataFrame:
    valued, cedable = scope.valued_by(owner), [c.name for c in owner.components if c.cedable]
    if valued.records.is_empty():
        return _COVERED
    rows = valued.records.filter(pl.col("benefit").is_in(list(benefits)), pl.col("component").is_in(cedable))
    if rows.is_empty():
        return _COVERED
    projected = valued.tables.get(FUTURE_CLAIMS.name, _NOT_PROJECTED)
    return scope.part(_with_terms, owner, rows, projected[_NOT_PROJECTED.columns])


def _with_terms(
    scope: ValuationInputs, owner: Calculation, rows: pl.DataFrame, projected: pl.DataFrame
) -> pl.DataFrame:
    incurred = pl.col("component").is_in([c.name for c in owner.components if c.incurred_claims])
    if extract := owner.records:
        terms = scope[extract].select(
            record_id=extract.key[0], date=owner.start_date, monthly=owner.is_monthly(scope)
        )
        rows = rows.join(terms, on="record_id", how="left", maintain_order="left")
    else:
        methods, today = scope.basis.ibnr, scope.valuation_date
        if owner is CLAIMS_TO_COME:  # an ASO plan's premium is a fee, in which no treaty shares
            aso = scope[COVERAGES].filter(arrangement="aso")
            rows = rows.join(aso, on=COVERAGE, how="anti", maintain_order="left")
        rows = with_estimate_dates(rows, scope[COVERAGES], incurred, today, methods, projected)
        rows = rows.with_columns(monthly=False)
    if owner.for_treaties:
        rows = owner.for_treaties(scope, scope.valued_by(owner), rows)
    # A claim that may reopen, or that has run out, takes none of its life's retention from the others.
    dormant = pl.col("component").is_in([c.name for c in owner.components if not c.uses_retention])
    dormant |= (pl.col("amount") == 0) & (pl.col("claims_value") == 0)
    return with_defaults(rows, _OF_SOME).with_columns(
        member_id=pl.when(~dormant.fill_null(False)).then("member_id"),
        owner=pl.lit(owner.name),
        estimated=not owner.by_record,
        incurred=incurred,
    )[_COVERED.columns]


def with_death_benefits(scope: ValuationInputs, rows: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """One benefit's rows, where a policy's `claims_value` leaves out its surrenders and maturity."""
    benefit, theirs = rows["benefit"][0], (pl.col("share") > 0) & pl.col("claims_value").is_not_null()
    if having(flows, "kind", "surrenders", "maturities").is_empty():
        return rows
    policies = scope[POLICIES].filter(pl.col("policy_id").is_in(rows.filter(theirs)["record_id"].implode()))
    deaths = death_benefits(policies, scope.basis.products[benefit], scope.interest, scope.valuation_date)
    return rows.join(deaths, on="record_id", how="left", maintain_order="left").with_columns(
        claims_value=pl.when(theirs).then("claims_value_right")
    )


def on_yrt(scope: ValuationInputs, rows: pl.DataFrame, yrt: Yrt) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One product's rows with the claims and premiums of its net amounts at risk, and the flows of their shares."""
    theirs = (pl.col("share") > 0) & pl.col("claims_value").is_not_null()
    shares = rows.filter(theirs).select(policy_id="record_id", treaty_share="share")
    policies = scope[POLICIES].join(shares, on="policy_id", maintain_order="left")
    if policies.is_empty():
        return rows, CASH_FLOWS.to_frame()
    product = scope.basis.products[rows["benefit"][0]]
    values, flows = value_yrt(policies, product, yrt, scope.interest, scope.valuation_date)
    rows = rows.join(values, on="record_id", how="left", maintain_order="left").with_columns(
        pl.when(theirs).then(f"{name}_right").alias(name) for name in ("claims_value", "premiums_value")
    )
    return rows, flows.with_columns(component=pl.lit(rows.filter(theirs)["component"][0]))


def shares_of(records: pl.DataFrame, owner: Calculation, weights: pl.DataFrame) -> pl.DataFrame:
    """The records in `weights`, each cut to its `share`: a policy by its count, any other by its amounts."""
    extract = owner.reads[0]
    money = [name for name, c in extract.columns.items() if c.kind is Kind.MONEY]
    scaling = pl.col(owner.counted_by or money) * pl.col("_weight")
    weights = weights.select(extract.key[0], _weight="share").unique(extract.key[0], keep="first")
    return (
        records.join(weights, on=extract.key[0], maintain_order="left").with_columns(scaling).drop("_weight")
    )


def _rate_keys(scope: ValuationInputs, extract: Extract) -> list[str]:
    """Those of this basis, and of the best estimate, which margins are planned on."""
    read = {
        ("own", scope.segment): scope.basis,
        (BEST_ESTIMATE, scope.segment): scope.on(BEST_ESTIMATE).basis,
    }
    return keys_used(extract, replace(scope.data.bases, resolved=read))


def flows_of_shares(scope: ValuationInputs, rows: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """The cash flows of each row's `share`. The rows and gross `flows` are all of one owner's for one benefit.

    Records and other models' blocks with different shares are valued again. Estimates run off as their line does.
    """
    owner, shares = owner_named(scope, rows["owner"][0]), rows["share"].to_numpy()
    top = float(shares.max())
    if isclose(shares.min(), top):
        return scaled(flows, top)
    if owner is OTHER_MODELS:
        given = scope[LIABILITY_CASH_FLOWS].join(rows.select(*BLOCK, "share"), on=BLOCK, nulls_equal=True)
        ceded = given.with_columns(pl.col("amount").cast(pl.Float64) * pl.col("share")).drop("share")
        return owner.value(scope.with_rows(LIABILITY_CASH_FLOWS, ceded)).cash_flows
    if extract := owner.records:
        weights = rows.filter(pl.col("share") > 0).select(
            pl.col("record_id").alias(extract.key[0]), pl.col("share") / top
        )
        ceded = shares_of(with_rated_amounts(scope[extract], scope.part(_rate_keys, extract)), owner, weights)
        flows = scaled(owner.value(scope.with_rows(extract, ceded)).cash_flows, top)
    if owner.counted_by:
        return flows
    return pl.concat(
        worth_the_shares(having(flows, "component", name), line) for name, line in each(rows, "component")
    )
