"""The business that treaties can cover, from the outline of every benefit that is valued before them."""

from collections.abc import Collection
from datetime import timedelta

import polars as pl

from assets.benefit import Benefit, Scope, Tier
from assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook.disability.ltd import REOPENED
from closebook.future_claims.valuation import ASO_EXPENSE_GUARANTEE
from closebook.life.outline import UNITS
from closebook.reinsurance.cessions import scaled
from closebook.valuation import RECORDS
from data_contracts.columns import Kind
from data_contracts.contract import Extract, declared_in
from data_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from data_contracts.extracts.insured_lives import OPTIONAL_COVER
from data_contracts.extracts.policies import POLICIES
from data_contracts.results.policies import POLICY_LIABILITIES

GROSS = {b.name: b for b in declared_in("assets.liabilities", Benefit) if b.tier < Tier.REINSURANCE}
CEDABLE = {c.name: c for b in GROSS.values() for c in b.components if c.name != ASO_EXPENSE_GUARANTEE}

_DATES = ("disability_date", "incurred_date", "issue_date", "start_date")
_MONTHLY = {"monthly_benefit", "payment"}


def _keyed(benefit: Benefit) -> Extract | None:
    """The extract whose key is the benefit's `record_id`."""
    first = benefit.reads[0]
    return first if isinstance(first, Extract) and first.unique and len(first.key) == 1 else None


READS = list(
    dict.fromkeys(
        contract
        for benefit in GROSS.values()
        for contract in (benefit.reads if benefit.records else benefit.reads[:1] if _keyed(benefit) else ())
    )
)


def covered_rows(scope: Scope, benefits: Collection[str]) -> pl.DataFrame:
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


def _described(scope: Scope, owner: Benefit, rows: pl.DataFrame) -> pl.DataFrame:
    estimated, today = owner.tier > Tier.RECORDS, scope.valuation_date
    incurred = pl.col("component").is_in([c.name for c in owner.components if c.incurred_claims])
    if extract := _keyed(owner):
        dated = next((pl.col(name) for name in _DATES if name in extract.columns), pl.lit(None, pl.Date))
        terms = scope[extract].select(record_id=extract.key[0], date=dated, monthly=_monthly(scope, extract))
        rows = rows.join(terms, on="record_id", how="left", maintain_order="left")
    else:
        origin = pl.col("record_id").str.to_date("%Y-%m-%d", strict=False).fill_null(today)
        rows = rows.with_columns(
            date=pl.when(incurred).then(origin).otherwise(today + timedelta(days=1)), monthly=False
        )
    # A claim that may reopen, or that has run out, takes none of its life's retention from the others.
    dormant = (pl.col("component") == REOPENED) | ((pl.col("amount") == 0) & (pl.col("claims_value") == 0))
    if owner is INDIVIDUAL_LIFE and rows.height:
        # Nor does a policy whose claim is being paid: the claim has the retention.
        dormant |= pl.col("record_id").is_in(policies_on_claim(scope)["policy_id"].implode())
        rows = _without_unit_return(scope, rows)
    return rows.with_columns(
        member_id=pl.when(~dormant.fill_null(False)).then("member_id"),
        owner=pl.lit(owner.name),
        estimated=estimated,
        incurred=incurred,
    ).select(*RECORDS, "date", "monthly", "owner", "estimated", "incurred")


def policies_on_claim(scope: Scope) -> pl.DataFrame:
    """The `policy_id, product, claim_id` of those whose claim has not closed."""
    policies = scope[POLICIES].select("policy_id", "product", "claim_id").drop_nulls("claim_id")
    claims = scope.data[DISABILITY_CLAIMS].filter(pl.col("status") != "closed")
    return policies.join(claims, on="claim_id", how="semi", maintain_order="left")


def _without_unit_return(scope: Scope, rows: pl.DataFrame) -> pl.DataFrame:
    """Units pay for their own growth beyond the discount rate, so that part of the benefits is worth nothing."""
    has_units = pl.col("component") == UNITS
    if not rows.select(has_units.any()).item():
        return rows
    benefits = pl.col("gross_premium_liability") + pl.col("pv_premiums") - pl.col("pv_expenses")
    workings = scope.valued_by(INDIVIDUAL_LIFE).tables[POLICY_LIABILITIES.name]
    net = workings.select(record_id="policy_id", benefits=benefits.cast(pl.Float64))
    return rows.join(net, on="record_id", how="left", maintain_order="left").with_columns(
        claims_value=pl.when(has_units).then("benefits").otherwise("claims_value")
    )


def _monthly(scope: Scope, extract: Extract) -> pl.Expr:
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


def flows_of_shares(scope: Scope, rows: pl.DataFrame) -> pl.DataFrame:
    """The cash flows of each row's `share`. The rows are all of one owner's for one benefit.

    Records with different shares are valued again, with their money scaled. Estimates run off as their line does.
    """
    owner, benefit = GROSS[rows["owner"][0]], rows["benefit"][0]
    shares = rows["share"].to_numpy()
    gross, top = scope.valued_by(owner).cash_flows.filter(benefit=benefit), float(shares.max())
    if shares.min() == top:
        return scaled(gross, top)
    if (extract := owner.records) is None:
        return pl.concat(
            scaled(gross.filter(component=component), _mean_share(line))
            for (component,), line in rows.group_by("component", maintain_order=True)
        )
    key, money = extract.key[0], [name for name, c in extract.columns.items() if c.kind is Kind.MONEY]
    weights = rows.filter(pl.col("share") > 0).select(
        pl.col("record_id").alias(key), _weight=pl.col("share") / top
    )
    ceded = (
        scope[extract]
        .join(weights.unique(key, keep="first"), on=key, maintain_order="left")
        .with_columns(pl.col(money) * pl.col("_weight"))
        .drop("_weight")
    )
    return scaled(owner.value(scope.with_rows(extract, ceded)).cash_flows, top)


def _mean_share(line: pl.DataFrame) -> float:
    size = line["amount"].cast(pl.Float64).abs().to_numpy()
    return float((size * line["share"].to_numpy()).sum() / size.sum()) if size.any() else 0.0
