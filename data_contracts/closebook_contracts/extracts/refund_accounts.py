"""The terms and opening position of each group with refund accounting, and what it has on deposit."""

from datetime import date
from typing import Any

import polars as pl

from closebook_contracts.columns import Kind, column, optional_amount, optional_date, optional_months, share
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import not_after, within_years
from closebook_contracts.extract_model import ExtractModel, OfCoverage
from closebook_contracts.findings import Rule


def _own(setting: str) -> Any:
    return share(f"Replaces refunds.{setting} for this account")


def _pool_by(replaces: str) -> Any:
    meaning = (
        f"Whether pool_threshold caps each claim, or each person's claims in a year; replaces {replaces}"
    )
    return column(Kind.CODE, meaning, codes=("claim", "person"), optional=True)


class RefundAccounts(ExtractModel, key=("group_id", "benefit")):
    """One row per experience account: its last accounting and the terms of its agreement."""

    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(
        Kind.NAME,
        "A coverage that is accounted for alone; if blank, the group's other coverages are cross-rated",
        optional=True,
    )
    accounting_date: date = column(
        Kind.DATE,
        "The last accounting; the account runs on from the next month. Blank: as in the previous close",
        blank=True,
    )
    opening_balance: float = column(
        Kind.MONEY,
        "Surplus carried forward; negative for a deficit. Blank: from the previous close",
        blank=True,
    )
    opening_cfr: float = column(
        Kind.MONEY,
        "The claims fluctuation reserve (CFR) at the last accounting. Blank: from the previous close",
        blank=True,
        low=0,
    )
    opening_liability: float = column(
        Kind.MONEY,
        "The claims liability at the last accounting, on the policyholder basis. Blank: from the previous close",
        blank=True,
    )
    retention_rate: float = share(
        "The insurer's charge for expenses and profit, as a share of premium", default=0
    )
    pool_threshold: float = optional_amount(
        "The most that the account is charged for one claim; blank for no pooling"
    )
    pool_charge_rate: float = share("The charge for pooling, as a share of premium", default=0)
    credited_rate: float = share("Interest credited to the account and the CFR, a year", high=0.3, default=0)
    cfr_target_rate: float = share("The full CFR, as a share of annual premium", high=3, default=0)
    surplus_share: float = share("The policyholder's share of surplus once the CFR is full", default=1)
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
    aggregate_pool_rate: float = share(
        "The most that the account is charged for all its incurred claims, as a share of premium", high=5
    )
    retrospective_limit_rate: float = share(
        "Retrospective premium: the most that can be called, as a share of premium; blank for no limit",
        high=3,
    )
    claims_fund: float = optional_amount(
        "Minimum premium: the claims that the policyholder pays", "currency a year"
    )
    counts_future_claims: bool = column(
        Kind.FLAG, "Whether the account is charged future claim liabilities too", default=False
    )
    interest_guarantee_end_date: date = optional_date("The last day for which credited_rate is guaranteed")
    final_accounting_date: date = optional_date(
        "For a terminated group: the date of its last accounting, still to come"
    )
    letter_of_credit: float = optional_amount("What the insurer may draw to meet a deficit")
    repayable_deficit: float = optional_amount(
        "The most of a deficit that the policyholder must repay by contract"
    )
    refund_share_in_surplus: float = _own("refund_share_in_surplus")
    refund_share_in_deficit: float = _own("refund_share_in_deficit")
    shortfall_recovery: float = _own("shortfall_recovery")
    deficit_recovery: float = _own("deficit_recovery")
    pool_by: str = _pool_by("refunds.pool_by")
    pool_year_start_month: int = column(
        Kind.INTEGER,
        "Pooling by person: the month in which the year starts; blank for the one after the last accounting",
        optional=True,
        low=1,
        high=12,
    )
    unpaid_refund: float = optional_amount(
        "The last accounting's refund, as far as it is still owed. Blank: by refunds.payment_months"
    )


class PoolingTerms(OfCoverage, key=("group_id", "benefit")):
    """What is pooled, and so not charged to an experience account: one row per coverage with terms of its own."""

    pool_threshold: float = optional_amount(
        "The most that the account is charged for one claim, including a waiver; replaces the account's "
        "own threshold"
    )
    monthly_threshold: float = optional_amount(
        "The most that the account is charged for a month of an income claim", "currency a month"
    )
    pool_after_months: int = optional_months(
        "Time from disability after which a claim is pooled", low=0, high=1200
    )
    pooled_share: float = share(
        "The share pooled of all that is left; 1 for out-of-country claims", default=0
    )
    expected_pooled_share: float = share(
        "The share of IBNR and future claims that the thresholds and duration are expected to pool"
    )
    pool_by: str = _pool_by("the account's")

    _rules = (
        Rule(
            "out_of_range",
            "pool_threshold",
            (pl.col("benefit") == "ltd") & pl.col("pool_threshold").is_not_null(),
            "An LTD claim is not pooled by its total. Use monthly_threshold or pool_after_months.",
        ),
    )


class Deposits(ExtractModel, key=("group_id",), unique=False):
    """Amounts that policyholders have left on deposit. A group may have several rows."""

    group_id: str = column(Kind.ID, "The group policy")
    balance: float = column(Kind.MONEY, "The amount on deposit, with interest to the balance date", low=0)
    balance_date: date = optional_date("The date of that balance; blank for the valuation date")
    credited_rate: float = share("Interest credited, a year", high=0.3, default=0)
    right_of_offset: bool = column(
        Kind.FLAG, "Whether the insurer may take it to meet a deficit", default=False
    )
    interest_guarantee_end_date: date = optional_date("The last day for which credited_rate is guaranteed")


def _final_accounting_passed(valuation_date: date) -> Rule:
    name = "final_accounting_date"
    message = "The final accounting has passed. Remove the account, and put what is still owed in deposits."
    return Rule("impossible_date", name, pl.col(name) < valuation_date, message)


_GUARANTEE_ENDS = within_years(100, "interest_guarantee_end_date")
REFUND_ACCOUNTS = Extract(
    "refund_accounts",
    RefundAccounts,
    dated_rules=[not_after("accounting_date"), _GUARANTEE_ENDS, _final_accounting_passed],
)
POOLING_TERMS = Extract("pooling_terms", PoolingTerms)
DEPOSITS = Extract("deposits", Deposits, dated_rules=[not_after("balance_date"), _GUARANTEE_ENDS])
