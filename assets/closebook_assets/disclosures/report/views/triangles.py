"""IBNR by benefit, the completion curves, and each triangle as a heat map with its factors."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from closebook.conventions.dates import months_after
from closebook_assets.disclosures.layout import currency_of, heading
from closebook_assets.disclosures.report import charts
from closebook_assets.disclosures.report.blocks import (
    Block,
    Cell,
    Chart,
    Panel,
    Row,
    SideBySide,
    Table,
    number,
)
from closebook_assets.disclosures.report.figures import money, percent
from closebook_assets.disclosures.report.tables import left_out, on_statement, panel, total_title
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.ibnr import DEVELOPMENT_FACTORS, IBNR, TRIANGLES

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_MOST_TRIANGLES, _OPEN_TRIANGLES = 12, 2
_MOST_ORIGINS, _MOST_LAGS = 24, 12
_MOST_BENEFITS = 20
_SHADES = 6


@dataclass(frozen=True)
class _Triangle:
    title: str
    benefit: str
    currency: str
    grain: str
    measure: str
    """paid or reported: what the statement basis develops."""
    cells: pl.DataFrame
    factors: dict[int, dict[str, Any]]
    """By lag."""
    estimates: pl.DataFrame

    def latest(self, column: str) -> list[tuple[date, dict[int, Any]]]:
        origins = self.cells.group_by("origin", maintain_order=True).agg("lag", column).tail(_MOST_ORIGINS)
        return [(origin, dict(zip(lags, values, strict=True))) for origin, lags, values in origins.rows()]

    @property
    def history_from(self) -> date | None:
        """The first day of the first whole period, if earlier amounts are not on file."""
        return max(self.estimates["history_from"].drop_nulls(), default=None)

    def observed(self, origin: date, lag: int) -> bool:
        return months_after(origin, lag * _MONTHS[self.grain]) >= (self.history_from or origin)

    @property
    def lags(self) -> list[int]:
        return self.cells["lag"].unique().sort().to_list()

    def period(self, origin: date) -> Cell:
        quarter = f"{origin.year}Q{(origin.month + 2) // 3}"
        names = {"month": f"{origin:%Y-%m}", "quarter": quarter}
        return Cell(names.get(self.grain, f"From {origin:%Y-%m}"), "date")

    def under(self, title: str, column: str, lags: list[int], beyond: int) -> Row:
        """A row of the factors' table, beneath the lags."""
        cells = []
        for factor in (self.factors.get(lag, {}) for lag in lags):
            value = factor.get(column)
            text = "" if value is None else percent(value) if column == "completion" else f"{value:.4f}"
            chosen = column == "factor" and factor.get("source") in ("selected", "tail")
            cells.append(number(text, column, "chosen" * chosen, DEVELOPMENT_FACTORS.name))
        return Row([Cell(title), *cells, *[Cell()] * beyond])


def ibnr(data: CloseData) -> Iterator[Block]:
    table = on_statement(IBNR, data)
    panels = [Panel("IBNR by benefit", "On the statement basis, with its margin.", [_by_benefit(data)])]
    triangles, count = _triangles(data)
    if curves := _curves(triangles[: charts.COLOURS]):
        svg = charts.lines(
            "Completion curves", "Months from the start of the incurral period", curves, "{:.0%}".format
        )
        about = "The share of the ultimate that the factors expect to be known."
        panels.append(Panel("Completion curves", about, [Chart(DEVELOPMENT_FACTORS.name, svg, list(curves))]))
    yield SideBySide(panels)
    for place, triangle in enumerate(triangles):
        yield _heat_maps(triangle, folded=place >= _OPEN_TRIANGLES)
    if note := left_out(len(triangles), count, "triangles", TRIANGLES.name):
        yield Panel("Other triangles", f"Those with the largest IBNR are drawn: {note}", [])
    yield panel(table, folded=True)


