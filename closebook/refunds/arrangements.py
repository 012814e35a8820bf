"""Which account each coverage falls in, and whether an account's terms fit its financial arrangement."""

from datetime import date

import polars as pl

from closebook.conventions.cover import has_ended, months_covered
from closebook.future_claims.term import COVERAGE
from closebook.refunds.amounts import months_since

ACCOUNTED = ("refund", "retrospective", "minimum_premium", "no_risk")
"""The arrangements that have an experience account."""
ARRANGEMENTS = ("pooled", "prospective", *ACCOUNTED, "hold_harmless", "aso")


def numbered(accounts: pl.DataFrame) -> pl.DataFrame:
    return accounts.sort(COVERAGE, maintain_order=True).with_row_index("account")


def with_account(coverages: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    """The coverages that need an account, with theirs: the one that names the benefit, else the group's."""
    keyed = accounts.unique(COVERAGE, keep="first", maintain_order=True)
    own = keyed.select(*COVERAGE, "account")
    shared = keyed.filter(pl.col("benefit").is_null()).select("group_id", shared="account")
    return (
        coverages.filter(pl.col("arrangement").is_in(ACCOUNTED))
        .join(own, on=COVERAGE, how="left", maintain_order="left")
        .join(shared, on="group_id", how="left", maintain_order="left")
        .with_columns(account=pl.coalesce("account", "shared"))
        .drop("shared")
    )


def with_arrangement(accounts: pl.DataFrame, covered: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds the `arrangement` of each account's coverages, whether they are `mixed`, and whether all have `ended`."""
    arrangement = pl.col("arrangement")
    kinds = covered.group_by("account").agg(
        arrangement.min(), mixed=arrangement.n_unique() > 1, ended=has_ended(valuation_date).all()
    )
    joined = accounts.join(kinds, on="account", how="left", maintain_order="left")
    return joined.with_columns(arrangement.fill_null("refund"))


def unfit_terms() -> list[tuple[str, pl.Expr, str]]:
    """Each column, the rows of `with_arrangement` in which it is wrong, and what to do."""
    arrangement, minimum_premium = pl.col("arrangement"), pl.col("arrangement") == "minimum_premium"
    return [
        (
            "benefit",
            pl.col("mixed"),
            "Coverages with different arrangements cannot be cross-rated. Give each a row that names its benefit.",
        ),
        (
            "claims_fund",
            minimum_premium & pl.col("claims_fund").is_null(),
            "A minimum premium account needs a claims_fund. Fill it in.",
        ),
        (
            "claims_fund",
            ~minimum_premium & pl.col("claims_fund").is_not_null(),
            "Only a minimum premium account has a claims_fund. Clear it, or change the arrangement.",
        ),
        (
            "retrospective_limit_rate",
            (arrangement != "retrospective") & pl.col("retrospective_limit_rate").is_not_null(),
            "Only a retrospective account has a retrospective_limit_rate. Clear it, or change the arrangement.",
        ),
        (
            "repayable_deficit",
            (arrangement == "no_risk") & pl.col("repayable_deficit").is_not_null(),
            "Under the no_risk arrangement the whole deficit is repayable. Clear this, or change the "
            "arrangement to refund.",
        ),
        (
            "final_accounting_date",
            pl.col("final_accounting_date").is_not_null() & ~pl.col("ended").fill_null(False),
            "The account has cover in force. Give each of its coverages a termination_date, or clear this.",
        ),
    ]


def short_of_premiums(
    accounts: pl.DataFrame, dated: pl.DataFrame, premiums: pl.DataFrame, valuation_date: date
) -> tuple[pl.DataFrame, pl.Expr, pl.Expr]:
    """The accounts with cover in force; those that lack a month's premium; and what to say of them.

    `dated` is from `with_account`, with each account's `accounting_date`.
    """
    in_force = dated.filter(pl.col("annual_premium") > 0, pl.col("termination_date").is_null())
    earned = (
        premiums.join(in_force, on=COVERAGE)
        .filter(pl.col("month").is_between(pl.col("accounting_date"), valuation_date, closed="right"))
        .group_by("account")
        .agg(months=pl.col("month").n_unique())
    )
    since = months_since("accounting_date", valuation_date)
    on_risk = in_force.group_by("account").agg(due=months_covered(-since, 0, valuation_date).max())
    running = accounts.join(on_risk, on="account").join(earned, on="account", how="left")
    months, due = pl.col("months").fill_null(0), pl.col("due")
    message = "The account runs for {} months and premiums has {} of them. Supply the rest."
    return running, months < due, pl.format(message, due, months)
