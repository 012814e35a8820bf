"""Medical, dental and life claims, paid after a lag."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl

from closebook_pipelines.demo.world import HISTORY_START, Part, World, numbered


@cache
def health_claims(
    world: World, benefit: str, per_life_year: float, mean: float, spread: float, trend: float
) -> pl.DataFrame:
    """Lognormal claims. Most are paid within weeks; a few are adjusted later, up or down."""
    claims, random = world.events(benefit, per_life_year), world.random(f"{benefit} amounts")
    count = claims.height
    years = (claims["day"] - HISTORY_START).dt.total_days().to_numpy() / 365.25
    amount = mean * random.lognormal(-(spread**2) / 2, spread, count) * (1 + trend) ** years
    to_report = np.where(
        random.random(count) < 0.85, random.exponential(8, count), random.exponential(70, count)
    )
    first = claims.with_columns(
        claim_id=numbered(benefit[0].upper()),
        benefit=pl.lit(benefit),
        incurred_date="day",
        reported_date=claims["day"].to_numpy() + to_report.astype(int),
        amount=amount.round(2),
    ).with_columns(paid_date=pl.col("reported_date") + pl.duration(days=pl.lit(random.integers(1, 8, count))))
    adjusted = first.with_columns(
        paid_date=pl.col("paid_date") + pl.duration(days=pl.lit(random.integers(10, 90, count))),
        amount=(amount * random.choice([-0.25, 0.2, 0.3], count)).round(2),
    ).filter(random.random(count) < 0.04)
    return pl.concat([first, adjusted]).sort("paid_date", "claim_id")


@cache
def _medical_claims(world: World) -> pl.DataFrame:
    """With their claimants, a few of whom claim far more often than the rest."""
    claims = health_claims(world, "medical", per_life_year=1.8, mean=570, spread=1.2, trend=0.06)
    rank = pl.lit(world.random("medical claimants").random(claims.height + 1) ** 2).gather("number")
    lives = pl.col("group_id").replace_strict(world.groups["group_id"], world.groups["lives"])
    claimant = (rank * lives).cast(pl.Int64).cast(pl.String).str.zfill(4)
    return claims.with_columns(member_id=pl.format("{}M{}", "group_id", claimant))


@cache
def death_claims(world: World) -> pl.DataFrame:
    claims, random = world.events("life", 0.0016), world.random("life amounts")
    reported = claims["day"].to_numpy() + random.gamma(2, 9, claims.height).astype(int)
    return claims.with_columns(
        claim_id=numbered("L"),
        member_id=numbered("A"),
        benefit=pl.lit("life"),
        incurred_date="day",
        death_date="day",
        reported_date=reported,
        paid_date=reported + random.integers(5, 25, claims.height),
        amount=random.integers(8, 33, claims.height) * 5000.0,
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    payments = [
        _medical_claims(world),
        health_claims(world, "dental", per_life_year=1.0, mean=425, spread=0.7, trend=0.04),
        death_claims(world),
    ]
    months = pl.select(month=pl.date_range(HISTORY_START, as_at, "1mo"))
    return {
        "claim_payments": pl.concat(payments, how="diagonal").filter(pl.col("paid_date") <= as_at),
        "member_counts": world.groups_with("medical")
        .join(months, how="cross", maintain_order="left_right")
        .with_columns(benefit=pl.lit("medical"), members="lives"),
        "deaths": death_claims(world).filter(pl.col("reported_date") <= as_at),
    }


SHORT_TERM_CLAIMS = Part(
    _extracts,
    basis="""
        [ibnr.medical]
        method = "chain_ladder"
        grain = "month"
        periods = 12
        drop_high = 1
        drop_low = 1
        immature = { periods = 1, exposure = "members", experience_periods = 12, trend = 0.06 }
        seasonality = "estimated"
        uncertainty = { model = "bootstrap", runs = 1000 }

        [ibnr.dental]
        method = "cape_cod"
        grain = "quarter"
        average = "simple"

        [ibnr.life]
        method = "factor"
        factor = 0.07
        of = "average_premium"
        payment_pattern = [0.6, 0.3, 0.1]

        [ibnr.waiver]
        method = "factor"
        factor = 0.04
        of = "reported_reserves"
        coverage = "life"
        component = "waiver_reserve"
        run_off = { like = "waiver", duration_months = 4 }

        [ibnr.ltd.run_off]
        like = "ltd"
        duration_months = 2
        follows_basis = true
    """,
    statement="""
        ibnr.medical.uncertainty.percentile = 0.75
        ibnr.dental.margin = 0.05
        ibnr.life.margin = 0.10
    """,
    policyholder="ibnr.medical.margin = 0.05",
)
