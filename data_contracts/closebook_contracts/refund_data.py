"""What the checks and the valuation both need to know of experience accounts."""

import polars as pl

from closebook.future_claims.term import COVERAGE
from closebook.refunds.account import carried_forward, refunds_brought_forward
from closebook.refunds.arrangements import numbered
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.results.refunds import EXPERIENCE_ACCOUNTS, REFUND_POSITIONS


def opened_accounts(data: CloseData) -> pl.DataFrame:
    """The refund accounts, numbered as `account`, with what they bring forward from the previous close."""
    accounts = numbered(data[REFUND_ACCOUNTS])
    entries, positions = data.before(EXPERIENCE_ACCOUNTS), data.before(REFUND_POSITIONS)
    if data.previous is None or entries is None or positions is None:
        return accounts.with_columns(refund_brought_forward=pl.lit(None, pl.Float64))
    previous, day = entries.join(positions, on=COVERAGE, nulls_equal=True), data.previous.valuation_date
    return refunds_brought_forward(carried_forward(accounts, previous, day), previous, day)
