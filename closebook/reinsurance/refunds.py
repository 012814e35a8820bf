"""A treaty on original terms may share in what a refund account owes its policyholder."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook.conventions.cover import COVER_DATES, has_ended, months_before_cover
from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults
from closebook.reinsurance.shares import in_period, in_scope
from closebook.reinsurance.treaties import Layer, OriginalTerms, Surplus, Treaty


def sharing_refunds(treaties: Mapping[str, Treaty]) -> list[str]:
    return [
        name for name, terms in treaties.items() if isinstance(terms, OriginalTerms) and terms.shares_refunds
    ]


def account_shares(
    covered: pl.DataFrame, treaties: Mapping[str, Treaty], valuation_date: date
) -> pl.DataFrame:
    """`account, treaty, share`: the part of each account's premium that is ceded, by each treaty that shares refunds.

    `covered` has `account, group_id, benefit, annual_premium` and any dates of cover. Only cover in force counts,
    if the account has some, and with no premium left its coverages count alike.
    A retention or a layer has no fixed share of premiums, so it leaves them whole for later treaties.
    """
    left, shares = pl.lit(1.0), {}
    for name, treaty in treaties.items():
        if not isinstance(treaty, Layer | Surplus):
            shares[name] = left * treaty.share * (in_scope(treaty) & in_period(treaty))
            left = left - shares[name]
    premium = pl.col("annual_premium")
    in_force = premium * (~has_ended(valuation_date) & (months_before_cover(valuation_date) == 0))
    weight = pl.coalesce(*(pl.when(p.sum().over("account") > 0).then(p) for p in (in_force, premium)), 1.0)
    # A running sum is added in a fixed order.
    ceded, whole = (each.cum_sum().last() for each in (pl.col("share") * pl.col("weight"), pl.col("weight")))
    rows = with_defaults(covered, COVER_DATES).with_columns(date=pl.lit(valuation_date), weight=weight)
    return (
        pl.concat(
            rows.with_columns(treaty=pl.lit(name), share=shares[name]) for name in sharing_refunds(treaties)
        )
        .group_by("account", "treaty", maintain_order=True)
        .agg(share=ceded / whole)
        .filter(pl.col("share") > 0)
    )


def ceded_refunds(records: pl.DataFrame, accounts: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """The accounts' `records`, once for each treaty, with the `gross` amount and what is `ceded` of it."""
    theirs = shares.join(accounts.select("account", "record_id"), on="account", maintain_order="left")
    return records.join(theirs, on="record_id", maintain_order="left_right").with_columns(
        gross="amount", ceded=to_cents(pl.col("amount").cast(pl.Float64) * pl.col("share"))
    )
