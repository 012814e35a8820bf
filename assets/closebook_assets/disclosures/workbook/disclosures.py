"""disclosures.xlsx: a summary and the contents, then a sheet for each table that has rows."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter import Workbook

from closebook_assets.disclosures.front import Front
from closebook_assets.disclosures.layout import CURRENCY, Exhibit, exhibit, heading, sections
from closebook_assets.disclosures.summaries import (
    across,
    cash_flows_by_year,
    movements_by_line,
    sensitivities_by_segment,
)
from closebook_assets.disclosures.words import assumptions_in_words, in_words
from closebook_assets.disclosures.workbook.cells import Styles, start_page, write_text
from closebook_assets.disclosures.workbook.ifrs17 import write_statements
from closebook_assets.disclosures.workbook.sheets import HEADER_ROW, write_sheet
from closebook_assets.disclosures.workbook.summary import write_summary
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Result
from closebook_contracts.results.analysis import MOVEMENTS, SENSITIVITIES
from closebook_contracts.results.disclosures import ASSUMPTIONS
from closebook_contracts.results.ibnr import TRIANGLES
from closebook_contracts.results.ifrs17_disclosures import POSITION
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES
from closebook_contracts.results.profit import PROFIT_SIGNATURES

_SECTIONS = sections(
    {
        "Balance sheet": [LIABILITIES],
        "IBNR": [TRIANGLES],
        "Cash flows": [CASH_FLOWS],
        "Profit": [PROFIT_SIGNATURES],
    }
)
WORKBOOK_READS = [result for results in _SECTIONS.values() for result in results]


def write_workbook(path: Path, data: CloseData, close: str, run_id: str) -> None:
    settings = data.bases.settings

    def subtitle(currency: str = settings.currency) -> str:
        parts = [settings.company, f"at {data.valuation_date}", currency and f"in {currency}"]
        marks = ["synthetic data" * settings.synthetic, "illustrative assumptions" * settings.illustrative]
        return ", ".join(filter(None, [*parts, *marks]))

    sheets = {
        name: [_shown(each, data) for each in results if data.has(each)]
        for name, results in _SECTIONS.items()
    }
    with Workbook(path, {"in_memory": True}) as book:
        styles = Styles(book)
        summary, of_run = book.add_worksheet("Summary"), f"{subtitle()}. Run {run_id}."
        write_summary(summary, Front(data), f"Valuation summary, {close}", of_run, styles)
        contents = book.add_worksheet("Contents")
        if data.has(POSITION):
            write_statements(book.add_worksheet("IFRS 17 statements"), data, subtitle(), styles)
        for table in chain(*sheets.values()):
            about = subtitle("each row's currency") if CURRENCY in table.rows.columns else subtitle()
            write_sheet(book.add_worksheet(_name(table)), table, about, close, styles)
        start_page(contents, f"Disclosures, {close}", of_run, styles, [26, 42, 115])
        records = (
            f"For records and monthly cash flows: closebook export BOOK {close} TABLE --output FILE.xlsx"
        )
        write_text(contents, 2, 0, records, styles.about)
        _list_sheets(contents, sheets, styles)


def _name(table: Exhibit) -> str:
    return heading(table.name)[:31]


def _list_sheets(contents: Any, sheets: dict[str, list[Exhibit]], styles: Styles) -> None:
    contents.freeze_panes(HEADER_ROW + 1, 0)
    contents.write_row(HEADER_ROW, 0, ["Section", "Sheet", "What it holds"], styles.header)
    line = HEADER_ROW + 1
    for section, tables in sheets.items():
        for table in tables:
            if table is tables[0]:
                contents.write_string(line, 0, section)
            contents.write_url(line, 1, f"internal:'{_name(table)}'!A1", string=table.title)
            contents.write_string(line, 2, table.about)
            line += 1


def _shown(result: Result, data: CloseData) -> Exhibit:
    table = _reshaped(result, exhibit(result, data))
    return table.of(in_words(table.rows, table.columns).drop("position", strict=False))


def _reshaped(result: Result, table: Exhibit) -> Exhibit:
    rows = table.rows
    if result is MOVEMENTS:
        return movements_by_line(table, ["segment", "component"])
    if result is SENSITIVITIES:
        wide = sensitivities_by_segment(table)
        return replace(wide, about="The rise in the liability under each shock and on each further basis.")
    if result is ASSUMPTIONS:
        return assumptions_in_words(table)
    if result is CASH_FLOWS:
        booked = rows.filter(pl.col("basis").is_in([BEST_ESTIMATE, STATEMENT]))
        index = ["basis", "segment", "component", "kind"]
        return cash_flows_by_year(table, booked, index)
    if result is TRIANGLES:
        labels = ("segment", CURRENCY, "benefit", "grain", "paid_from", "origin")
        index = [name for name in labels if name in rows.columns]
        titles = {lag: f"Lag {lag}" for lag in rows["lag"].unique().sort()}
        wide = across(table, index, "paid", "lag", titles, additive=False)
        return replace(wide, about="Claims paid at each lag after their incurral period; not cumulative.")
    if "side" in rows.columns:
        return table.of(rows.sort("side", descending=True, maintain_order=True))
    return table
