"""Long-term disability claims, which terminate at about the assumed rates, and the same lives' waiver claims."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

from closebook.conventions.dates import age_last_birthday, month_number, month_start
from closebook.rates import Termination
from closebook_pipelines.demo.world import HISTORY_END, HISTORY_START, Part, World, numbered

_FIRST_DISABILITY = date(2006, 1, 1)
_END_AGE = 65
_SUSPENSION_MONTHS, _APPEAL_MONTHS, _KEPT_ON_FILE_MONTHS = 2, 4, 24
_REHABILITATION_MONTHS, _REHABILITATION_SHARE = 6, 0.6
_BACK_AT_WORK, _RECURRED = date(2025, 1, 1), date(2025, 3, 1)
_WAIVER_ELIMINATION_MONTHS = 9
_GROUP = pl.col("group_id")
_OFFSET_FROZEN = _GROUP == "G007"
_RECURS = (
    (pl.col("number") % 40 == 0)
    & (pl.col("decided") < month_number(_BACK_AT_WORK))
    & (pl.col("ended") > month_number(_RECURRED))
    & ~(month_number(_BACK_AT_WORK) - pl.col("suspended")).is_between(1, _SUSPENSION_MONTHS)
)
"""A few claimants went back to work for two months, and have claimed again under a new number."""


@cache
def claim_histories(world: World) -> pl.DataFrame:
    """Every claim, with the month numbers in which it is `reported`, `decided`, `suspended` and has `ended`."""
    claims = world.events("ltd", world.disability_incidence, _FIRST_DISABILITY)
    random = world.random("ltd terms")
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
        benefit_years=pl.when(_GROUP == "G011").then(5),
        insured_after_months=pl.when(_GROUP == "G009").then(12),
        past_cola=pl.when(group % 3 == 1).then(0.02).otherwise(0.0),
        first_benefit=(random.lognormal(np.log(2900), 0.3, count) / 25).round() * 25,
        first_offset=random.choice([0.0, 0.0, 700.0, 950.0], count),
        months_to_decide=np.where(disputed, 10, 1),
        declined=random.random(count) < np.where(disputed, 0.7, 0.1),
        died=random.random(count) < 0.15,
        appeals=random.random(count) < 0.15,
        suspended=random.integers(8, 90, count),
        offset_approved=month_number(pl.col("day")) + pl.Series(random.integers(9, 24, count)),
        rehabilitated=month_number(pl.col("day")) + pl.Series(random.integers(18, 200, count)),
    ).with_columns(
        first_offset=pl.min_horizontal("first_offset", (0.22 * pl.col("first_benefit")).round()),
        age_at_disability=age_last_birthday(pl.col("birth_date"), pl.col("day")),
        reported=pl.col("disabled") + pl.col("elimination_months"),
        expires=pl.min_horizontal(
            month_number(pl.col("birth_date")) + 12 * _END_AGE,
            pl.col("disabled") + pl.col("elimination_months") + 12 * pl.col("benefit_years"),
        ),
    )
    claims = claims.with_columns(
        terminates=pl.col("disabled") + months_survived(claims, {"M": "soa:1478", "F": "soa:1481"}, random),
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


def months_survived(claims: pl.DataFrame, tables: dict[str, str], random: np.random.Generator) -> pl.Series:
    """The month ends that each claim lives to see, drawn from its sex's termination table."""
    months = pl.select(claim_month=pl.int_range(1, 12 * (HISTORY_END.year - _FIRST_DISABILITY.year + 2)))
    grid = claims.select("sex", "elimination_months", "age_at_disability").join(
        months, how="cross", maintain_order="left_right"
    )
    rates = Termination.of(tables).monthly_rates(grid).to_numpy()
    survival = np.cumprod(1 - rates.reshape(claims.height, -1), axis=1)
    return pl.Series((survival > random.random((claims.height, 1))).sum(axis=1))


