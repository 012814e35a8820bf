"""Renewals, guarantees and bills; a group with a long guarantee; and an ASO plan with stop loss."""

from datetime import date
from itertools import product

import polars as pl

from closebook.conventions.dates import month_number, month_start
from closebook_pipelines.demo.parts.coverages import one_coverage
from closebook_pipelines.demo.world import Part, World, stacked

_RENEWAL_MONTHS = (1, 1, 1, 1, 1, 1, 3, 7, 11, 4, 6, 12)
_GUARANTEED, _ASO = "F001", "F002"
_GUARANTEED_LIVES, _SUM_INSURED = 700, 80_000


def _renewals(world: World, as_at: date) -> pl.DataFrame:
    """Rates are promised two months ahead. Three groups have a guarantee on LTD, and one of those is cheap."""
    to_renewal = (pl.Series(_RENEWAL_MONTHS) - as_at.month - 1) % 12 + 1
    groups = world.groups.select("group_id", "arrangement").with_columns(to_renewal=to_renewal)
    group, is_ltd = pl.col("group_id"), pl.col("benefit") == "ltd"
    is_committed, is_pooled = pl.col("to_renewal") <= 3, pl.col("arrangement") == "pooled"
    renewal = month_start(month_number(as_at) + pl.col("to_renewal"))
    guarantees = {"G007": date(2029, 2, 28), "G008": date(2028, 6, 30), "G010": date(2028, 3, 31)}
    benefits = pl.DataFrame({"benefit": ["medical", "dental", "ltd", "life"]})
    return groups.join(benefits, how="cross", maintain_order="left_right").with_columns(
        renewal_date=renewal,
        renewal_committed=is_committed,
        renewal_rate_change=pl.when(is_committed & ~is_ltd).then(0.03),
        guarantee_end_date=pl.when(is_ltd).then(group.replace_strict(guarantees, default=None)),
        premiums_per_year=pl.when(is_pooled).then(1).otherwise(12),
        paid_to_date=pl.when(is_pooled).then(renewal.dt.offset_by("-1d")).otherwise(as_at),
        benefit_factor=pl.when(is_ltd & (group == "G007")).then(0.88),
    )


def _guarantees(as_at: date) -> pl.DataFrame:
    shared = {"renewal_date": date(as_at.year + 1, 1, 1), "guarantee_end_date": date(2028, 12, 31)}
    return pl.DataFrame(
        [
            {
                **shared,
                "group_id": _GUARANTEED,
                "benefit": "salaried_life",
                "guarantee_end_date": date(2030, 12, 31),
            },
            {
                **shared,
                "group_id": _ASO,
                "benefit": "medical",
                "annual_fee": 84_000,
                "annual_expense": 82_000,
            },
            {
                **shared,
                "group_id": _ASO,
                "benefit": "stop_loss",
                "expected_claims": 1_400_000,
                "attachment_point": 1_610_000,
                "stop_loss_limit": 1_000_000,
            },
        ]
    )


def _census() -> pl.DataFrame:
    cells = pl.DataFrame(list(product("MF", range(27, 60, 5))), schema=["sex", "age"], orient="row")
    return cells.with_columns(
        group_id=pl.lit(_GUARANTEED),
        benefit=pl.lit("salaried_life"),
        amount=_GUARANTEED_LIVES * _SUM_INSURED / cells.height,
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    life = dict(one_coverage(_GUARANTEED, "salaried_life", "pooled", _GUARANTEED_LIVES, 135, as_at))
    life["coverages"] = life["coverages"].with_columns(face_amount=float(_GUARANTEED_LIVES * _SUM_INSURED))
    administered = one_coverage(_ASO, "medical", "aso", 1100, 0, as_at)
    stop_loss = one_coverage(_ASO, "stop_loss", "pooled", 1100, 20, as_at)
    bills = {
        "group_id": ["G009", "G009", "G005"],
        "benefit": ["medical", "dental", "ltd"],
        "amount": [29_000, 11_600, 40_000],
    }
    return {
        **stacked([life, administered, stop_loss]),
        "coverage_terms": pl.concat([_renewals(world, as_at), _guarantees(as_at)], how="diagonal_relaxed"),
        "group_census": _census(),
        "outstanding_premiums": pl.DataFrame(bills).with_columns(due_date=as_at.replace(day=15)),
    }


FUTURE_CLAIMS = Part(
    _extracts,
    basis="""
        [future_claims.ltd]
        method = "benefit_factor"
        benefit_factor = 0.76
        pricing_rate = 0.045
        premium_expense_rate = 0.12
        typical_term_months = 6
        model_claims = [
            { sex = "F", age = 42, elimination_months = 6 },
            { sex = "M", age = 54, elimination_months = 6 },
        ]

        [future_claims.salaried_life]
        method = "incidence"
        claim = "lump_sum"
        incidence = { M = "soa:835", F = "soa:834" }    # 1994 GAM
        incidence_multiplier = 0.85
        premium_expense_rate = 0.10
        turnover = 0.12
        conversion = { rate = 0.002, cost = 0.08 }

        [future_claims.stop_loss]
        method = "stop_loss"
        claims_volatility = 0.14
        trend_and_margin_on = "claims"
        premium_expense_rate = 0.12

        [aso_guarantees]
        expense_inflation = 0.03

        [outstanding_premiums]
        collection_rate = [0.99, 0.95, 0.8, 0.5, 0]
        premium_expense_rate = 0.04

        [group_risk]

        [ibnr.salaried_life]
        method = "factor"
        factor = 0.07

        [ibnr.stop_loss]
        method = "factor"
        factor = 0.25
    """,
    statement="""
        future_claims.ltd.incidence_margin = 0.05
        future_claims.salaried_life.incidence_margin = 0.10
        future_claims.stop_loss.incidence_margin = 0.015
        aso_guarantees.expense_margin = 0.05
    """,
)
