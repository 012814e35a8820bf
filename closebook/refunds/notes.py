"""Warnings on the figures of refund accounts."""

import polars as pl

from closebook.conventions.money import to_cents
from closebook.refunds.amounts import positive
from closebook.refunds.liability import RefundAssumptions

_MATERIAL_SHARE = 0.01
"""Of a coverage's premiums since the last accounting."""


def account_notes(accounts: pl.DataFrame, covered: pl.DataFrame, refunds: RefundAssumptions) -> pl.DataFrame:
    """`NOTES`, from the results of `refund_liabilities`, with a `record_id`, and of `coverage_experience`."""
    projected = accounts.select("account", projected=pl.col("projected_result").is_not_null())
    covered = covered.join(projected, on="account", maintain_order="left").with_columns(
        record_id=pl.format("{}/{}", "group_id", "benefit")
    )
    return pl.concat(
        [
            _given_liability(accounts),
            _negative_liability(accounts),
            _large_recovery(accounts, refunds.recovery_warning_rate),
            _unbooked_profit(covered),
            _pooled_by_claim(covered),
            _estimates_not_pooled(covered),
        ]
    )


def _notes(rows: pl.DataFrame, check: str, message: pl.Expr, key: str = "record_id") -> pl.DataFrame:
    return rows.select(check=pl.lit(check), key=key, message=message)


def _is_material(amount: pl.Expr) -> pl.Expr:
    return amount > pl.max_horizontal(_MATERIAL_SHARE * pl.col("premiums"), 1)


def _given_liability(accounts: pl.DataFrame) -> pl.DataFrame:
    given, computed = to_cents(pl.col("given")), to_cents(pl.col("computed"))
    booked = pl.format(
        "No claims of this group are valued here, so its given liability of {} is booked.", given
    )
    unbooked = pl.format(
        "The account uses the given liability of {}; the balance sheet holds {}.", given, computed
    )
    differs = accounts.filter(given.is_not_null() & given.ne_missing(computed))
    return _notes(differs, "given_liability", pl.when(computed.is_null()).then(booked).otherwise(unbooked))


def _negative_liability(accounts: pl.DataFrame) -> pl.DataFrame:
    amount = to_cents(pl.col("negative_liability"))
    message = pl.format(
        "The account's claim liability comes to {}, so it is treated as zero. Check the group's "
        "recoveries, its IBNR and any liability that is given.",
        amount,
    )
    return _notes(accounts.filter(amount < 0), "negative_claim_liability", message)


def _large_recovery(accounts: pl.DataFrame, rate: float) -> pl.DataFrame:
    called = pl.col("retrospective_premium").fill_null(0) * pl.col("collection_rate")
    asset = pl.col("recoverable_deficit") - pl.col("by_letter_of_credit") + called
    message = pl.format(
        "An asset of {} relies on a group whose annual premium in force is {}. Check the account's opening "
        "figures, and whether so much can be recovered: see refunds.deficit_recovery_cap and [future_margins].",
        to_cents(asset),
        to_cents(pl.col("annual_premium")),
    )
    large = to_cents(asset) > to_cents(rate * pl.col("annual_premium"))
    return _notes(accounts.filter(large), "large_recoverable_deficit", message)


def _unbooked_profit(covered: pl.DataFrame) -> pl.DataFrame:
    floored = covered.filter("profit_left_out", "projected").unique(
        "benefit", keep="first", maintain_order=True
    )
    message = pl.format(
        "Accounts are credited with future {} profits that the liability for future claims leaves out, "
        "which overstates the two together. Set future_claims.{}.allow_negative so that the liability "
        "counts them too.",
        "benefit",
        "benefit",
    )
    return _notes(floored, "projected_refund", message, key="benefit")


def _pooled_by_claim(covered: pl.DataFrame) -> pl.DataFrame:
    difference = pl.col("charged_claims") - pl.col("charged_by_person")
    message = pl.format(
        "The threshold is applied to each claim. Applied to each person's claims in a year, it would pool {} "
        "more. Set pool_by to claim or person, as the agreement has it.",
        to_cents(difference),
    )
    return _notes(
        covered.filter(pl.col("pool_by").is_null(), _is_material(difference)), "pooled_by_claim", message
    )


def _estimates_not_pooled(covered: pl.DataFrame) -> pl.DataFrame:
    """With no share to go on, estimates are charged whole, although like claims are pooled."""
    kept = 1 - pl.col("pooled_share")
    projected = pl.when("projected").then("future_claims").fill_null(0)
    charged = positive(pl.col("policyholder_estimates")) * kept + projected
    of_payments = pl.when(pl.col("paid_claims") > 0).then(
        1 - pl.col("charged_claims") / (pl.col("paid_claims") * kept)
    )
    # A new claim's payments say nothing of how much a duration will pool.
    at_stake = charged * pl.when(pl.col("pool_after_months").is_null()).then(of_payments).otherwise(1)
    message = pl.format(
        "The account is charged {} of IBNR and future claims as if no threshold or duration would pool "
        "any. Give expected_pooled_share in pooling_terms, with 0 if none will be pooled.",
        to_cents(charged),
    )
    rows = covered.filter(pl.col("policyholder_expected_share").is_null(), kept > 0, _is_material(at_stake))
    return _notes(rows, "estimates_not_pooled", message)
