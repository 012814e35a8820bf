"""What the checks and the valuation both need to know of experience accounts."""

from datetime import date

import polars as pl

from closebook.refunds.account import OPENING, carried_forward
from data_contracts.close_data import CloseData
from data_contracts.extracts.coverages import ACCOUNTED
from data_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from data_contracts.results.refunds import EXPERIENCE_ACCOUNTS, REFUND_POSITIONS

COVERAGE = ["group_id", "benefit"]
IS_ACCOUNTED = pl.col("arrangement").is_in(ACCOUNTED)
HELD_HARMLESS = (pl.col("arrangement") == "hold_harmless") | pl.col("hold_harmless")


def has_ended(valuation_date: date) -> pl.Expr:
    return (pl.col("termination_date") <= valuation_date).fill_null(False)


def opened_accounts(data: CloseData) -> pl.DataFrame:
    """The refund accounts, numbered as `account`, with blank opening figures taken from the previous close."""
    accounts = data[REFUND_ACCOUNTS].sort(COVERAGE, maintain_order=True).with_row_index("account")
    if data.previous is None or not any(accounts[name].has_nulls() for name in OPENING):
        return accounts
    entries, positions = data.before(EXPERIENCE_ACCOUNTS), data.before(REFUND_POSITIONS)
    if entries is None or positions is None:
        return accounts
    previous = entries.join(positions, on=COVERAGE, nulls_equal=True)
    return carried_forward(accounts, previous, data.previous.valuation_date)


def with_account(coverages: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    """The coverages that need an account, with theirs: the one that names the benefit, else the group's."""
    keyed = accounts.unique(COVERAGE, keep="first", maintain_order=True)
    own = keyed.select(*COVERAGE, "account")
    shared = keyed.filter(pl.col("benefit").is_null()).select("group_id", shared="account")
    return (
        coverages.filter(IS_ACCOUNTED)
        .join(own, on=COVERAGE, how="left", maintain_order="left")
        .join(shared, on="group_id", how="left", maintain_order="left")
        .with_columns(account=pl.coalesce("account", "shared"))
        .drop("shared")
    )
