"""Each coverage's premiums, liabilities and projected claims after pooling, and their totals by account."""

from datetime import date

import polars as pl

from closebook.claims.unpaid import WITHIN_IBNR
from closebook.conventions.cover import COVER_DATES, has_ended, months_before_cover, months_covered
from closebook.conventions.dates import month_number
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation
from closebook.future_claims.term import COVERAGE
from closebook.refunds.amounts import added, cents, months_since, positive
from closebook.refunds.liability import RefundAssumptions
from closebook.refunds.payments import TERMS

UNREPORTED = pl.col("component").is_in(["ibnr", WITHIN_IBNR])
"""IBNR, net of the known claims that it was estimated with."""
HELD_HARMLESS = (pl.col("arrangement") == "hold_harmless") | pl.col("hold_harmless")
POLICYHOLDER, STATEMENT = "policyholder", "statement"


def joined(coverages: pl.DataFrame, *more: pl.DataFrame) -> pl.DataFrame:
    for columns in more:
        coverages = coverages.join(columns, on=COVERAGE, how="left", maintain_order="left")
    return coverages


def by_coverage(records: pl.DataFrame, **parts: pl.Expr) -> pl.DataFrame:
    """The `amount` of the records that each condition picks; null if it picks none."""
    sums = {
        name: pl.when(rows.any()).then(pl.col("amount").filter(rows).sum()) for name, rows in parts.items()
    }
    return records.group_by(COVERAGE).agg(**sums).with_columns(pl.col(list(parts)).cast(pl.Float64))


def with_terms(
    coverages: pl.DataFrame, accounts: pl.DataFrame, pooling_terms: pl.DataFrame, refunds: RefundAssumptions
) -> pl.DataFrame:
    """The coverages that have an `account`, with its terms. A blank goes from coverage to account to basis."""
    of_account = accounts.select(
        *("account", "accounting_date", "counts_future_claims", "pool_year_start_month"),
        account_benefit="benefit",
        account_threshold="pool_threshold",
        account_pool_by="pool_by",
    )
    covered = joined(coverages.join(of_account, on="account", maintain_order="left"), pooling_terms)
    return with_defaults(covered, TERMS | {"collection_rate": float(refunds.collection_rate)}).with_columns(
        lump_sum_threshold=pl.coalesce("pool_threshold", "account_threshold"),
        pool_by=pl.coalesce("pool_by", "account_pool_by", pl.lit(refunds.pool_by, pl.String)),
    )


