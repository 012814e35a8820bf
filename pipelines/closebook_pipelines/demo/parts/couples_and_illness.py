"""Guaranteed pensions for couples, and term cover that critical illness accelerates."""

from datetime import date

import numpy as np
import polars as pl

from closebook_pipelines.demo.world import Part, World, numbered

_EACH = 12
_FIRST_DEATHS = {3: date(2024, 2, 11), 8: date(2026, 8, 5)}


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    random = world.random("couples and illness")
    issued = np.datetime64("2014-01-01") + random.integers(0, 3300, (2, _EACH))
    age, pension = random.integers(60, 70, _EACH), 100.0 * random.integers(50, 120, _EACH)
    pensions = {
        "product": "joint_pension",
        "sex": "M",
        "issue_age": age,
        "second_sex": "F",
        "second_issue_age": age - random.integers(0, 6, _EACH),
        "dead_life": pl.Series(
            ["first" if _FIRST_DEATHS.get(n, date.max) <= as_at else None for n in range(_EACH)],
            dtype=pl.String,
        ),
        "deferral_years": random.choice([0, 0, 5], _EACH) * [n not in _FIRST_DEATHS for n in range(_EACH)],
        "issue_date": issued[0],
        "sum_insured": pension,
        "annual_premium": 18 * pension,
        "premiums_per_year": 1,
        "premium_years": 1,
    }
    age, cover = random.integers(30, 45, _EACH), 10_000.0 * random.integers(5, 20, _EACH)
    illness = {
        "product": "term_with_illness",
        "sex": random.choice(["M", "F"], _EACH),
        "issue_age": age,
        "issue_date": issued[1],
        "term_years": 20,
        "sum_insured": cover,
        "annual_premium": (cover * age * 0.00014).round(2),
        "premiums_per_year": 12,
    }
    policies = pl.concat(map(pl.DataFrame, (pensions, illness)), how="diagonal_relaxed")
    return {
        "policies": policies.with_row_index("number", offset=1).with_columns(
            policy_id=numbered("J"), member_id=numbered("LJ")
        )
    }


COUPLES_AND_ILLNESS = Part(
    _extracts,
    basis="""
        [products.joint_pension]
        kind = "annuity"
        lives = "last_survivor"
        mortality = { M = "soa:2790", F = "soa:2791" }
        annuity = { guarantee_years = 10, survivor_share = 0.6 }
        renewal_expense = 40

        [products.term_with_illness]
        kind = "term"
        mortality = { M = "soa:3265", F = "soa:3266" }
        critical_illness.incidence = 0.003
        lapse = 0.03
        renewal_expense = 60
    """,
)
