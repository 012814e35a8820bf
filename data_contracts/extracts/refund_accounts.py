"""The terms and opening position of each group with refund accounting."""

from datetime import date
from typing import Any

import pandera.polars as pa

from data_contracts.columns import Kind, column
from data_contracts.contract import Extract
from data_contracts.date_rules import not_after


def _share(meaning: str, default: float = 0, high: float = 1) -> Any:
    return column(Kind.RATE, meaning, optional=True, default=default, low=0, high=high)


class RefundAccounts(pa.DataFrameModel):
    """One row per group with refund accounting: its last accounting and the terms of its agreement."""

    group_id: str = column(Kind.ID, "The group policy")
    accounting_date: date = column(Kind.DATE, "The last accounting; the account runs on from the next month")
    opening_balance: float = column(Kind.MONEY, "Surplus carried forward; negative for a deficit")
    opening_cfr: float = column(Kind.MONEY, "The claims fluctuation reserve at that date", low=0)
    opening_liability: float = column(Kind.MONEY, "Incurred claims liability then, on the policyholder basis")
    retention_rate: float = _share("The insurer's charge for expenses and profit, as a share of premium")
    pool_threshold: float = column(
        Kind.MONEY,
        "The most that one claim is charged to the account; blank for no pooling",
        optional=True,
        low=0,
    )
    pool_charge_rate: float = _share("The charge for pooling, as a share of premium")
    credited_rate: float = _share("Interest credited to the account and the CFR, a year", high=0.3)
    cfr_target_rate: float = _share("The full CFR, as a share of annual premium", high=3)
    surplus_share: float = _share("The policyholder's share of surplus once the CFR is full", default=1)
    policyholder_liability: float = column(
        Kind.MONEY,
        "Replaces the computed claims liability on the policyholder basis in this account",
        optional=True,
    )
    statement_liability: float = column(
        Kind.MONEY,
        "Replaces the computed claims liability on the statement basis in this account",
        optional=True,
    )


REFUND_ACCOUNTS = Extract(
    "refund_accounts",
    RefundAccounts,
    key=("group_id",),
    rules=lambda valuation_date: [not_after("accounting_date", valuation_date)],
)
