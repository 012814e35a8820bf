"""Each product's expected profit, year by year."""

from collections.abc import Iterator

import polars as pl

from closebook_assets.disclosures.layout import currency_of, heading
from closebook_assets.disclosures.report import charts
from closebook_assets.disclosures.report.blocks import Block, Chart, Panel, SideBySide
from closebook_assets.disclosures.report.figures import whole
from closebook_assets.disclosures.report.tables import left_out
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.profit import PROFIT_SIGNATURES

_MOST_PRODUCTS = 12
_BUSINESS = {
    "in_force": ("Profit signatures of the business in force", "Year after the valuation date"),
    "new_business": ("Profit signatures of the quarter's new business", "Year from issue"),
}


def profit_signatures(data: CloseData) -> Iterator[Block]:
    for business, (title, along) in _BUSINESS.items():
        rows = data[PROFIT_SIGNATURES].filter(business=business)
        products = rows.filter((pl.col("profit") != 0).any().over("segment", "product")).partition_by(
            "segment", "product"
        )
        products.sort(key=lambda years: -years["profit"].abs().sum())
        if panels := [_signature(years, along, data) for years in products[:_MOST_PRODUCTS]]:
            note = left_out(len(panels), len(products), "products", PROFIT_SIGNATURES.name)
            about = f"{PROFIT_SIGNATURES.description} Each chart has its own scale. {note}"
            yield Panel(title, about, [SideBySide(panels, "multiples")])


def _signature(years: pl.DataFrame, along: str, data: CloseData) -> Panel:
    segment, product = years["segment"][0], years["product"][0]
    title = ": ".join(heading(name) for name in (segment, product) if name)
    profits = {year: float(profit) for year, profit in years.select("year", "profit").rows()}
    series = {
        "Profit": {year: profit for year, profit in profits.items() if profit >= 0},
        "Loss": {year: profit for year, profit in profits.items() if profit < 0},
    }
    svg = charts.columns(f"Expected profit of {title}", along, series, (340, 170))
    total = " ".join(filter(None, [whole(years["profit"].sum()), currency_of(data, segment)]))
    return Panel(title, f"{total} in all, not discounted", [Chart(PROFIT_SIGNATURES.name, svg)])
