"""Groups of proportional reinsurance held on individual policies, or on the cash flows of another model.

`flows` have `product, segment, group, treaty, estimate, month` and their lists. With a `treaty`, they are what that
group cedes. `pairs` have each such `group, treaty`, the group of reinsurance that it is `measured_in`, and that one's
`segment, cohort, transition`.
"""

from collections.abc import Collection, Iterator

import polars as pl

from closebook.ifrs17.treaties import default_rates
from closebook_assets.ifrs17.feed import IS_HELD, Quarter
from closebook_assets.ifrs17.stored import as_interest
from closebook_assets.plan import REINSURANCE
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES, IFRS17_COVERS
from closebook_contracts.results.reinsurance import EXPOSURES, TREATIES

_VALUE = pl.col("value").cum_sum().last()
"""A running sum is added in a fixed order."""
_WARNINGS = {
    "began_late": (
        "ifrs17_treaty_after_loss",
        "{} has a loss, and some of its contracts began before the treaty of {}. A loss that was there before the "
        "treaty was entered into may not be recovered from it (B119C). Check the treaty's start_date.",
    ),
    "ends_early": (
        "ifrs17_treaty_ends_early",
        "{} has a loss, and some of its contracts run past the end of the treaty of {}. Only claims within the "
        "treaty's dates count for loss recovery (B119D). Check its end_date, or add the treaty that follows it.",
    ),
}


def closing_values(quarter: Quarter, flows: pl.DataFrame, *lists: str) -> pl.DataFrame:
    """Of these lists in the closing estimate: `value`, and their last `month` with its `discount`."""
    parts = []
    for segment in quarter.segments:
        rows = flows.filter(pl.col("segment").eq_missing(segment), estimate="closing")
        month, discount = rows["month"].to_numpy(), as_interest(quarter.closing_rates(segment)).discount
        at_end, at_start = (pl.sum_horizontal(name + when for name in lists) for when in ("", "_in_advance"))
        rows = rows.with_columns(discount=discount(month))
        parts.append(
            rows.with_columns(value=at_end * pl.col("discount") + at_start * pl.Series(discount(month - 1)))
        )
    return (
        pl.concat(parts)
        .filter(pl.col("value") > 0)
        .group_by("product", "segment", "group", "treaty", maintain_order=True)
        .agg(_VALUE, pl.col("month", "discount").get(pl.col("month").arg_max()))
    )


def held_groups(quarter: Quarter, pairs: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A group stays in the segment in which it began, though its treaty may move."""
    held = pairs.filter(IS_HELD).unique("measured_in", maintain_order=True)
    began = quarter.before(IFRS17_BALANCES).select("segment", measured_in="group")
    held = held.update(began, on="measured_in", include_nulls=True)
    rates: dict[str, float] = {}
    for segment in quarter.segments if held.height else ():
        if ceded := quarter.booked.value(REINSURANCE, BEST_ESTIMATE, segment).tables:
            programme = quarter.scope(ESTIMATE, segment).basis.reinsurance
            rates |= default_rates(programme, ceded[TREATIES.name], ceded[EXPOSURES.name])
    for rows in held.partition_by("treaty", "segment"):
        treaty, segment = rows["treaty", "segment"].row(0)
        portfolio = quarter.portfolio(treaty, segment)
        yield rows.select("segment", "cohort", "transition", group="measured_in").with_columns(
            portfolio=pl.lit(portfolio),
            model=pl.lit(quarter.terms(portfolio).model or "gmm"),
            held=True,
            default_rate=rates.get(treaty, 0.0),
        )


def covers(quarter: Quarter, flows: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    """The share of a group's claims that a treaty recovers is by present value (B119D)."""
    if pairs.filter(IS_HELD).is_empty():
        return pl.DataFrame()
    values = (
        closing_values(quarter, flows, "claims").group_by("group", "treaty", maintain_order=True).agg(_VALUE)
    )
    shares = values.filter(IS_HELD).join(values.remove(IS_HELD).select("group", gross="value"), on="group")
    shares = shares.join(pairs, on=["group", "treaty"]).with_columns(
        group="measured_in", covered_group="group", share=(pl.col("value") / pl.col("gross")).clip(0, 1)
    )
    return with_added_treaties(quarter, shares)


def with_added_treaties(quarter: Quarter, covers: pl.DataFrame) -> pl.DataFrame:
    """A treaty also `began_late` if it has been added to a group that was measured without it."""
    rows = covers.join(quarter.before(IFRS17_COVERS), ["group", "covered_group"], "left", suffix="_before")
    is_added = quarter.was_measured("covered_group") & pl.col("share_before").is_null()
    return rows.select(*IFRS17_COVERS.columns, pl.col("began_late") | is_added)


def warn_of_loss_recovery(quarter: Quarter, covers: pl.DataFrame, with_losses: Collection[str]) -> None:
    for row in covers.to_dicts():
        for flag, (check, message) in _WARNINGS.items():
            if row.get(flag) and row["covered_group"] in with_losses:
                quarter.warn(check, message.format(row["covered_group"], row["group"]), key=row["group"])
