"""The journal entries of a period under IFRS 17."""

import polars as pl

from closebook.ifrs17.movements import CARRIED
from closebook.ifrs17.statements import BY_COVERAGE_AND_CLAIMS, OCI, PORTFOLIO, Line, on_lines

_PARTS = {
    "pv": "remaining coverage, cash flows",
    "risk": "remaining coverage, risk adjustment",
    "csm": "contractual service margin",
    "premium_allocation": "remaining coverage, premium allocation approach",
    "incurred_pv": "incurred claims, cash flows",
    "incurred_risk": "incurred claims, risk adjustment",
}
# fmt: off
_NAMES = {
    **{key: ("balance_sheet", f"Insurance contracts: {part}", f"Reinsurance held: {part}")
       for key, part in _PARTS.items()},
    "revenue": ("income", "Insurance revenue", "Allocation of reinsurance premiums"),
    "service_expense": ("income", "Insurance service expenses", "Amounts recoverable from reinsurers"),
    "non_performance": ("income", None, "Reinsurers' non-performance"),
    "finance_expense": ("income", "Insurance finance expenses", "Reinsurance finance income"),
    OCI: ("equity", "Insurance finance reserve (OCI)", "Reinsurance finance reserve (OCI)"),
    "transition": ("equity", "Transition to IFRS 17: insurance contracts", "Transition to IFRS 17: reinsurance"),
    "exchange": ("equity", "Exchange differences: insurance contracts", "Exchange differences: reinsurance"),
    "premiums_received": ("cash", "Clearing: premiums received", "Clearing: reinsurance premiums paid"),
    "acquisition_paid": ("cash", "Clearing: acquisition costs paid", "Clearing: reinsurance acquisition costs"),
    "claims_paid": ("cash", "Clearing: claims and expenses paid", "Clearing: received from reinsurers"),
}
# fmt: on
ACCOUNTS = {
    prefix + key: (posted_to, name)
    for key, (posted_to, issued, held) in _NAMES.items()
    for prefix, name in (("", issued), ("held_", held))
    if name
}
"""Where each account is, and its name."""

_LINES = [
    *BY_COVERAGE_AND_CLAIMS[1:-1],
    Line((OCI,), "Finance income or expenses taken to other comprehensive income", account=OCI),
]


def journal(ledger: pl.DataFrame) -> pl.DataFrame:
    """An entry for each portfolio and line of paragraph 100. `ledger_account` is a key of `ACCOUNTS`."""
    rows = on_lines(ledger.filter(pl.col("column").is_in([*CARRIED, OCI])), _LINES)
    entry = [*PORTFOLIO, "position", "line"]
    credited = pl.col("column").replace(OCI, "finance_expense")
    postings = pl.concat(
        [
            rows.select(*entry, account=credited, debit=-pl.col("amount")),
            rows.select(*entry, "account", debit="amount").drop_nulls("account"),
        ]
    )
    debit, prefix = pl.col("debit"), pl.col("business").replace({"issued": "", "held": "held_"})
    return (
        postings.group_by(*entry, ledger_account=prefix + pl.col("account"))
        .agg(debit.sum())
        .filter(debit != 0)
        .sort(pl.col("business") == "held", "portfolio", "position", debit < 0, "ledger_account")
        .with_columns(
            entry=pl.struct(entry).rle_id() + 1,
            debit=debit.clip(lower_bound=0),
            credit=(-debit).clip(lower_bound=0),
        )
        .rename({"line": "description"})
    )
