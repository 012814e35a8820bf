"""A policy's cession is settled when it is issued, whatever then becomes of the life's other policies."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import polars as pl
from numba import njit

from closebook.conventions.dates import duration_months
from closebook.engine.kernel import Floats, Integers
from closebook.life.product import Product
from closebook.reinsurance.treaties import Layer, Surplus, Treaty

SETTLED = pl.Schema(
    {
        "treaty": pl.String,
        "benefit": pl.String,
        "record_id": pl.String,
        "settled": pl.Float64,
        "of": pl.Float64,
    }
)
"""A treaty's `settled` share of a policy. If `of` is given, it holds only while earlier treaties leave that much."""

SOLD_AS = ("policy_id", "product", "issue_date", "member_id", "term_years")
_RETENTION_TERMS = ("retention", "limit", "monthly_retention", "monthly_limit", "share")


def covers_policy(treaty: Treaty) -> pl.Expr:
    """Whether a proportional treaty has the policy's product and date of issue."""
    dated = pl.col("issue_date").is_between(treaty.start_date or date.min, treaty.end_date or date.max)
    return dated & could_take(treaty)


def could_take(treaty: Treaty) -> pl.Expr:
    """A policy has no group."""
    return pl.col("product").is_in(() if isinstance(treaty, Layer) or treaty.groups else treaty.benefits)


def given_shares(policies: pl.DataFrame, treaties: Mapping[str, Treaty]) -> pl.DataFrame:
    """`SETTLED`: each `ceded_share`, under its `ceded_treaty` or else the one treaty that covers the policy."""
    covering = (pl.when(covers_policy(treaty)).then(pl.lit(name)) for name, treaty in treaties.items())
    rows = policies.drop_nulls("ceded_share").with_columns(treaty=pl.coalesce("ceded_treaty", *covering))
    return _settled(rows.with_columns(settled="ceded_share", of=None))


def carried_shares(
    policies: pl.DataFrame,
    varying: Sequence[str],
    treaties: Mapping[str, Treaty],
    *,
    before: pl.DataFrame,
    cessions: pl.DataFrame,
    treaties_before: Mapping[str, Treaty],
    date_before: date,
) -> pl.DataFrame:
    """`SETTLED`: the shares above a retention that the previous close found, for policies that were in force then.

    A share is worked out again if the retention has been changed, or the policy's own details have. The sum
    insured of a `varying` product is expected to change.
    """
    months = duration_months(pl.col("issue_date"), date_before)
    was = before.filter(
        months > 0, months <= 12 * pl.col("term_years").fill_null(121), pl.col("ceded_share").is_null()
    )
    same = (
        policies.filter(pl.col("ceded_share").is_null())
        .select(*SOLD_AS, "sum_insured")
        .join(was.select(*SOLD_AS, was="sum_insured"), on=SOLD_AS, nulls_equal=True)
        .filter((pl.col("sum_insured") == pl.col("was")) | pl.col("product").is_in(varying))
        .with_columns(of=1.0)
    )
    parts = [SETTLED.to_frame()]
    for name, then in treaties_before.items():
        taken = cessions.filter(treaty=name).select(product="benefit", policy_id="record_id", settled="share")
        key = ["product", "policy_id"]
        rows = same.join(taken.unique(key), on=key, how="left").with_columns(pl.col("settled").fill_null(0))
        now = treaties.get(name)
        if isinstance(then, Surplus) and isinstance(now, Surplus) and _same_retention(then, now):
            kept = rows.filter(covers_policy(then), covers_policy(now))
            parts.append(_settled(kept.with_columns(treaty=pl.lit(name))))
        same = rows.with_columns(of=pl.col("of") - pl.col("settled")).drop("settled")
    return pl.concat(parts)


def expired_cover(
    policies: pl.DataFrame, products: Mapping[str, Product], valuation_date: date
) -> pl.DataFrame:
    """Policies on file whose term has `ended`, as `ceded_shares` takes them. They held a retention until then."""
    covering = [name for name, product in products.items() if product.pays_lump_sums or product.disability]
    term, count = pl.col("term_years"), pl.col("policy_count")
    expired = duration_months(pl.col("issue_date"), valuation_date) > 12 * term
    return policies.filter(
        expired, pl.col("member_id").is_not_null(), pl.col("product").is_in(covering)
    ).select(
        "member_id",
        benefit="product",
        record_id="policy_id",
        amount_at_risk=(pl.col("sum_insured") + pl.col("declared_bonus")) * count,
        lives=count,
        date="issue_date",
        ended=pl.col("issue_date").dt.offset_by(pl.format("{}y", term)),
        monthly=pl.col("product").is_in([name for name, product in products.items() if product.disability]),
        estimated=False,
        incurred=False,
    )


def _settled(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select("treaty", benefit="product", record_id="policy_id", settled="settled", of="of").cast(
        SETTLED
    )


def _same_retention(first: Surplus, second: Surplus) -> bool:
    return all(getattr(first, key) == getattr(second, key) for key in _RETENTION_TERMS)


def cover_varies(product: Product) -> bool:
    return bool(product.benefit_scale or product.benefit_indexation or product.loan_rate is not None)


def excess_in_turn(rows: pl.DataFrame) -> pl.Series:
    """Each record's `excess`, given what the older records of its `life` kept and ceded on its `date`.

    The rows are in order of life and date. One with a `settled_excess` keeps it.
    """
    whole = rows.select("life", "date", pl.col("ended").fill_null(date.max), "within_dates").cast(pl.Int64)
    amounts = rows.select("own", pl.col("retention", "limit").fill_null(np.inf), "settled_excess")
    return pl.Series(_in_turn(*(np.array(column) for column in (*whole, *amounts.cast(pl.Float64)))))


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def _in_turn(
    life: Integers, start: Integers, end: Integers, within_dates: Integers,
    own: Floats, retention: Floats, limit: Floats, settled: Floats,
) -> Floats:  # fmt: skip
    excess, first = np.zeros(len(life)), 0
    for row in range(len(life)):
        first = first if life[first] == life[row] else row
        if not np.isnan(settled[row]):
            excess[row] = settled[row]
        elif within_dates[row] and own[row] > 0:
            kept = ceded = 0.0
            for older in range(first, row):
                if end[older] > start[row]:
                    kept += own[older] * (1 - excess[older])
                    ceded += own[older] * excess[older]
            above = min(kept + own[row] - retention[row], own[row], limit[row] - ceded)
            excess[row] = max(above, 0.0) / own[row]
    return excess
