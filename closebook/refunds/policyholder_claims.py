"""What policyholders will bear of claim liabilities that are held in full."""

import polars as pl

from closebook.future_claims.term import COVERAGE
from closebook.refunds.amounts import positive, shared_out
from closebook.refunds.experience import HELD_HARMLESS, UNREPORTED, by_coverage

RECEIVABLE, FUNDED = "hold_harmless_receivable", "minimum_premium_fund"


def hold_harmless(
    coverages: pl.DataFrame, held: pl.DataFrame, agreed: pl.DataFrame, collection_rate: float
) -> pl.DataFrame:
    """The IBNR on the basis of the agreement, no more than is held, as far as it will be collected.

    `held` and `agreed` are the records of incurred claims on the basis being valued and on the policyholder's.
    """
    owed = positive(pl.min_horizontal("claims_liability", pl.col("agreed").fill_null(0)))
    return (
        coverages.filter(HELD_HARMLESS)
        .join(by_coverage(held, claims_liability=UNREPORTED).drop_nulls("claims_liability"), on=COVERAGE)
        .join(by_coverage(agreed, agreed=UNREPORTED), on=COVERAGE, how="left")
        .select(
            *COVERAGE,
            "claims_liability",
            component=pl.lit(RECEIVABLE),
            borne=owed * pl.col("collection_rate").fill_null(collection_rate),
        )
    )


def minimum_premium_fund(covered: pl.DataFrame, accounts: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """The liability that is not pooled, up to what the policyholder has not yet spent of its claims fund.

    `covered` is from `coverage_experience`, and `accounts` from `account_experience`.
    """
    covered = covered.filter(arrangement="minimum_premium")
    claims = held.join(covered.select(*COVERAGE, harmless=HELD_HARMLESS), on=COVERAGE)
    charged = by_coverage(claims, claims_liability=~(UNREPORTED & pl.col("harmless")))
    gross = pl.col("statement_gross")
    unpooled = pl.when(gross > 0).then(pl.col("statement_liability") / gross).otherwise(1)
    return (
        covered.join(accounts.select("account", "unused_fund"), on="account")
        .join(charged.drop_nulls("claims_liability"), on=COVERAGE)
        .sort(COVERAGE)
        .select(
            *COVERAGE,
            "claims_liability",
            component=pl.lit(FUNDED),
            borne=shared_out(
                pl.col("unused_fund"), positive(pl.col("claims_liability") * unpooled), within="account"
            ),
        )
    )
