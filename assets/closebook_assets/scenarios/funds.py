"""The refund accounts and deposits that are credited with interest."""

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.refunds.account import growth
from closebook.refunds.amounts import months_since
from closebook.scenarios.sensitive_cash_flows import FUNDS
from closebook_assets.calculation import ValuationInputs
from closebook_assets.refunds.accounts import WORKINGS
from closebook_contracts.extracts.refund_accounts import DEPOSITS


def credited_funds(scope: ValuationInputs, valued: Valuation) -> pl.DataFrame:
    """`FUNDS`: each deposit, and each account's CFR and claims liability, unless it is credited nothing."""
    months = (
        (-months_since("interest_guarantee_end_date", scope.valuation_date)).fill_null(0).clip(lower_bound=0)
    )
    deposit = pl.col("balance") * (1 + growth("balance_date", scope.valuation_date).fill_null(0))
    parts = [scope[DEPOSITS].with_columns(fund=deposit, backs_claims=False)]
    if (accounts := valued.tables.get(WORKINGS)) is not None:
        parts.append(accounts.with_columns(fund="cfr", backs_claims=False))
        parts.append(accounts.with_columns(fund="policyholder_liability", backs_claims=True))
    funds = pl.concat(
        part.with_columns(guaranteed_months=months).select(*FUNDS).cast(FUNDS) for part in parts
    )
    return funds.filter(pl.col("fund") > 0, (pl.col("credited_rate") > 0) | (pl.col("guaranteed_months") > 0))
