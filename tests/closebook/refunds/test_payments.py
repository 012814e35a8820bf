from collections import defaultdict
from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.refunds.payments import RESERVED, pool_payments

AS_AT, KEY = date(2026, 9, 30), {"group_id": "G", "benefit": "drugs"}


def payments(*rows):
    frame = pl.DataFrame(rows, ["claim_id", "member_id", "paid_date", "amount"], orient="row")
    return frame.with_columns(incurred_date=date(2024, 1, 1), **{k: pl.lit(v) for k, v in KEY.items()})


def pooled(paid, unpaid=None, reserved=None, accounting=date(2025, 12, 31), **terms):
    coverages = pl.DataFrame([KEY | {"accounting_date": accounting, "lump_sum_threshold": 10_000} | terms])
    return pool_payments(paid, coverages, AS_AT, reserved, unpaid)


def charged(*args, **terms):
    return pooled(*args, **terms).coverages["charged_claims"].item()


NINE = payments(*((f"C{month}", "M", date(2026, month, 15), 8000.0) for month in range(1, 10)))


def test_nine_claims_of_one_person_share_one_threshold():
    assert pooled(NINE).coverages.row(0)[2:] == (72_000, 72_000, 10_000)
    assert charged(NINE, pool_by="person") == 10_000
    assert charged(NINE, pool_by="person", pooled_share=0.25) == 7500


@pytest.mark.parametrize(
    ("accounting", "year_starts", "expected"),
    [
        (date(2025, 6, 30), None, 20_000),  # two years
        (date(2026, 1, 31), None, 10_000),
        (date(2026, 1, 31), 1, 2000),  # January's claim has used 8,000
        (date(2026, 1, 31), 9, 2000 + 8000),
    ],
)
def test_each_year_has_a_threshold_of_its_own(accounting, year_starts, expected):
    assert (
        charged(NINE, accounting=accounting, pool_by="person", pool_year_start_month=year_starts) == expected
    )


def test_unpaid_claims_share_what_their_persons_payments_leave():
    day = date(2026, 5, 1)
    paid = payments(("A", "M", day, 3000.0), ("A", None, day, 1000.0), ("B", None, day, 500.0))
    unpaid = payments(("B", "M", day, 2000.0), ("C", "M", day, 9000.0), ("D", None, day, 9000.0))
    assert pooled(paid, unpaid, pool_by="person").unpaid["paid"].to_list() == [4500, 6500, 0]
    assert pooled(paid, unpaid).unpaid["paid"].to_list() == [500, 0, 0]


def test_an_income_is_capped_for_each_month_that_it_pays_for():
    """Disabled in January with three months' wait: June pays for three months, and August for two."""
    claim = KEY | {"claim_id": "D", "kind": "income", "start_date": date(2026, 1, 9), "elimination_months": 3}
    paid = payments(("D", None, date(2026, 6, 30), 30_000.0), ("D", None, date(2026, 8, 31), 20_000.0))
    terms = {"reserved": pl.DataFrame([claim], RESERVED), "monthly_threshold": 4000}
    assert charged(paid, **terms) == 20_000
    assert charged(paid, accounting=date(2026, 6, 30), **terms) == 8000
    assert [charged(paid, pool_after_months=months, **terms) for months in (7, 8)] == [12_000, 20_000]


def random_payments(seed):
    random = np.random.default_rng(seed)
    return payments(
        *(
            (f"C{claim}", f"M{claim % 7}", date(2025 + month // 12, month % 12 + 1, 9), amount / 100)
            for claim, month, amount in random.integers(
                [0, 0, -100_000], [30, 24, 900_000], (120, 3)
            ).tolist()
        )
    )


@pytest.mark.parametrize("pool_by", ["claim", "person"])
@pytest.mark.parametrize("seed", range(2))
def test_pooling_agrees_with_a_plain_loop_whatever_the_order_names_and_scale(seed, pool_by):
    paid, terms = random_payments(seed), {"accounting": date(2025, 3, 31), "pool_by": pool_by}
    totals = defaultdict(float)
    for claim, member, day, amount, *_ in paid.rows():
        if terms["accounting"] < day <= AS_AT:
            totals[claim if pool_by == "claim" else (member, day > date(2026, 3, 31))] += amount
    found = charged(paid, **terms)
    assert found == pytest.approx(sum(min(total, 10_000) for total in totals.values()))

    renamed = paid.reverse().with_columns(pl.col("claim_id", "member_id").str.reverse())
    assert charged(renamed, **terms) == found
    tripled = paid.with_columns(pl.col("amount") * 3)
    assert charged(tripled, lump_sum_threshold=30_000, **terms) == pytest.approx(3 * found)
    large = payments(("X", "M0", AS_AT, 1e5))
    assert charged(pl.concat([paid, large, large]), **terms) == charged(pl.concat([paid, large]), **terms)
