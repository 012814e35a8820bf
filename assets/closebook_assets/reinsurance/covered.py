"""The business that treaties can cover, from the outline of every benefit that is valued before them."""

from collections.abc import Collection
from math import isclose

import polars as pl

from closebook.disability.ltd import REOPENED
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import RECORDS
from closebook.future_claims import creditor
from closebook.future_claims.valuation import ASO_EXPENSE_GUARANTEE
from closebook.reinsurance.cessions import scaled, worth_the_shares
from closebook.reinsurance.policies import death_benefits, with_floor_shortfalls, without_unit_return
from closebook.reinsurance.shares import with_estimate_dates
from closebook_assets.calculation import Calculation, Tier, ValuationInputs
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Extract, declared_in
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.insured_lives import OPTIONAL_COVER
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.results.policies import POLICY_LIABILITIES

GROSS = {
    b.name: b for b in declared_in("closebook_assets.liabilities", Calculation) if b.tier < Tier.REINSURANCE
}
CEDABLE = {c.name: c for b in GROSS.values() for c in b.components if c.name != ASO_EXPENSE_GUARANTEE}

_DATES = ("disability_date", "incurred_date", "issue_date", "start_date")
_MONTHLY = {"monthly_benefit", "payment"}
_OF_SOME = {"below_floor": pl.Float64, "refunds_value": pl.Float64}


READS = list(dict.fromkeys([COVERAGES, *(table for b in GROSS.values() if b.records for table in b.reads)]))


def covered_rows(scope: ValuationInputs, benefits: Collection[str]) -> pl.DataFrame:
    """The values of these benefits and products, as `ceded_shares` takes them."""
    parts: list[pl.DataFrame] = []
    for owner in GROSS.values():
        records = scope.valued_by(owner).records
        if parts and records.is_empty():
            continue
        rows = records.filter(
            pl.col("benefit").is_in(list(benefits)), pl.col("component").is_in(list(CEDABLE))
        )
        if rows.height or not parts:
            parts.append(_described(scope, owner, rows))
    return pl.concat(parts)


def _described(scope: ValuationInputs, owner: Calculation, rows: pl.DataFrame) -> pl.DataFrame:
    estimated, today = owner.tier > Tier.RECORDS, scope.valuation_date
    incurred = pl.col("component").is_in([c.name for c in owner.components if c.incurred_claims])
    if extract := owner.records:
        dated = next((pl.col(name) for name in _DATES if name in extract.columns), pl.lit(None, pl.Date))
        terms = scope[extract].select(record_id=extract.key[0], date=dated, monthly=_monthly(scope, extract))
        rows = rows.join(terms, on="record_id", how="left", maintain_order="left")
    else:
        rows = with_estimate_dates(rows, scope[COVERAGES], incurred, today).with_columns(monthly=False)
    # A claim that may reopen, or that has run out, takes none of its life's retention from the others.
    dormant = (pl.col("component") == REOPENED) | ((pl.col("amount") == 0) & (pl.col("claims_value") == 0))
    if owner is INDIVIDUAL_LIFE and rows.height:
        # Nor does a policy whose claim is being paid: the claim has the retention.
        dormant |= pl.col("record_id").is_in(policies_on_claim(scope)["policy_id"].implode())
        workings = scope.valued_by(owner).tables[POLICY_LIABILITIES.name]
        rows = with_floor_shortfalls(without_unit_return(rows, workings), workings, scope.basis.products)
    if (loans := scope.valued_by(owner).tables.get(f"{creditor.COMPONENT}_values")) is not None:
        # A loan that is floored at zero counts for nothing.
        refunds = loans.select(
            "record_id", refunds_value=pl.col("pv_refunds").cast(pl.Float64) * (pl.col("liability") != 0)
        )
        rows = rows.join(refunds, on="record_id", how="left", maintain_order="left")
    return (
        with_defaults(rows, _OF_SOME)
        .with_columns(
            member_id=pl.when(~dormant.fill_null(False)).then("member_id"),
            owner=pl.lit(owner.name),
            estimated=estimated,
            incurred=incurred,
        )
        .select(*RECORDS, "date", "monthly", "owner", "estimated", "incurred", *_OF_SOME)
    )


