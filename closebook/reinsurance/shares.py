"""The share of each record that each treaty takes.

`covered` has a row per value: `benefit, group_id, record_id, member_id, lives, amount`, and

- `date`: of issue or incurral;
- `amount_at_risk`, which is `monthly` or a lump sum;
- `owner`: what valued it. A record's rows share `owner, benefit, record_id`;
- `estimated`: it is IBNR or future claims, which name no life;
- `incurred`: it is a claim, not cover in force;
- optionally `below_floor`: how much of a floor on its product's total the record calls for.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl

from closebook.engine.choosing import having
from closebook.engine.frames import with_defaults
from closebook.errors import InputError
from closebook.reinsurance.at_issue import SETTLED, excess_in_turn
from closebook.reinsurance.treaties import Layer, Proportional, Surplus, Treaty

_RECORD = ["owner", "benefit", "record_id"]
_NONE_SETTLED = SETTLED.to_frame()


def in_scope(treaty: Treaty) -> pl.Expr:
    """Whether a row is of the treaty's benefits and groups."""
    benefit = pl.col("benefit").is_in(treaty.benefits)
    return (benefit & pl.col("group_id").is_in(treaty.groups)).fill_null(False) if treaty.groups else benefit


def in_period(treaty: Treaty) -> pl.Expr:
    """Whether a row's `date` is within the treaty's, both ends included."""
    started = pl.col("date") >= treaty.start_date if treaty.start_date else pl.lit(True)
    not_ended = pl.col("date") <= treaty.end_date if treaty.end_date else pl.lit(True)
    return (started & not_ended).fill_null(False)


def linked_benefits(treaties: Iterable[Treaty]) -> list[set[str]]:
    """The treaties' benefits, in sets that no treaty spans, and that can therefore be ceded apart."""
    sets: list[set[str]] = []
    for treaty in treaties:
        own = set(treaty.benefits)
        joined = own.union(*(other for other in sets if other & own))
        sets = [*(other for other in sets if not other & own), joined]
    return sets


def ceded_shares(
    covered: pl.DataFrame,
    treaties: Mapping[str, Treaty],
    settled: pl.DataFrame | None = None,
    expired: pl.DataFrame | None = None,
) -> Iterator[tuple[str, pl.Series]]:
    """Each proportional treaty's share of each row's gross value, taken from what the earlier treaties leave.

    `settled` shares stand in place of those. `expired` cover used its life's retention until it `ended`.
    """
    settled, rows = _NONE_SETTLED if settled is None else settled, covered
    if expired is not None and expired.height:
        rows = pl.concat([covered, expired.with_columns(owner=pl.lit(""), amount=0)], how="diagonal_relaxed")
    rows = with_defaults(rows, {"ended": pl.Date}).with_columns(left=pl.lit(1.0))
    for name, treaty in treaties.items():
        if not isinstance(treaty, Layer):
            share = _share(_with_settled(rows, having(settled, "treaty", name)), treaty)
            rows = rows.with_columns(left=pl.col("left") - share)
            yield name, share.head(covered.height)


def _with_settled(rows: pl.DataFrame, settled: pl.DataFrame) -> pl.DataFrame:
    if settled.is_empty():
        return rows.with_columns(settled=pl.lit(None, pl.Float64))
    left, share = pl.col("left"), pl.col("settled")
    rows = rows.join(settled.drop("treaty"), on=["benefit", "record_id"], how="left", maintain_order="left")
    rows = rows.with_columns(settled=pl.when((pl.col("of").fill_null(left) - left).abs() < 1e-9).then(share))
    if (over := rows.filter(share > left + 1e-6, pl.col("ended").is_null())).height:
        raise InputError(
            f"Policy {over['record_id'][0]} has a ceded_share of {over['settled'][0]:g} under {settled['treaty'][0]}, "
            f"but earlier treaties leave only {over['left'][0]:g}. Give it as a share of the whole policy."
        )
    return rows