def _triangles(data: CloseData) -> tuple[list[_Triangle], int]:
    """Those with the largest IBNR, and how many there are in all."""
    key = ["segment", "benefit"]
    estimates = data[IBNR].filter(basis=STATEMENT).partition_by(key, as_dict=True)
    factors = data[DEVELOPMENT_FACTORS].filter(basis=STATEMENT).partition_by(key, as_dict=True)
    # Another basis may develop the same benefit at another grain.
    found: list[tuple[Any, ...]] = []
    for (segment, benefit, grain), cells in data[TRIANGLES].group_by([*key, "grain"], maintain_order=True):
        rows = estimates.get((segment, benefit), data[IBNR].clear())
        method = data.bases.resolved[STATEMENT, segment].ibnr.get(benefit)
        if getattr(method, "grain", grain) == grain:
            found.append((segment, benefit, grain, cells, rows))
    found.sort(key=lambda each: -abs(each[-1]["ibnr"].sum()))
    return [
        _Triangle(
            _title(segment, benefit),
            benefit,
            currency_of(data, segment),
            grain,
            "reported" if rows["reported"].count() else "paid",
            cells,
            {row["lag"]: row for row in factors.get((segment, benefit), pl.DataFrame()).to_dicts()},
            rows,
        )
        for segment, benefit, grain, cells, rows in found[:_MOST_TRIANGLES]
    ], len(found)


def _by_benefit(data: CloseData) -> Table:
    own = currency_of(data, None)
    lines = (
        data[IBNR]
        .filter(basis=STATEMENT)
        .group_by("segment", "benefit", maintain_order=True)
        .agg(pl.col("method").unique(maintain_order=True), pl.col("ibnr").sum())
        .sort(pl.col("ibnr").abs(), descending=True, maintain_order=True)
        .rows()
    )
    rows, totals, others = list[Row](), dict[str, Decimal](), dict[str, Decimal]()
    for segment, benefit, methods, amount in lines:
        currency = currency_of(data, segment)
        totals[currency] = totals.get(currency, 0) + amount
        if len(rows) == _MOST_BENEFITS:
            others[currency] = others.get(currency, 0) + amount
            continue
        title = _title(segment, benefit) + f", in {currency}" * (currency != own)
        cells = [Cell(title), Cell(", ".join(map(heading, methods))), number(money(amount), "ibnr")]
        rows.append(Row(cells, line={"benefit": benefit}))

    def added(title: str, sums: dict[str, Decimal]) -> Iterator[Row]:
        for currency, total in sums.items():
            label = title if totals.keys() == {own} else total_title(currency, title)
            yield Row([Cell(label, span=2), number(money(total), "ibnr")])

    head = [Cell("Benefit"), Cell("Method"), number("IBNR")]
    note = left_out(len(rows), len(lines), "benefits", IBNR.name)
    return Table(IBNR.name, head, [*rows, *added("Other benefits", others)], [*added("Total", totals)], note)


def _title(segment: str | None, benefit: str) -> str:
    return ": ".join(heading(name) for name in (segment, benefit) if name)


def _curves(triangles: list[_Triangle]) -> dict[str, list[tuple[float, float]]]:
    """By months from the start of the period, until all are as good as complete."""
    curves = {}
    for triangle in triangles:
        known = {lag: row["completion"] for lag, row in triangle.factors.items()}
        if known:  # with no tail, the last lag has no factor and is complete
            known.setdefault(triangle.lags[-1], 1.0)
        months = _MONTHS[triangle.grain]
        curves[triangle.title] = [
            ((lag + 1) * months, done) for lag, done in known.items() if done is not None
        ]
    open_until = max(
        (m for points in curves.values() for m, done in points if abs(1 - done) > 0.002), default=0
    )
    return {
        title: [(0, 0), *points[: sum(months <= open_until for months, _ in points) + 1]]
        for title, points in curves.items()
        if points
    }


