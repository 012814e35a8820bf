"""The groups' coverages and earned premiums."""

from datetime import date

import polars as pl

from pipelines.demo.world import HISTORY_START, Part, World

# A year's premium per life at the start of the history, and its rise each January.
_PRICES = {"medical": (1250, 0.06), "dental": (520, 0.04), "ltd": (1150, 0.02), "life": (240, 0.01)}


def coverage_rows(
    groups: pl.DataFrame, benefit: str, price: float, rise: float, as_at: date
) -> dict[str, pl.DataFrame]:
    """Coverages and premiums of one benefit, for groups with `group_id, lives, arrangement`."""
    months = pl.select(month=pl.date_range(HISTORY_START, as_at, "1mo"))
    annual = pl.col("lives") * price * (1 + rise) ** (pl.col("month").dt.year() - HISTORY_START.year)
    rows = groups.join(months, how="cross", maintain_order="left_right").with_columns(
        benefit=pl.lit(benefit), annual_premium=annual.round(2), amount=(annual / 12).round(2)
    )
    return {"coverages": rows.filter(month=as_at.replace(day=1)), "premiums": rows}


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    benefits = [coverage_rows(world.groups, benefit, *price, as_at) for benefit, price in _PRICES.items()]
    return {name: pl.concat(rows[name] for rows in benefits) for name in ("coverages", "premiums")}


COVERAGES = Part(_extracts)
