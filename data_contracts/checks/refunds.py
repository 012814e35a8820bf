"""Refund accounts and refund coverages go together."""

from collections.abc import Iterator

import polars as pl

from closebook.dates import month_number
from data_contracts.checks import check
from data_contracts.close_data import CloseData
from data_contracts.extracts.coverages import COVERAGES, PREMIUMS
from data_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from data_contracts.findings import Rule

_REFUND = pl.col("arrangement") == "refund"


@check(COVERAGES)
def refund_account_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A group with a refund coverage has a row in refund_accounts."""
    if REFUND_ACCOUNTS.name in data.tables:
        lacks = _REFUND & ~pl.col("group_id").is_in(data[REFUND_ACCOUNTS]["group_id"].implode())
        message = "The group has no row in refund_accounts, so no refund is valued. Add one, or change the arrangement."
        yield data.apply(Rule("refund_account_missing", "arrangement", lacks, message, "warning"), COVERAGES)


@check(REFUND_ACCOUNTS)
def refund_data_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A refund account has coverages, and premiums for the months that it runs."""
    if not {COVERAGES.name, PREMIUMS.name} <= data.tables.keys():
        return
    name, group = "refund_data_missing", pl.col("group_id")
    coverages = data[COVERAGES].filter(_REFUND)
    uncovered = ~group.is_in(coverages["group_id"].implode())
    given = pl.col("policyholder_liability").is_not_null() & pl.col("statement_liability").is_not_null()
    message = (
        "The group has no refund coverage, so no premium or claim enters its account. Add it to coverages."
    )
    yield data.apply(Rule(name, "group_id", uncovered & ~given, message), REFUND_ACCOUNTS)
    yield data.apply(Rule(name, "group_id", uncovered & given, message, "warning"), REFUND_ACCOUNTS)

    in_force = coverages.filter(pl.col("annual_premium") > 0, pl.col("termination_date").is_null())
    earned = (
        data[PREMIUMS]
        .join(in_force, on=["group_id", "benefit"], how="semi")
        .join(data[REFUND_ACCOUNTS], on="group_id")
        .filter(pl.col("month").is_between(pl.col("accounting_date"), data.valuation_date, closed="right"))
        .group_by("group_id")
        .agg(months=pl.col("month").n_unique())
    )
    accounts = (
        data[REFUND_ACCOUNTS]
        .join(in_force, on="group_id", how="semi")
        .join(earned, on="group_id", how="left")
    )
    months, due = (
        pl.col("months").fill_null(0),
        month_number(data.valuation_date) - month_number(pl.col("accounting_date")),
    )
    short = pl.format(
        "The account runs for {} months and premiums has {} of them. Supply the rest.", due, months
    )
    yield data.apply(Rule(name, "accounting_date", months < due, short, "warning"), REFUND_ACCOUNTS, accounts)