def policies_on_claim(scope: ValuationInputs) -> pl.DataFrame:
    """The `policy_id, product, claim_id` of those whose claim has not closed."""
    policies = scope[POLICIES].select("policy_id", "product", "claim_id").drop_nulls("claim_id")
    claims = scope.data[DISABILITY_CLAIMS].filter(pl.col("status") != "closed")
    return policies.join(claims, on="claim_id", how="semi", maintain_order="left")


def _monthly(scope: ValuationInputs, extract: Extract) -> pl.Expr:
    """Whether a record's amount at risk is a monthly benefit."""
    if extract is OPTIONAL_COVER:
        plans = scope.basis.optional_cover.items()
        return pl.col("benefit").is_in([name for name, plan in plans if plan.cover == "disability"])
    if extract is POLICIES:
        products = scope.basis.products.items()
        return pl.col("product").is_in([name for name, product in products if product.disability])
    if "cover" in extract.columns:
        return pl.col("cover") == "disability"
    return pl.lit(bool(_MONTHLY & extract.columns.keys()))


def with_death_benefits(scope: ValuationInputs, rows: pl.DataFrame) -> pl.DataFrame:
    """One benefit's rows, where a policy's `claims_value` leaves out its surrenders and maturity."""
    benefit, theirs = rows["benefit"][0], (pl.col("share") > 0) & pl.col("claims_value").is_not_null()
    kinds = scope.valued_by(GROSS[rows["owner"][0]]).cash_flows.filter(benefit=benefit)["kind"]
    if not kinds.is_in(["surrenders", "maturities"]).any():
        return rows
    policies = scope[POLICIES].filter(pl.col("policy_id").is_in(rows.filter(theirs)["record_id"].implode()))
    deaths = death_benefits(policies, scope.basis.products[benefit], scope.interest, scope.valuation_date)
    return rows.join(deaths, on="record_id", how="left", maintain_order="left").with_columns(
        claims_value=pl.when(theirs).then("claims_value_right")
    )


def shares_of(records: pl.DataFrame, extract: Extract, weights: pl.DataFrame) -> pl.DataFrame:
    """The records in `weights`, each cut to its `share`: a policy by its count, any other by its amounts."""
    money = [name for name, c in extract.columns.items() if c.kind is Kind.MONEY]
    scaling = pl.col(["policy_count"] if extract is POLICIES else money) * pl.col("_weight")
    weights = weights.select(extract.key[0], _weight="share").unique(extract.key[0], keep="first")
    return (
        records.join(weights, on=extract.key[0], maintain_order="left").with_columns(scaling).drop("_weight")
    )


def flows_of_shares(scope: ValuationInputs, rows: pl.DataFrame) -> pl.DataFrame:
    """The cash flows of each row's `share`. The rows are all of one owner's for one benefit.

    Records with different shares are valued again. Estimates run off as their line does.
    """
    owner, benefit = GROSS[rows["owner"][0]], rows["benefit"][0]
    shares = rows["share"].to_numpy()
    flows, top = scope.valued_by(owner).cash_flows.filter(benefit=benefit), float(shares.max())
    if isclose(shares.min(), top):
        return scaled(flows, top)
    if extract := owner.records:
        weights = rows.filter(pl.col("share") > 0).select(
            pl.col("record_id").alias(extract.key[0]), pl.col("share") / top
        )
        ceded = shares_of(scope[extract], extract, weights)
        flows = scaled(owner.value(scope.with_rows(extract, ceded)).cash_flows, top)
    if extract is POLICIES:
        return flows
    return pl.concat(
        worth_the_shares(flows.filter(component=component), line)
        for (component,), line in rows.group_by("component", maintain_order=True)
    )