def _share(rows: pl.DataFrame, treaty: Proportional) -> pl.Series:
    scoped = rows.with_row_index("row").filter(in_scope(treaty))
    share = treaty.share * pl.col("left") * in_period(treaty)
    if isinstance(treaty, Surplus):
        scoped = _with_excess(scoped, treaty)
        reported = _by_benefit(share * pl.col("excess"), pl.col("incurred") & ~pl.col("estimated"), treaty)
        stated = treaty.unreported_share
        unreported = reported * pl.col("left") if stated is None else stated * pl.col("left")
        share = pl.when("estimated").then(unreported * in_period(treaty)).otherwise(share * pl.col("excess"))
    scoped = scoped.with_columns(share=pl.coalesce(pl.col("settled").clip(upper_bound="left"), share))
    # A floor on a product's total has no id. It belongs to the policies that are below it.
    shared = pl.col("record_id").is_null() & ~pl.col("estimated")
    if scoped["record_id"].has_nulls() and scoped.select(shared.any()).item():
        own = ~shared & ~pl.col("estimated")
        weights = (pl.col("below_floor") * own, pl.col("amount").cast(pl.Float64).abs() * own)
        theirs = pl.coalesce((_total(w * pl.col("share")) / _total(w)).fill_nan(None) for w in weights)
        scoped = with_defaults(scoped, {"below_floor": 0.0}).with_columns(
            share=pl.when(shared).then(theirs.fill_null(0)).otherwise("share")
        )
    shares = np.zeros(rows.height)
    shares[scoped["row"].to_numpy()] = scoped["share"].to_numpy()
    return pl.Series("share", shares)


def _total(value: pl.Expr) -> pl.Expr:
    """By benefit. A running sum is added in a fixed order."""
    return value.cum_sum().last().over("benefit")


def _by_benefit(share: pl.Expr, reported: pl.Expr, treaty: Surplus) -> pl.Expr:
    """The treaty's share, by value, of what was left of the reported claims within its dates."""
    value = pl.col("amount").cast(pl.Float64) * (reported & in_period(treaty))
    return (_total(value * share) / _total(value * pl.col("left"))).fill_nan(0).clip(0, 1)


def _with_excess(rows: pl.DataFrame, treaty: Surplus) -> pl.DataFrame:
    """Adds `excess`: the part of what is left of a record that is above its life's retention.

    A life's records use up the retention oldest first, whether or not they are within the treaty's dates.
    """
    lives = pl.when(pl.col("lives") > 0).then("lives").otherwise(1.0)
    own = pl.col("own")
    retention = pl.when("monthly").then(treaty.monthly_retention).otherwise(treaty.retention).cast(pl.Float64)
    limit = pl.when("monthly").then(treaty.monthly_limit).otherwise(treaty.limit).cast(pl.Float64)
    alone = pl.col("member_id").is_null() | (lives > 1)
    life = ["member_id", "monthly", "alone"]
    above = (own.cum_sum().over(life) - retention).clip(0, own).fill_null(0) * in_period(treaty)
    so_far = pl.col("above").cum_sum().over(life)
    over_limit = (so_far - limit).clip(0, pl.col("above")).fill_null(0)
    records = (
        rows.filter(~pl.col("estimated"), pl.col("amount_at_risk") > 0)
        .unique(_RECORD, keep="first", maintain_order=True)
        .with_columns(own=pl.col("amount_at_risk") * pl.col("left") / lives, alone=pl.when(alone).then("row"))
        .sort("date", *_RECORD)
        .with_columns(above=above)
        .with_columns(excess=((pl.col("above") - over_limit) / own).fill_nan(0))
    )
    has_history = pl.col("settled").is_not_null() | pl.col("ended").is_not_null()
    if records["settled"].count() or records["ended"].count():
        # Where some of a life's cover is settled or has ended, the rest no longer follows from a running total.
        settled = (pl.col("settled") / (treaty.share * pl.col("left"))).clip(0, 1)
        numbered = records.with_row_index("place").with_columns(life=pl.col("place").min().over(life))
        turns = (
            numbered.filter((has_history.any() & pl.col("settled").has_nulls()).over("life"))
            .sort("life", "place")
            .with_columns(
                retention=retention, limit=limit, within_dates=in_period(treaty), settled_excess=settled
            )
        )
        records = records.with_columns(records["excess"].scatter(turns["place"], excess_in_turn(turns)))
    joined = rows.join(records.select(*_RECORD, "excess"), on=_RECORD, how="left", maintain_order="left")
    return joined.with_columns(pl.col("excess").fill_null(0))