def _heat_maps(triangle: _Triangle, folded: bool) -> Panel:
    about = (
        f"Claims {triangle.measure} in each {triangle.grain} since incurral"
        + f", in {triangle.currency}" * bool(triangle.currency)
        + ". Darker is larger. A factor is the growth to the next lag; an underlined one is selected, or the tail."
    )
    if triangle.history_from:
        about += (
            f" The history is complete only from {triangle.history_from:%Y-%m}. Earlier periods lack their first "
            "amounts, so they have no ratios, and their totals to date are of what is on file."
        )
    blocks: list[Block] = [_amounts(triangle)]
    if triangle.factors:
        explained = (
            "Growth of the cumulative amount to the next lag. Orange is above the factor, and blue below."
        )
        blocks.append(Panel("Development ratios", explained, [_ratios(triangle)], folded=True))
    aside = f"IBNR {money(triangle.estimates['ibnr'].sum())} {triangle.currency}"
    return Panel(f"{triangle.title} triangle", about, blocks, folded, aside=aside)


def _amounts(triangle: _Triangle) -> Table:
    measure, origins = triangle.measure, triangle.latest(triangle.measure)
    lags, later = triangle.lags[:_MOST_LAGS], triangle.lags[_MOST_LAGS:]
    largest = max((float(abs(value or 0)) for _, values in origins for value in values.values()), default=0)
    estimates = dict(triangle.estimates.group_by("origin").agg(pl.col("ibnr").sum()).rows())

    def shaded(value: Any) -> Cell:
        if not value:
            return number(money(value))
        shade = min(int(_SHADES * (abs(float(value)) / largest) ** 0.4), _SHADES - 1)
        return number(money(value), measure, f"heat-{shade}" if value > 0 else "above-2")

    rows = []
    for origin, on_file in origins:
        values = {lag: value for lag, value in on_file.items() if value or triangle.observed(origin, lag)}
        beyond = [values[lag] or 0 for lag in later if lag in values]
        cells = [shaded(values.get(lag)) for lag in lags] + [shaded(sum(beyond) if beyond else None)] * bool(
            later
        )
        to_date = number(money(sum(value or 0 for value in values.values())), measure, "edge")
        rows.append(
            Row(
                [
                    triangle.period(origin),
                    *cells,
                    to_date,
                    number(money(estimates.get(origin)), "ibnr", source=IBNR.name),
                ],
                line={"benefit": triangle.benefit},
            )
        )
    head = [Cell("Incurred"), *(number(str(lag)) for lag in lags), *[number("Later")] * bool(later)]
    foot = [
        triangle.under(title, column, lags, 2 + bool(later))
        for title, column in (("Factor", "factor"), ("Completion", "completion"))
        if triangle.factors
    ]
    note = left_out(len(origins), triangle.cells["origin"].n_unique(), "incurral periods", TRIANGLES.name)
    return Table(TRIANGLES.name, [*head, number("To date"), number("IBNR")], rows, foot, note, "heat")


def _ratios(triangle: _Triangle) -> Table:
    lags = triangle.lags[:-1][:_MOST_LAGS]
    column = "cumulative" if triangle.measure == "paid" else "cumulative_reported"

    def shaded(values: dict[int, Any], lag: int) -> Cell:
        if not values.get(lag) or values.get(lag + 1) is None:
            return Cell()
        ratio = float(values[lag + 1]) / float(values[lag])
        factor = triangle.factors.get(lag, {}).get("factor") or ratio
        shade = sum(abs(ratio / factor - 1) > step for step in (0.002, 0.02, 0.1))
        return number(
            f"{ratio:.4f}", column, f"{'above' if ratio > factor else 'below'}-{shade}" * bool(shade)
        )

    rows = [
        Row([triangle.period(origin), *(shaded(values, lag) for lag in lags)])
        for origin, values in triangle.latest(column)
        if len(values) > 1 and triangle.observed(origin, 0)
    ]
    head = [Cell("Incurred"), *(number(f"{lag} to {lag + 1}") for lag in lags)]
    foot = [triangle.under("Average", "average", lags, 0), triangle.under("Factor", "factor", lags, 0)]
    return Table(TRIANGLES.name, head, rows, foot, style="heat")
