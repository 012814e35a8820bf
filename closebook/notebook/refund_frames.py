"""The frames that `value_refunds` takes, by the name of their argument, and the tables that it gives."""

import polars as pl

from closebook.future_claims.term import COVERAGE
from closebook.notebook.records import Column, Layout
from closebook.refunds.arrangements import ARRANGEMENTS
from closebook.refunds.valuation import GROUP_TOTALS

_TEXT, _DATE, _FLAG = Column(pl.String), Column(pl.Date), Column(pl.Boolean, default=False)
_SIGNED, _AMOUNT, _SHARE = Column(pl.Float64), Column(pl.Float64, 0), Column(pl.Float64, 0, 1)
_RATE, _CREDITED = Column(pl.Float64, 0, 1, 0.0), Column(pl.Float64, 0, 0.3, 0.0)
_MONTHS, _POOL_BY = Column(pl.Int64, 0, 1200), Column(pl.String, codes=("claim", "person"))
_COVERAGE = dict.fromkeys(COVERAGE, _TEXT)

LAYOUTS = {
    "refund_accounts": Layout(
        {"group_id": _TEXT, "accounting_date": _DATE, "opening_cfr": _AMOUNT}
        | dict.fromkeys(("opening_balance", "opening_liability"), _SIGNED),
        {
            "benefit": _TEXT,
            **dict.fromkeys(("retention_rate", "pool_charge_rate"), _RATE),
            **dict.fromkeys(("pool_threshold", "claims_fund", "unpaid_refund"), _AMOUNT),
            **dict.fromkeys(("letter_of_credit", "repayable_deficit"), _AMOUNT),
            **dict.fromkeys(("policyholder_liability", "statement_liability"), _SIGNED),
            **dict.fromkeys(("interest_guarantee_end_date", "final_accounting_date"), _DATE),
            **dict.fromkeys(("refund_share_in_surplus", "refund_share_in_deficit"), _SHARE),
            **dict.fromkeys(("shortfall_recovery", "deficit_recovery"), _SHARE),
            "credited_rate": _CREDITED,
            "cfr_target_rate": Column(pl.Float64, 0, 3, 0.0),
            "surplus_share": Column(pl.Float64, 0, 1, 1.0),
            "aggregate_pool_rate": Column(pl.Float64, 0, 5),
            "retrospective_limit_rate": Column(pl.Float64, 0, 3),
            "counts_future_claims": _FLAG,
            "pool_by": _POOL_BY,
            "pool_year_start_month": Column(pl.Int64, 1, 12),
        },
        COVERAGE,
    ),
    "coverages": Layout(
        _COVERAGE | {"arrangement": Column(pl.String, codes=ARRANGEMENTS), "annual_premium": _AMOUNT},
        dict.fromkeys(("effective_date", "termination_date"), _DATE)
        | {"collection_rate": _SHARE, "margin_rate": Column(pl.Float64, -1, 1), "term_months": _AMOUNT},
        COVERAGE,
    ),
    "premiums": Layout(_COVERAGE | {"month": _DATE, "amount": _SIGNED}, {}),
    "claim_payments": Layout(
        _COVERAGE | {"claim_id": _TEXT, "incurred_date": _DATE, "paid_date": _DATE, "amount": _SIGNED},
        {"member_id": _TEXT},
    ),
    "liabilities": Layout(
        _COVERAGE | dict.fromkeys(("policyholder_liability", "statement_liability"), _SIGNED),
        dict.fromkeys(("future_premiums", "future_claims"), _SIGNED),
        COVERAGE,
    ),
    "pooling_terms": Layout(
        _COVERAGE,
        dict.fromkeys(("pool_threshold", "monthly_threshold"), _AMOUNT)
        | {"pool_after_months": _MONTHS, "pooled_share": _RATE, "pool_by": _POOL_BY},
        COVERAGE,
    ),
    "reserved_claims": Layout(
        _COVERAGE | {"claim_id": _TEXT, "kind": Column(pl.String, codes=("income", "waiver", "annuity"))},
        {"start_date": _DATE, "elimination_months": _MONTHS},
        (*COVERAGE, "claim_id"),
    ),
    "deposits": Layout(
        {"group_id": _TEXT, "balance": _AMOUNT},
        dict.fromkeys(("balance_date", "interest_guarantee_end_date"), _DATE)
        | {"credited_rate": _CREDITED, "right_of_offset": _FLAG},
    ),
}

TABLES = {
    "refund_liabilities": ("group_id", *GROUP_TOTALS, "deposit"),
    "experience_accounts": (
        *(
            *COVERAGE,
            "opening_balance",
            "opening_liability",
            "premiums",
            "retrospective_premium",
            "retention",
        ),
        *("pool_charge", "claims", "aggregate_pooled", "interest", "policyholder_liability", "balance"),
    ),
    "refund_positions": (
        *(*COVERAGE, "arrangement", "accounting_date", "termination_date", "opening_cfr", "cfr_interest"),
        *("to_cfr", "cfr", "insurer_share", "accrued_surplus", "unpaid_refund"),
    ),
    "deficit_recovery": (
        *(*COVERAGE, "security", "deficit", "likelihood", "expected_recovery", "margin", "provision"),
        *("liability_difference", "funded_difference", "refund_share", "err", "recoverable_deficit"),
    ),
    "experience_by_benefit": (
        *(*COVERAGE, "account_benefit", "premiums", "paid_claims", "pooled_claims"),
        *("policyholder_liability", "statement_liability"),
    ),
}
RATES = ("likelihood", "margin", "refund_share")
"""The tables' other numbers are money."""
