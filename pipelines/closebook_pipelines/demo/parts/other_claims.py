"""Short-term disability, claims paid as annuities, and lump sums that are not yet paid."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

from closebook.conventions.dates import age_last_birthday, month_number, month_start
from closebook_pipelines.demo.parts import short_term_claims
from closebook_pipelines.demo.parts.coverages import coverage_rows
from closebook_pipelines.demo.parts.disability import months_survived
from closebook_pipelines.demo.world import HISTORY_END, HISTORY_START, Part, World, numbered, stacked

_GROUPS = ["G007", "G008"]
_IN_GROUPS = pl.col("group_id").is_in(_GROUPS)
_STD_MONTHS = 11
_LARGE_MEDICAL_CLAIM = 1000
# The kind, the coverage, claims per life and year, a typical monthly payment, and the years that it lasts.
_ANNUITIES = [
    ("survivor_income", "survivors", 0.0008, 600, None),
    ("survivor_health", "survivors", 0.0016, 180, 2),
    ("tpd_instalments", "life", 0.0006, 700, 5),
    ("settlement_annuity", "life", 0.0003, 500, 10),
]


@cache
def _std_histories(world: World) -> pl.DataFrame:
    claims, random = (
        world.events("std", 0.03, date(2022, 10, 1)).filter(_IN_GROUPS),
        world.random("std terms"),
    )
    claims = claims.with_columns(
        claim_id=numbered("S"),
        member_id=numbered("T"),
        benefit=pl.lit("std"),
        sex=random.choice(["M", "F"], claims.height),
        birth_date=claims["day"].to_numpy() - random.integers(22 * 365, 62 * 365, claims.height),
        disability_date="day",
        incurred_date="day",
        elimination_months=1,
        benefit_months=_STD_MONTHS,
        monthly_benefit=random.integers(80, 160, claims.height) * 25.0,
        reported=month_number(pl.col("day")) + 1,
    ).with_columns(age_at_disability=age_last_birthday(pl.col("birth_date"), pl.col("day")))
    survived = months_survived(claims, {"M": "soa:1161", "F": "soa:1170"}, random)
    return claims.with_columns(ended=pl.col("reported") + (survived - 1).clip(0, _STD_MONTHS))


def _std_claims(world: World, as_at: date) -> pl.DataFrame:
    now, ended = month_number(as_at), pl.col("ended")
    return (
        _std_histories(world)
        .filter(pl.col("reported") <= now, ended > now - 24)
        .with_columns(
            status=pl.when(ended <= now).then(pl.lit("closed")).otherwise(pl.lit("open")),
            status_date=month_start(pl.when(ended <= now).then(ended).otherwise("reported")),
        )
    )


@cache
def _annuities(world: World) -> pl.DataFrame:
    kinds: list[pl.DataFrame] = []
    for kind, benefit, per_life_year, typical, years in _ANNUITIES:
        claims, random = (
            world.events(kind, per_life_year, date(2014, 1, 1)).filter(_IN_GROUPS),
            world.random(f"{kind} terms"),
        )
        reported = month_number(pl.col("day")) + 1
        ended = reported + 12 * (years or 100)
        last_day = month_start(ended - 1).dt.month_end()
        terms = {
            "survivor_income": {"benefit_end_age": pl.lit(70), "remarriage_reduction": pl.lit(1.0)},
            "survivor_health": {"end_date": last_day},
        }.get(kind, {"end_date": last_day, "certain_until": last_day})
        kinds.append(
            claims.with_columns(
                claim_id=numbered(f"N{len(kinds)}", 5),
                member_id=numbered(f"B{len(kinds)}", 5),
                kind=pl.lit(kind),
                benefit=pl.lit(benefit),
                sex=random.choice(["M", "F"], claims.height),
                birth_date=claims["day"].to_numpy() - random.integers(30 * 365, 55 * 365, claims.height),
                incurred_date="day",
                start_date=month_start(reported).dt.month_end(),
                payment=np.round(typical * random.uniform(0.7, 1.3, claims.height)),
                reported=reported,
                ended=ended,
                **terms,
            )
        )
    return pl.concat(kinds, how="diagonal_relaxed")


def _monthly_payments(claims: pl.DataFrame, amount: str, as_at: date) -> pl.DataFrame:
    return (
        claims.filter(pl.col("reported") < pl.col("ended"))
        .with_columns(due=pl.int_ranges("reported", "ended"))
        .explode("due")
        .select(
            "claim_id",
            "group_id",
            "benefit",
            "incurred_date",
            reported_date=month_start(pl.col("reported")),
            paid_date=month_start(pl.col("due")).dt.month_end(),
            amount=amount,
        )
        .filter(pl.col("paid_date").is_between(HISTORY_START, as_at))
    )


@cache
def _accidents(world: World) -> pl.DataFrame:
    """Accidental death and dismemberment claims under the life coverage, which take months to decide."""
    claims, random = world.events("accidents", 0.0005), world.random("accident terms")
    reported = claims["day"].to_numpy() + random.integers(10, 40, claims.height)
    return claims.with_columns(
        claim_id=numbered("X"),
        benefit=pl.lit("life"),
        incurred_date="day",
        reported_date=reported,
        paid_date=reported + random.integers(60, 330, claims.height),
        amount=random.integers(2, 10, claims.height) * 5000.0,
        declined=random.random(claims.height) < 0.35,
    )


def _unpaid(world: World, as_at: date) -> pl.DataFrame:
    """A claim is admitted a week before it is paid, and resisted once it has been open for four months."""
    in_the_end = short_term_claims.SHORT_TERM_CLAIMS.extracts(world, date(HISTORY_END.year + 1, 12, 31))
    listed = (pl.col("benefit") == "life") | (pl.col("benefit") == "medical") & (
        pl.col("amount") > _LARGE_MEDICAL_CLAIM
    )
    first_payments = in_the_end["claim_payments"].filter(pl.col("claim_id").is_first_distinct(), listed)
    admitted = (pl.col("paid_date") <= as_at + timedelta(days=7)) & ~pl.col("declined").fill_null(False)
    disputed = ~admitted & (pl.col("reported_date") < as_at - timedelta(days=120))
    return (
        pl.concat([first_payments, _accidents(world)], how="diagonal_relaxed")
        .filter(pl.col("reported_date") <= as_at, pl.col("paid_date") > as_at)
        .with_columns(
            status=pl.when(admitted)
            .then(pl.lit("admitted"))
            .when(disputed)
            .then(pl.lit("resisted"))
            .otherwise(pl.lit("pending")),
            case_estimate=pl.when(disputed).then(0.6 * pl.col("amount")),
        )
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    groups, now, annuities = world.groups.filter(_IN_GROUPS), month_number(as_at), _annuities(world)
    covered = [
        coverage_rows(groups, "std", 330, 0.02, as_at),
        coverage_rows(groups, "survivors", 110, 0.01, as_at),
    ]
    payments = [
        _monthly_payments(_std_histories(world), "monthly_benefit", as_at),
        _monthly_payments(annuities, "payment", as_at),
        _accidents(world).filter(~pl.col("declined"), pl.col("paid_date") <= as_at),
    ]
    return {
        **stacked(covered),
        "std_claims": _std_claims(world, as_at),
        "annuity_claims": annuities.filter(pl.col("reported") <= now, now < pl.col("ended")),
        "unpaid_claims": _unpaid(world, as_at),
        "claim_payments": pl.concat(payments, how="diagonal_relaxed"),
    }


OTHER_CLAIMS = Part(
    _extracts,
    basis="""
        [std]
        termination = { M = "soa:1161", F = "soa:1170" }    # 1985 CIDA, class 1, 30 days
        expense_rate = 0.07

        [annuities.survivor_income]
        mortality = { M = "soa:835", F = "soa:834" }    # 1994 GAM
        improvement = { scale = { M = "soa:924", F = "soa:923" }, base_year = 1994 }
        remarriage = 0.01
        expense_rate = 0.02

        [annuities.survivor_health]
        mortality = { M = "soa:835", F = "soa:834" }
        trend = [0.06, 0.05]
        expense_rate = 0.06

        [annuities.tpd_instalments]
        expense_rate = 0.01

        [annuities.settlement_annuity]
        expense_rate = 0.01

        [unpaid_claims.life]
        approval = { pending = 0.9 }
        legal_cost = 6000

        [ibnr.std]
        method = "factor"
        factor = 0.08

        [ibnr.survivors]
        method = "factor"
        factor = 0.06
    """,
    statement="""
        std.termination_multiplier = 0.9
        annuities.survivor_income.mortality_multiplier = 0.9
        annuities.survivor_health.payment_multiplier = 1.05
        unpaid_claims.life.margin = 0.05
    """,
)
