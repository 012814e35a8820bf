"""What the refund accounts should have gained in the quarter, had their claims been as expected."""

import polars as pl

from closebook.refunds.account import accrued_surplus, to_cfr
from closebook.refunds.amounts import positive

ACCOUNT = ["group_id", "account_benefit"]


def expected_refunds(accounts: pl.DataFrame, coverages: pl.DataFrame) -> pl.DataFrame:
    """Adds each account's `expected_accrual` and its `paid_refunds`.

    `accounts` has this close's terms and entries, the share of a deficit that is `recoverable`, and the previous
    close's entries with the suffix `_then`. `coverages` has each one's `premiums` in the quarter and opening
    `liability`, and its benefit's expected `loss_ratio`. The benefit's rates for the quarter are `interest` and
    `pfad_release`, on the liability, and `new_pfad`, on premiums.
    """
    premiums, liability = pl.col("premiums"), pl.col("liability")
    priced = pl.col("loss_ratio").is_not_null()
    margins = premiums * pl.col("new_pfad") - liability * pl.col("pfad_release")
    expected = (
        coverages.sort(*ACCOUNT, "benefit")
        .group_by(ACCOUNT)
        .agg(
            pl.col("annual_premium").sum(),
            priced_premiums=premiums.filter(priced).sum(),
            expected_claims=(premiums * pl.col("loss_ratio")).sum() + (margins * pl.col("bears_pfad")).sum(),
            reserve_interest=(liability * pl.col("interest")).sum(),
        )
    )
    runs_on = pl.col("accounting_date") == pl.col("accounting_date_then")

    def in_quarter(entry: str) -> pl.Expr:
        return pl.col(entry) - pl.when(runs_on).then(f"{entry}_then").otherwise(0)

    interest = in_quarter("interest") - pl.col("reserve_interest")
    charges = pl.col("retention_rate") + pl.col("pool_charge_rate")
    result = pl.col("priced_premiums") * (1 - charges) - pl.col("expected_claims") + interest
    start = pl.when(runs_on).then("balance_then").otherwise("opening_balance")
    declared = positive(pl.col("accrued_surplus_then") - positive(pl.col("opening_balance")))
    declared = (
        pl.when(runs_on).then(0).otherwise(declared - pl.col("retrospective_premium_then").fill_null(0))
    )
    paid = declared + pl.col("unpaid_refund_then").fill_null(0) - pl.col("unpaid_refund").fill_null(0)
    return accounts.join(expected, on=ACCOUNT, nulls_equal=True, maintain_order="left").with_columns(
        expected_accrual=_held(start + result) - _held(start) + in_quarter("cfr_interest"),
        paid_refunds=pl.when(~runs_on | (paid != 0)).then(paid),
    )


def _held(balance: pl.Expr) -> pl.Expr:
    """What a balance adds to the net liability: a deficit takes the CFR first, and the rest may be recoverable."""
    deficit = positive(-balance)
    by_cfr = pl.min_horizontal(deficit, pl.col("opening_cfr") + pl.col("cfr_interest"))
    surplus = to_cfr(balance) + positive(accrued_surplus(balance))
    return surplus - by_cfr - (deficit - by_cfr) * pl.col("recoverable")