def _indexed(amount: str, month: pl.Expr) -> pl.Expr:
    return (pl.col(amount) * (1 + pl.col("past_cola")) ** ((month - pl.col("disabled")) // 12)).round(2)


def _offset(month: pl.Expr) -> pl.Expr:
    amount = pl.when(_OFFSET_FROZEN).then("first_offset").otherwise(_indexed("first_offset", month))
    return amount * (month >= pl.col("offset_approved"))


def _in_rehabilitation(month: pl.Expr) -> pl.Expr:
    return (month - pl.col("rehabilitated")).is_between(0, _REHABILITATION_MONTHS - 1)


def _payment(month: pl.Expr) -> pl.Expr:
    share = pl.when(_in_rehabilitation(month)).then(_REHABILITATION_SHARE).otherwise(1)
    return ((_indexed("first_benefit", month) - _offset(month)) * share).round(2)


def _close_reason() -> pl.Expr:
    reasons = {
        "declined": pl.col("declined"),
        "died": pl.col("died"),
        "terminated": pl.col("appeals"),
        "expired": pl.col("ended") == pl.col("expires"),
        "recovered": pl.lit(True),
    }
    return pl.coalesce(pl.when(holds).then(pl.lit(reason)) for reason, holds in reasons.items())


def claims_on_file(world: World, as_at: date) -> pl.DataFrame:
    now, ended = month_number(as_at), pl.col("ended")
    status, on_cpi = pl.col("status"), _GROUP == "G010"
    # The partial benefit stays on file, with its end date, for some time after it is over.
    rehabilitating = (now - pl.col("rehabilitated")).is_between(0, 3 * _REHABILITATION_MONTHS) & (ended > now)
    last_partial = pl.col("rehabilitated") + _REHABILITATION_MONTHS - 1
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
            monthly_offset=_offset(now),
            offset_cola_rate=pl.when(_OFFSET_FROZEN).then(0.0),
            minimum_benefit=pl.when(_OFFSET_FROZEN).then(100.0),
            cola_rate=pl.when(~on_cpi).then("past_cola"),
            cola_cpi_share=pl.when(on_cpi).then(1.0),
            cola_cap=pl.when(on_cpi).then(0.03),
            cola_catch_up=pl.when(on_cpi).then(True),
            temporary_payment=pl.when(rehabilitating).then(_payment(pl.min_horizontal(now, last_partial))),
            temporary_end_date=pl.when(rehabilitating).then(month_start(last_partial).dt.month_end()),
        )
        .with_columns(
            close_reason=pl.when(status == "closed").then(_close_reason()),
            paid_through_date=pl.when(status == "suspended").then(pl.col("status_date") - timedelta(days=1)),
            case_estimate=pl.when(status == "resisted", pl.col("number") % 2 == 0).then(
                24 * pl.col("first_benefit")
            ),
        )
    )


def _with_recurrences(claims: pl.DataFrame) -> pl.DataFrame:
    """A recurrence keeps the first claim's date of disability. That claim stays on file, closed."""
    firsts = claims.filter(_RECURS).drop("temporary_payment", "temporary_end_date", "paid_through_date")
    closed = firsts.with_columns(
        claim_id=numbered("F"),
        status=pl.lit("closed"),
        status_date=_BACK_AT_WORK,
        close_reason=pl.lit("recurred"),
    )
    continued = claims.with_columns(
        original_claim_id=pl.when(_RECURS).then(numbered("F")),
        recurrence_date=pl.when(_RECURS).then(_RECURRED),
        status_date=pl.when(_RECURS)
        .then(pl.max_horizontal("status_date", _RECURRED))
        .otherwise("status_date"),
    )
    return pl.concat([continued, closed], how="diagonal_relaxed")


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
        .filter(due >= pl.col("disabled") + pl.col("insured_after_months").fill_null(0))
        .remove(_RECURS & due.is_between(month_number(_BACK_AT_WORK), month_number(_RECURRED), "left"))
        .with_columns(
            claim_id=pl.when(_RECURS, due < month_number(_RECURRED))
            .then(numbered("F"))
            .otherwise("claim_id"),
            benefit=pl.lit("ltd"),
            incurred_date="disability_date",
            reported_date=month_start(pl.col("reported")),
            paid_date=month_start(pl.min_horizontal(paid, "ended")).dt.month_end(),
            amount=_payment(due),
        )
        .filter(pl.col("paid_date").is_between(HISTORY_START, as_at))
    )


