"""The groups' coverages and earned premiums."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from closebook_pipelines.demo.world import HISTORY_START, Extracts, Part, World, stacked

# A year's premium per life at the start of the history, and its rise each January.
_PRICES = {"medical": (1250, 0.06), "dental": (520, 0.04), "ltd": (1450, 0.02), "life": (240, 0.01)}
_MINIMUM_PREMIUM, _INSURED_SHARE = "G003/dental", 0.15
# Where a coverage's arrangement is a variant of its group's.
_VARIANTS = {
    _MINIMUM_PREMIUM: "minimum_premium",
    "G007/medical": "hold_harmless",
    **{f"G004/{benefit}": "no_risk" for benefit in _PRICES},
    **{f"G002/{benefit}": "retrospective" for benefit in _PRICES},
}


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


def one_coverage(
    group_id: str, benefit: str, arrangement: str, lives: int, price: float, as_at: date
) -> Extracts:
    group = pl.DataFrame(
        {"group_id": group_id, "lives": lives, "arrangement": arrangement, "documented": True}
    )
    return coverage_rows(group, benefit, price, 0, as_at)


def priced_at(prices: Mapping[str, tuple[float, float]], world: World, as_at: date) -> Extracts:
    """Each coverage is under the group's own arrangement."""
    coverages, premiums = stacked(
        coverage_rows(world.groups_with(benefit), benefit, *price, as_at) for benefit, price in prices.items()
    ).values()
    coverages = coverages.with_columns(
        documented=True, grace_days=31, self_administered=pl.col("group_id") == "G001"
    )
    return {"coverages": coverages, "premiums": premiums}


def _extracts(world: World, as_at: date) -> Extracts:
    coverages, premiums = priced_at(_PRICES, world, as_at).values()
    coverage = pl.concat_str("group_id", "benefit", separator="/")
    insured = pl.when(coverage == _MINIMUM_PREMIUM).then(_INSURED_SHARE).otherwise(1.0)
    premiums = premiums.with_columns(amount=(pl.col("amount") * insured).round(2))
    coverages = coverages.with_columns(
        annual_premium=(pl.col("annual_premium") * insured).round(2),
        arrangement=coverage.replace_strict(_VARIANTS, default=pl.col("arrangement")),
    )
    return {"coverages": coverages, "premiums": premiums}


COVERAGES = Part(_extracts)
