"""How the expected cash flows run off."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from closebook_assets.disclosures.layout import Exhibit, heading
from closebook_assets.disclosures.report import charts
from closebook_assets.disclosures.report.blocks import Block, Chart, Panel
from closebook_assets.disclosures.report.figures import whole
from closebook_assets.disclosures.report.tables import panel
from closebook_assets.disclosures.summaries import YEAR, cash_flows_by_year
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.liabilities import CASH_FLOWS

_YEARS = 40


def cash_flows(data: CloseData) -> Iterator[Block]:
    flows = data[CASH_FLOWS].filter(basis=STATEMENT)
    yearly = flows.group_by("kind", YEAR).agg(pl.col("amount").sum()).filter(pl.col("amount") != 0)
    drawn = yearly.filter(pl.col("year") <= _YEARS).sort(
        -pl.col("amount").abs().sum().over("kind"), "kind", "year"
    )
    if drawn.is_empty():
        return
    series = {
        heading(kind): {year: float(amount) for year, amount in rows.select("year", "amount").rows()}
        for (kind,), rows in drawn.group_by("kind", maintain_order=True)
    }
    about = (
        "Expected cash flows on the statement basis, net of any reinsurance and not discounted. "
        "Outgo is above the line, and income below."
    )
    if later := yearly.filter(pl.col("year") > _YEARS)["amount"].sum():
        about += f" A net {whole(later)} falls after year {_YEARS}."
    svg = charts.columns("Expected cash flows by year", "Year after the valuation date", series)
    yield Panel("Run-off", about, [Chart(CASH_FLOWS.name, svg, list(series))], anchor=CASH_FLOWS.name)
    about = "The same amounts. An adjustment is liability that is held beyond the cash flows."
    table = Exhibit(CASH_FLOWS.name, "Cash flows by kind and year", about, flows, CASH_FLOWS.columns)
    wide = cash_flows_by_year(table, flows, ["kind"])
    yield panel(replace(wide, rows=wide.rows.sort("present_value", "kind", descending=True)), True, anchor="")
