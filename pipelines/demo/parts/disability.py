"""Long-term disability claims, which terminate at the rates that the best estimate assumes."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl

from closebook.dates import age_last_birthday, month_number, month_start
from closebook.rates import Termination
from pipelines.demo.world import HISTORY_END, HISTORY_START, Part, World, numbered

_FIRST_DISABILITY = date(2006, 1, 1)
_END_AGE = 65
_SUSPENSION_MONTHS, _APPEAL_MONTHS, _KEPT_ON_FILE_MONTHS = 2, 4, 24


@cache
def claim_histories(world: World) -> pl.DataFrame:
    """Every claim, with the month numbers in which it is `reported`, `decided`, `suspended` and has `ended`."""
    claims, random = world.events("ltd", 0.006, _FIRST_DISABILITY), world.random("ltd terms")
    count, group = claims.height, pl.col("group_id").str.slice(1).cast(pl.Int64)
    disputed = random.random(count) < 0.08
    claims = claims.with_columns(
        claim_id=numbered("D"),
        member_id=numbered("M"),
        sex=random.choice(["M", "F"], count),
        birth_date=claims["day"].to_numpy() - (random.triangular(23, 55, 63, count) * 365.25).astype(int),
        disability_date="day",
        disabled=month_number(pl.col("day")),
        elimination_months=pl.when(group % 2 == 0).then(6).otherwise(3),
        benefit_end_age=_END_AGE,
        cola_rate=pl.when(group % 3 == 1).then(0.02).otherwise(0.0),
        first_benefit=(random.lognormal(np.log(2900), 0.3, count) / 25).round() * 25,
        first_offset=random.choice([0.0, 0.0, 700.0, 950.0], count),
        months_to_decide=np.where(disputed, 10, 1),
        declined=random.random(count) < np.where(disputed, 0.7, 0.1),
        died=random.random(count) < 0.15,
        appeals=random.random(count) < 0.15,
        suspended=random.integers(8, 90, count),
    ).with_columns(
        age_at_disability=age_last_birthday(pl.col("birth_date"), pl.col("day")),
        reported=pl.col("disabled") + pl.col("elimination_months"),
        expires=month_number(pl.col("birth_date")) + 12 * _END_AGE,
    )
    claims = claims.with_columns(
        terminates=pl.col("disabled") + _months_survived(claims, random),
        decided=pl.col("reported") + pl.col("months_to_decide"),
        suspended=pl.col("reported") + pl.col("months_to_decide") + pl.col("suspended"),
    )
    by_rates = ~pl.col("declined") & (pl.col("terminates") < pl.col("expires"))
    return claims.with_columns(
        ended=pl.when("declined").then("decided").otherwise(pl.min_horizontal("terminates", "expires")),
        died=pl.col("died") & by_rates,
        appeals=pl.col("appeals")
        & ~pl.col("died")
        & by_rates
        & (pl.col("terminates") < pl.col("expires") - 6),
    )


def _months_survived(claims: pl.DataFrame, random: np.random.Generator) -> pl.Series:
    months = pl.select(claim_month=pl.int_range(1, 12 * (HISTORY_END.year - _FIRST_DISABILITY.year + 2)))
    grid = claims.select("sex", "elimination_months", "age_at_disability").join(
        months, how="cross", maintain_order="left_right"
    )
    rates = Termination.of({"M": "soa:1478", "F": "soa:1481"}).monthly_rates(grid).to_numpy()
    survival = np.cumprod(1 - rates.reshape(claims.height, -1), axis=1)
    return pl.Series((survival > random.random((claims.height, 1))).sum(axis=1))


def _indexed(amount: str, month: pl.Expr) -> pl.Expr:
    return (pl.col(amount) * (1 + pl.col("cola_rate")) ** ((month - pl.col("disabled")) // 12)).round(2)


def claims_on_file(world: World, as_at: date) -> pl.DataFrame:
    now, ended = month_number(as_at), pl.col("ended")
    stages = [
        ((ended <= now) & pl.col("appeals") & (now < ended + _APPEAL_MONTHS), "appeal", ended),
        (ended <= now, "closed", ended),
        (now == pl.col("reported"), "pending", pl.col("reported")),
        (now < pl.col("decided"), "resisted", pl.col("reported") + 1),
        ((now - pl.col("suspended")).is_between(0, _SUSPENSION_MONTHS - 1), "suspended", pl.col("suspended")),
        (pl.lit(True), "open", pl.col("decided")),
    ]
    return (
        claim_histories(world)
        .filter(pl.col("reported") <= now, ended > now - _KEPT_ON_FILE_MONTHS)
        .with_columns(
            status=pl.coalesce(pl.when(holds).then(pl.lit(status)) for holds, status, _ in stages),
            status_date=month_start(pl.coalesce(pl.when(holds).then(since) for holds, _, since in stages)),
            monthly_benefit=_indexed("first_benefit", now),
            monthly_offset=_indexed("first_offset", now),
        )
    )


def _payments(world: World, as_at: date) -> pl.DataFrame:
    """Monthly, at the month's end. Months before the decision or in suspension are paid when that ends."""
    due, resumes = pl.col("due"), pl.col("suspended") + _SUSPENSION_MONTHS
    paid = (
        pl.when(due.is_between("suspended", resumes))
        .then(resumes)
        .otherwise(pl.max_horizontal(due, "decided"))
    )
    return (
        claim_histories(world)
        .filter(~pl.col("declined"), pl.col("reported") < pl.col("ended"))
        .with_columns(due=pl.int_ranges("reported", "ended"))
        .explode("due")
        .with_columns(
            benefit=pl.lit("ltd"),
            incurred_date="disability_date",
            reported_date=month_start(pl.col("reported")),
            paid_date=month_start(pl.min_horizontal(paid, "ended")).dt.month_end(),
            amount=(_indexed("first_benefit", due) - _indexed("first_offset", due)).round(2),
        )
        .filter(pl.col("paid_date").is_between(HISTORY_START, as_at))
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    claims = claims_on_file(world, as_at)
    deaths = claims.filter("died", status="closed").with_columns(death_date="status_date")
    return {"disability_claims": claims, "claim_payments": _payments(world, as_at), "deaths": deaths}


DISABILITY = Part(
    _extracts,
    basis="""
        [ltd]
        termination = { M = "soa:1478", F = "soa:1481" }    # 1987 GLTD, basic
        expense_rate = 0.04
        approval = { pending = 0.85, resisted = 0.3, suspended = 0.95, appeal = 0.1 }

        [ibnr.ltd]
        method = "loss_ratio"
        loss_ratio = 0.8
        lag_months = 4.5
    """,
    statement="""
        ltd.termination_multiplier = 0.9
        ibnr.ltd.margin = 0.10
    """,
)