def earned_premiums(premiums: pl.DataFrame, covered: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Each coverage's `premiums` for the months after its `accounting_date`."""
    month = month_number(pl.col("month"))
    earned = (
        premiums.join(covered.select(*COVERAGE, "accounting_date"), on=COVERAGE)
        .filter(month > month_number(pl.col("accounting_date")), pl.col("month") <= valuation_date)
        .group_by(COVERAGE)
        .agg(premiums=pl.col("amount").cast(pl.Decimal(38, 4)).sum().cast(pl.Float64))
    )
    return joined(covered.select(COVERAGE), earned).with_columns(cents(pl.col("premiums").fill_null(0)))


def pooled_liabilities(
    covered: pl.DataFrame, claims: pl.DataFrame, future: pl.DataFrame, revalued: pl.DataFrame
) -> pl.DataFrame:
    """Each coverage's liability on one basis: `gross`, and the `liability` after pooling. Null if nothing is valued.

    `claims` and `future` are the records of incurred and of future claims. `revalued` has those of the claims
    that terms pool, by `part`: `whole`, `capped` at their threshold, and paid `later` than their duration.
    Claims that cannot be valued one by one, the `estimates`, are pooled at the `expected_share`:
    `expected_pooled_share`, else for LTD the share that is pooled of its reported claims, else none.
    """
    covered = joined(
        covered,
        by_coverage(claims, reported=~UNREPORTED, unreported=UNREPORTED),
        by_coverage(future, future=pl.col("amount").is_not_null()),
        by_coverage(revalued, **{part: pl.col("part") == part for part in ("whole", "capped", "later")}),
    ).with_columns(pl.when("counts_future_claims").then("future"))
    valued = pl.any_horizontal(pl.col("reported", "unreported", "future").is_not_null())
    reported, whole, capped, later, to_come = (
        pl.col(name).fill_null(0) for name in ("reported", "whole", "capped", "later", "future")
    )
    estimates = pl.when(HELD_HARMLESS).then(0.0).otherwise(pl.col("unreported").fill_null(0)) + to_come
    pooled = whole - capped + later
    like_reported = pl.when(pl.col("benefit") == "ltd", reported > 0).then(pooled / reported)
    share = pl.coalesce("expected_pooled_share", like_reported)
    retained = (reported - pooled + estimates * (1 - share.fill_null(0))) * (1 - pl.col("pooled_share"))
    return covered.select(
        *COVERAGE,
        gross=pl.when(valued).then(reported + estimates),
        liability=pl.when(valued).then(cents(retained)),
        estimates=estimates,
        expected_share=share,
    )


def future_experience(projected: pl.DataFrame, unearned: pl.DataFrame) -> pl.DataFrame:
    """Premiums and claims to the end of the term, before pooling, from the table of future claims.

    `unearned` has the records of unearned premium. What was billed beyond the end of cover is returned, not earned.
    """
    premiums, claims, billed, liability, booked = (
        pl.col(name).cast(pl.Float64)
        for name in (
            "pv_premiums",
            "pv_claims",
            "unearned_premium",
            "projected_liability",
            "premium_deficiency",
        )
    )
    to_be_earned = unearned.select(*COVERAGE, to_be_earned=cents(pl.col("claims_value")))
    return joined(projected.drop_nulls("pv_claims"), to_be_earned).select(
        *COVERAGE,
        future_premiums=premiums + pl.col("to_be_earned").fill_null(0),
        future_claims=claims,
        profit_left_out=billed + booked - liability > 1,
    )


def coverage_experience(
    covered: pl.DataFrame, policyholder: pl.DataFrame, statement: pl.DataFrame, future: pl.DataFrame
) -> pl.DataFrame:
    """Adds the `pooled_liabilities` on each basis, as `<basis>_<column>`, and the `future_experience` after pooling.

    `covered` is from `with_terms`, with its `premiums` and the columns of `pool_payments`.
    """
    on_bases = (
        rows.select(*COVERAGE, pl.exclude(COVERAGE).name.prefix(f"{basis}_"))
        for basis, rows in ((POLICYHOLDER, policyholder), (STATEMENT, statement))
    )
    kept = (1 - pl.col("statement_expected_share").fill_null(0)) * (1 - pl.col("pooled_share"))
    return with_charges(joined(covered, *on_bases, future)).with_columns(
        pooled_liability=pl.col("policyholder_gross") - pl.col("policyholder_liability"),
        future_claims=pl.col("future_claims") * kept,
    )


def with_charges(covered: pl.DataFrame) -> pl.DataFrame:
    """The columns of `pool_payments` in cents, and the `pooled_claims` that are not charged."""
    in_cents = covered.with_columns(cents(pl.col("paid_claims", "charged_claims", "charged_by_person")))
    return in_cents.with_columns(pooled_claims=pl.col("paid_claims") - pl.col("charged_claims"))


def account_experience(
    accounts: pl.DataFrame, covered: pl.DataFrame, valuation_date: date, claims: pl.DataFrame | None = None
) -> pl.DataFrame:
    """The accounts with what `roll_accounts` needs, from the `coverage_experience` of their coverages.

    Under minimum premium the claims fund, for the months of cover since the last accounting, meets payments first
    and then liabilities. A liability below zero is charged as zero, and noted in `negative_liability`.
    An account with no coverage stands for the whole group, whose valued `claims` must not be booked twice.
    """
    ended, since = has_ended(valuation_date), months_since("accounting_date", valuation_date)
    in_force = ~ended & (months_before_cover(valuation_date) == 0)
    totals = (
        with_defaults(covered, COVER_DATES)
        .with_columns(
            pl.col("policyholder_liability").alias(POLICYHOLDER),
            pl.col("statement_liability").alias(STATEMENT),
            annual_premium=pl.when(in_force).then("annual_premium").otherwise(0.0),
            months_covered=months_covered(-since, 0, valuation_date),
        )
        .group_by("account")
        .agg(
            *map(added, ("annual_premium", "premiums", "charged_claims", "future_premiums", "future_claims")),
            *map(added, (POLICYHOLDER, STATEMENT)),
            pl.first("arrangement"),
            pl.min("collection_rate"),
            pl.max("months_covered"),
            termination_date=pl.when(ended.all()).then(pl.max("termination_date")),
        )
    )
    arrangement = pl.col("arrangement")
    fund = cents(pl.col("claims_fund") * pl.coalesce("months_covered", since) / 12).fill_null(0)
    funded = pl.min_horizontal(positive(pl.col("charged_claims")), fund)
    insured = {
        basis: pl.col(basis) - pl.min_horizontal(positive(pl.col(basis)), "unused_fund")
        for basis in (POLICYHOLDER, STATEMENT)
    }
    liabilities = pl.col("policyholder_liability", "statement_liability")
    records = Valuation().records if claims is None else claims
    held = records.group_by("group_id").agg(held=pl.col("amount").sum().cast(pl.Float64))
    return (
        accounts.join(totals, on="account", how="left", maintain_order="left")
        .join(held, on="group_id", how="left", maintain_order="left")
        .with_columns(
            pl.col("annual_premium", "premiums", "charged_claims").fill_null(0),
            uncovered=arrangement.is_null(),
            arrangement=arrangement.fill_null("refund"),
            given="statement_liability",
        )
        .with_columns(claims=pl.col("charged_claims") - funded, unused_fund=fund - funded)
        .with_columns(
            *(pl.coalesce(f"{basis}_liability", amount, 0.0) for basis, amount in insured.items()),
            computed=pl.when("uncovered").then("held").otherwise(insured[STATEMENT]),
            retrospective=arrangement == "retrospective",
            no_risk=arrangement == "no_risk",
            terminated=pl.col("termination_date").is_not_null(),
            months_to_final_accounting=-months_since("final_accounting_date", valuation_date),
        )
        .with_columns(positive(liabilities), negative_liability=pl.min_horizontal(liabilities, 0.0))
    )
