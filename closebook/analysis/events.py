"""What happened to claims and products between two closes, from their files alone."""

from datetime import date

import polars as pl

_WAS, _NOW, _REASON = pl.col("was"), pl.col("status"), pl.col("close_reason")
STILL_OWED = pl.col("event").is_in(["waiting", "decided_and_waiting"])


def claim_events(then: pl.DataFrame, now: pl.DataFrame, opened: date) -> pl.DataFrame:
    """`claim_id, event` for each claim that was `reopened`, `decided`, `dropped` by a decision, or is `waiting`.

    A waiting claim has kept a status in which it is not being paid, and one that is `decided_and_waiting` has
    passed to another such status. A death, recovery or expiry is no decision.
    """
    optional = {"close_reason": pl.String, "recurrence_date": pl.Date}
    now = now.select(
        "claim_id",
        "status",
        *(name if name in now.columns else pl.lit(None, kind).alias(name) for name, kind in optional.items()),
    )
    both = now.join(then.select("claim_id", was="status"), on="claim_id", how="full", coalesce=True)
    is_live, was_waiting = _NOW != "closed", ~_WAS.is_in(["open", "closed"])
    has_recurred = _WAS.is_null() & (pl.col("recurrence_date") > opened)
    events = {
        "reopened": is_live & ((_WAS == "closed") | has_recurred),
        "waiting": was_waiting & (_NOW == _WAS),
        "decided_and_waiting": was_waiting & is_live & (_NOW != "open"),
        "decided": is_live & (_NOW != _WAS),
        "dropped": ((_WAS == "open") & ~is_live & _REASON.is_in(["declined", "settled"]))
        | (was_waiting & ~_REASON.is_in(["died", "recovered", "expired"]).fill_null(False)),
    }
    event = pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in events.items())
    return both.select("claim_id", event=event).drop_nulls("event")


def renamed_products(then: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """`was, product, policies`, most policies first: where a product that has gone has passed to a new name."""
    old, new = (set(policies["product"].drop_nulls().unique()) for policies in (then, now))
    gone = then.filter(pl.col("product").is_in(list(old - new))).select("policy_id", was="product")
    come = now.filter(pl.col("product").is_in(list(new - old))).select("policy_id", "product")
    moved = gone.join(come, on="policy_id").group_by("was", "product").agg(policies=pl.len())
    return moved.sort("policies", "was", "product", descending=[True, False, False])
