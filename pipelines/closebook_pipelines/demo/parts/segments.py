"""Reinsurance received, foreign business and an acquired block; and one group's out-of-country cover."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from closebook_pipelines.demo.parts.coverages import one_coverage
from closebook_pipelines.demo.parts.refunds import account
from closebook_pipelines.demo.world import HISTORY_END, HISTORY_START, Part, World, numbered, stacked

_TERMINATED, _TERMINATION, _FINAL_ACCOUNTING = "R004", date(2026, 3, 31), date(2027, 3, 31)
_LOSS_RATIO = 0.76


@dataclass(frozen=True)
class _Cover:
    group_id: str
    benefit: str
    arrangement: str
    lives: int
    price: float
    mean_claim: float


_COVERS = (
    _Cover("R001", "accident", "refund", 9000, 40, 9000),
    _Cover("R002", "extended_health", "refund", 300, 1500, 1100),
    _Cover("R003", "extended_health", "prospective", 260, 1100, 900),
    _Cover(_TERMINATED, "extended_health", "refund", 140, 1100, 900),
    _Cover("G001", "out_of_country", "refund", 2400, 30, 2500),
)


def _payments(world: World, cover: _Cover) -> pl.DataFrame:
    random = world.random(f"{cover.group_id} {cover.benefit}")
    days = ((_TERMINATION if cover.group_id == _TERMINATED else HISTORY_END) - HISTORY_START).days + 1
    count = random.poisson(cover.lives * cover.price * _LOSS_RATIO / cover.mean_claim * days / 365.25)
    incurred = np.datetime64(HISTORY_START) + np.sort(random.integers(0, days, count))
    reported = incurred + random.exponential(18, count).astype(int)
    claims = pl.DataFrame(
        {
            "incurred_date": incurred,
            "reported_date": reported,
            "paid_date": reported + random.integers(1, 8, count),
            "amount": (cover.mean_claim * random.lognormal(-0.18, 0.6, count)).round(2),
        }
    )
    return claims.with_row_index("number", offset=1).with_columns(
        claim_id=numbered(f"{cover.group_id}-", 4),
        group_id=pl.lit(cover.group_id),
        benefit=pl.lit(cover.benefit),
    )


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    covers = (one_coverage(c.group_id, c.benefit, c.arrangement, c.lives, c.price, as_at) for c in _COVERS)
    coverages, premiums = stacked(covers).values()
    leaves, has_left = pl.col("group_id") == _TERMINATED, as_at >= _TERMINATION
    terms: dict[str, dict[str, Any]] = {
        "R001": {"opening_cfr": 0, "cfr_target_rate": 0, "surplus_share": 0.3, "counts_future_claims": True},
        "R002": {"opening_cfr": 55_000},
        _TERMINATED: {
            "opening_cfr": 20_000,
            "final_accounting_date": _FINAL_ACCOUNTING if has_left else None,
        },
    }
    accounts = [
        account(group, world.opening_liabilities.get(group, 0.0), as_at, **own)
        for group, own in terms.items()
    ]
    renewals = pl.DataFrame({"group_id": ["R001", "R002"], "benefit": ["accident", "extended_health"]})
    return {
        "coverages": coverages.with_columns(
            annual_premium=pl.when(leaves & has_left).then(0.0).otherwise("annual_premium"),
            termination_date=pl.when(leaves).then(_TERMINATION),
            grace_days=31,
        ),
        "premiums": premiums.remove(leaves, pl.col("month") > _TERMINATION),
        "claim_payments": pl.concat(_payments(world, c) for c in _COVERS).filter(
            pl.col("paid_date") <= as_at
        ),
        "refund_accounts": pl.DataFrame(accounts),
        "coverage_terms": renewals.with_columns(renewal_date=date(as_at.year + 1, 1, 1)),
    }


SEGMENTS = Part(
    _extracts,
    basis="""
        [ibnr.extended_health]
        method = "chain_ladder"
        grain = "quarter"

        [ibnr.out_of_country]
        method = "factor"
        factor = 0.08

        [segments.reinsurance_received]
        description = "A quota share of another insurer's accident business, with a profit commission"
        groups = ["R001"]
        ibnr.accident = { method = "loss_ratio", loss_ratio = 0.76, lag_months = 3 }
        future_claims.accident = { method = "benefit_factor", benefit_factor = 0.76, premium_expense_rate = 0.25 }

        [segments.united_states]
        description = "Foreign business"
        groups = ["R002"]
        currency = "USD"
        exchange_rate = 1.37
        interest.rate = 0.045
        tax.rate = 0.21
        refunds.project_to_term = true

        [segments.united_states.future_claims.extended_health]
        method = "benefit_factor"
        benefit_factor = 0.78
        premium_expense_rate = 0.11
        allow_negative = true

        [segments.acquired_block]
        description = "Groups bought from another insurer"
        groups = ["R003", "R004"]
        ibnr.extended_health.periods = 6
    """,
    statement="""
        ibnr.extended_health.margin = 0.075
        ibnr.out_of_country.margin = 0.10
        segments.reinsurance_received.ibnr.accident.margin = 0.15
    """,
)
