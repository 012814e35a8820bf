"""Long tables in the shape that people read them in."""

from dataclasses import replace

import polars as pl

from closebook.engine.frames import with_defaults
from closebook_assets.disclosures.assumption_words import assumption_in_words
from closebook_assets.disclosures.layout import Exhibit, heading
from closebook_contracts.columns import Column, Kind

_STEPS = {
    "new_business": "New claims and new business",
    "expected_payments": "Expected payments and release",
    "decrements": "Terminations, deaths and lapses against expected",
    "experience": "Other experience",
    "refund_accounts": "Refund accounts' result",
    "release_corrections": "Corrections in this release of closebook",
    "reclassification": "Transfers between segments and products",
    "transfers": "Transfers on a change of arrangement",
    "assumptions": "Changes of assumption",
    "first_close": "First valued at this close",
}
_LINES = {
    "acquisition": "Acquisition costs",
    "calm": "Interest rate risk",
    "refunds": "Refund accounts",
    "reinsurance": "Reinsurance, not by line",
    "stochastic": "Stochastic margin",
    "tax": "Deferred tax",
}
_SINGLE_YEARS = 5
_BANDS = ((6, 10), (11, 15), (16, 20), (21, 30), (31, 50))

YEAR = (
    ((pl.col("month").cast(pl.Int64) + pl.col("in_advance").fill_null(False) + 11) // 12)
    .clip(1)
    .alias("year")
)
"""A cash flow's year, from 1. What is due now is in the first, and a premium in the year that it opens."""


def step_title(step: str) -> str:
    _, colon, key = step.partition(": ")
    return (
        f"Assumption \N{EN DASH} {assumption_in_words(key)}" if colon else _STEPS.get(step) or heading(step)
    )


def line_title(segment: str) -> str:
    """A line of business. What belongs to no one benefit or product is booked under a short name."""
    return _LINES.get(segment) or heading(segment)


def portfolio_title(portfolio: str) -> str:
    """That of a named segment begins with the segment and a dot."""
    return ": ".join(map(heading, portfolio.split(".", 1)))


def across(
    table: Exhibit, index: list[str], values: str, by: str, titles: dict[int, str], additive: bool = True
) -> Exhibit:
    """`values` added up with a column for each value of `by`, under its title."""
    amounts = {f"_{place}": pl.col(values).filter(pl.col(by) == place) for place in titles}
    wide = table.rows.group_by(index, maintain_order=True).agg(
        **{name: pl.when(amount.len() > 0).then(amount.sum()) for name, amount in amounts.items()}
    )
    declared = Column(Kind.MONEY, table.columns[values].meaning, additive=additive)
    headings = dict(zip(amounts, titles.values(), strict=True))
    return replace(
        table, rows=wide, columns={**table.columns, **dict.fromkeys(amounts, declared)}, headings=headings
    )


def sensitivities_by_segment(table: Exhibit, most: int | None = None) -> Exhibit:
    shocks = table.rows["position", "sensitivity"].unique().sort("position").rows()[:most]
    return across(table, ["segment"], "change", "position", {n: heading(name) for n, name in shocks})


def movements_by_line(movements: Exhibit, index: list[str]) -> Exhibit:
    steps = movements.rows["position", "step"].unique().sort("position").rows()
    return across(movements, index, "amount", "position", {n: step_title(step) for n, step in steps})


def cash_flows_by_year(flows: Exhibit, rows: pl.DataFrame, index: list[str]) -> Exhibit:
    """Five single years, then bands, and the present value."""
    place = pl.when(YEAR <= _SINGLE_YEARS).then(YEAR)
    for first, last in _BANDS:
        place = place.when(last >= YEAR).then(first)  # type: ignore[assignment]
    later = _BANDS[-1][1] + 1
    titles = {year: f"Year {year}" for year in range(1, _SINGLE_YEARS + 1)}
    titles |= {first: f"Years {first} to {last}" for first, last in _BANDS} | {later: "Later"}
    rows = with_defaults(rows, {"in_advance": False})  # an exhibit drops it if no benefit fills it in
    banded = rows.group_by(*index, place=place.otherwise(later), maintain_order=True).agg(
        pl.col("amount", "present_value").sum()
    )
    wide = across(replace(flows, rows=banded), index, "amount", "place", titles)
    values = banded.group_by(index, maintain_order=True).agg(pl.col("present_value").sum())
    return wide.of(wide.rows.with_columns(values["present_value"]))