def _waiver(claims: pl.DataFrame, month: pl.Expr) -> pl.DataFrame:
    """Group life cover of about a year of the disability benefit. In one group it falls at 60."""
    reduces = _GROUP == "G007"
    share = pl.when(reduces, month >= month_number(pl.col("birth_date")) + 12 * 60).then(0.65).otherwise(1)
    return claims.with_columns(
        claim_id=numbered("W"),
        benefit=pl.lit("life"),
        elimination_months=_WAIVER_ELIMINATION_MONTHS,
        face_amount=(12 * pl.col("first_benefit") / 5000).round() * 5000 * share,
        reduction_schedule=pl.when(reduces).then(pl.lit("from_60")),
    )


def _waiver_deaths(world: World, as_at: date) -> pl.DataFrame:
    return (
        _waiver(claim_histories(world).filter("died"), pl.col("ended"))
        .with_columns(
            incurred_date="disability_date",
            reported_date=month_start(pl.col("reported")),
            paid_date=month_start(pl.col("ended")).dt.month_end(),
            amount="face_amount",
        )
        .filter(pl.col("paid_date").is_between(HISTORY_START, as_at))
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    claims = claims_on_file(world, as_at)
    return {
        "disability_claims": _with_recurrences(claims),
        "waiver_claims": _waiver(claims, month_number(as_at)),
        "claim_payments": pl.concat(
            [_payments(world, as_at), _waiver_deaths(world, as_at)], how="diagonal_relaxed"
        ),
        "deaths": claims.filter("died", status="closed").with_columns(death_date="status_date"),
    }


DISABILITY = Part(
    _extracts,
    basis="""
        [ltd]
        termination = { M = "soa:1478", F = "soa:1481" }    # 1987 GLTD, basic
        duration_multipliers = { M = [1.05, 1.0], F = [1.1, 1.0] }
        occupation = { months = 24, change_multiplier = 1.3, change_months = 3 }
        expense_rate = [0.08, 0.05, 0.035]
        annual_expense = 120
        approval = { pending = 0.85, resisted = 0.3, suspended = 0.95, appeal = 0.1 }
        legal_cost = { resisted = 12000, appeal = 8000 }
        future_offsets = { approval = [0.15, 0.4, 0], monthly_amount = 625, recovery = 0.5, entitled_after_months = 4 }
        recurrence = { rate = 0.03, months = 6 }
        unreported_appeals = { rate = 0.05, months = 6 }
        termination_lag_months = 1

        [waiver]
        death = { M = "soa:2034", F = "soa:2035" }    # 2005 group term life waiver study
        recovery = { M = "soa:2036", F = "soa:2037" }
        death_multiplier = 0.6
        expense_rate = 0.02
        approval = { pending = 0.85, resisted = 0.3, suspended = 0.95, appeal = 0.1 }
        reductions.from_60 = [{ age = 60, share = 0.65 }]
        conversion = { cost = 0.2, at_age_limit = 0.1 }

        [ibnr.ltd]
        method = "loss_ratio"
        loss_ratio = 0.8
        lag_months = 4.5
        net_of_waiting_claims = false    # the lag is for claims that are not yet on file
    """,
    statement="""
        ltd.termination_multiplier = 0.9
        waiver.margin = 0.10
        ibnr.ltd.margin = 0.05
    """,
)
