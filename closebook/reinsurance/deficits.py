"""Reinsurers meet their share of a group's claims, so only the rest of its deficit is the company's to recover."""

import polars as pl

from closebook.conventions.money import to_cents
from closebook.future_claims.term import COVERAGE


def ceded_deficits(
    deficits: pl.DataFrame,
    accounts: pl.DataFrame,
    covered: pl.DataFrame,
    claims: pl.DataFrame,
    recoveries: pl.DataFrame,
) -> pl.DataFrame:
    """The records of `deficits`, with the `reduction` by the ceded `share` of each account's incurred claims.

    `accounts` has `account, group_id, record_id`, and `covered` each coverage's `account`. An account with no
    coverage stands for all of its group's claims. `claims` and `recoveries` are the gross and ceded records.
    """
    amounts = pl.concat(
        [claims.select(*COVERAGE, held="amount"), recoveries.select(*COVERAGE, ceded=-pl.col("amount"))],
        how="diagonal",
    )
    uncovered = accounts.join(covered, on="account", how="anti").select("group_id", "account")
    in_accounts = pl.concat(
        [
            amounts.join(covered.select(*COVERAGE, "account"), on=COVERAGE),
            amounts.join(uncovered, on="group_id"),
        ]
    )
    held, ceded, gross = (pl.col(name).cast(pl.Float64) for name in ("held", "ceded", "gross"))
    shares = (
        in_accounts.group_by("account")
        .agg(pl.sum("held", "ceded"))
        .filter(held > 0, ceded > 0)
        .join(accounts.select("account", "record_id"), on="account")
        .select("record_id", share=(ceded / held).clip(0, 1))
    )
    return (
        deficits.join(shares, on="record_id", maintain_order="left")
        .with_columns(gross=-pl.col("amount"))
        .with_columns(reduction=to_cents(gross * pl.col("share")))
        .with_columns(net=pl.col("gross") - pl.col("reduction"))
    )
