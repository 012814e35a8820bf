"""What the checks and the valuation both need to know of experience accounts."""

import polars as pl

from closebook.future_claims.term import COVERAGE
from closebook.refunds.account import carried_forward, refunds_brought_forward
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.coverages import ACCOUNTED
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.results.refunds import EXPERIENCE_ACCOUNTS, REFUND_POSITIONS

IS_ACCOUNTED = pl.col("arrangement").is_in(ACCOUNTED)


def opened_accounts(data: CloseData) -> pl.DataFrame:
    """The refund accounts, numbered as `account`, with what they bring forward from the previous close."""
    accounts = data[REFUND_ACCOUNTS].sort(COVERAGE, maintain_order=True).with_row_index("account")
    entries, positions = data.before(EXPERIENCE_ACCOUNTS), data.before(REFUND_POSITIONS)
    if data.previous is None or entries is None or positions is None:
        return accounts.with_columns(refund_brought_forward=pl.lit(None, pl.Float64))
    previous, day = entries.join(positions, on=COVERAGE, nulls_equal=True), data.previous.valuation_date
    return refunds_brought_forward(carried_forward(accounts, previous, day), previous, day)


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
