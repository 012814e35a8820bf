"""The business that treaties can cover, from the records of all that is valued before them."""

from collections.abc import Collection
from math import isclose

import polars as pl

from closebook.accounting.other_models import BLOCK
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import CASH_FLOWS, RECORDS
from closebook.rates.keyed import with_rated_amounts
from closebook.reinsurance.cessions import scaled, worth_the_shares
from closebook.reinsurance.estimates import with_estimate_dates
from closebook.reinsurance.policies import death_benefits
from closebook.reinsurance.treaties import Yrt
from closebook.reinsurance.yrt import value_yrt
from closebook_assets.calculation import Calculation, ValuationInputs
from closebook_assets.liabilities.other_models import OTHER_MODELS
from closebook_contracts.columns import Kind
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


def owner_named(scope: ValuationInputs, name: str) -> Calculation:
    return next(calculation for calculation in scope.earlier if calculation.name == name)


def covered_rows(scope: ValuationInputs, benefits: Collection[str]) -> pl.DataFrame:
    """The values of these benefits and products, as `ceded_shares` takes them."""
    # The order of the ceded cash flows decides the last bit of CALM's sums, and stored runs have this one.
    owners = sorted(scope.earlier, key=lambda calculation: calculation.value.__module__)
    return pl.concat([_COVERED, *(scope.part(_described, owner, benefits) for owner in owners)])


def _described(scope: ValuationInputs, owner: Calculation, benefits: Collection[str]) -> pl.DataFrame:
    cedable = [component.name for component in owner.components if component.cedable]
    rows = scope.valued_by(owner).records
    rows = rows.filter(pl.col("benefit").is_in(list(benefits)), pl.col("component").is_in(cedable))
    if rows.is_empty():
        return _COVERED
    incurred = pl.col("component").is_in([c.name for c in owner.components if c.incurred_claims])
    if extract := owner.records:
        terms = scope[extract].select(
            record_id=extract.key[0], date=owner.start_date, monthly=owner.is_monthly(scope)
        )
        rows = rows.join(terms, on="record_id", how="left", maintain_order="left")
    else:
        projected = scope.valued_by(owner).tables.get(FUTURE_CLAIMS.name)
        methods, today = scope.basis.ibnr, scope.valuation_date
        rows = with_estimate_dates(rows, scope[COVERAGES], incurred, today, methods, projected)
        rows = rows.with_columns(monthly=False)
    if owner.for_treaties:
        rows = owner.for_treaties(scope, scope.valued_by(owner), rows)
    # A claim that may reopen, or that has run out, takes none of its life's retention from the others.
    dormant = pl.col("component").is_in([c.name for c in owner.components if not c.uses_retention])
    dormant |= (pl.col("amount") == 0) & (pl.col("claims_value") == 0)
    return (
        with_defaults(rows, _OF_SOME)
        .with_columns(
            member_id=pl.when(~dormant.fill_null(False)).then("member_id"),
            owner=pl.lit(owner.name),
            estimated=not owner.by_record,
            incurred=incurred,
        )
        .select(_COVERED.columns)
    )


def with_death_benefits(scope: ValuationInputs, rows: pl.DataFrame) -> pl.DataFrame:
    """One benefit's rows, where a policy's `claims_value` leaves out its surrenders and maturity."""
    benefit, theirs = rows["benefit"][0], (pl.col("share") > 0) & pl.col("claims_value").is_not_null()
    kinds = scope.valued_by(owner_named(scope, rows["owner"][0])).cash_flows.filter(benefit=benefit)["kind"]
    if not kinds.is_in(["surrenders", "maturities"]).any():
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


def flows_of_shares(scope: ValuationInputs, rows: pl.DataFrame) -> pl.DataFrame:
    """The cash flows of each row's `share`. The rows are all of one owner's for one benefit.

    Records and other models' blocks with different shares are valued again. Estimates run off as their line does.
    """
    owner, benefit = owner_named(scope, rows["owner"][0]), rows["benefit"][0]
    shares = rows["share"].to_numpy()
    flows, top = scope.valued_by(owner).cash_flows.filter(benefit=benefit), float(shares.max())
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
        rated = with_rated_amounts(scope[extract], keys_used(extract, scope.data.bases))
        ceded = shares_of(rated, owner, weights)
        flows = scaled(owner.value(scope.with_rows(extract, ceded)).cash_flows, top)
    if owner.counted_by:
        return flows
    return pl.concat(
        worth_the_shares(flows.filter(component=component), line)
        for (component,), line in rows.group_by("component", maintain_order=True)
    )
