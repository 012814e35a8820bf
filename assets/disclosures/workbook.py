"""disclosures.xlsx. Text is always written as text, so nothing of a user's becomes a formula."""

from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from assets.disclosures.layout import heading, sections, totalled, without_blank_columns
from data_contracts.close_data import CloseData
from data_contracts.columns import Kind
from data_contracts.contract import Result
from data_contracts.results.ibnr import TRIANGLES
from data_contracts.results.liabilities import CASH_FLOWS, LIABILITIES

WORKBOOK_READS = [
    *(r for results in sections().values() for r in results),
    LIABILITIES,
    CASH_FLOWS,
    TRIANGLES,
]

ROWS_PER_SHEET = 1_000_000
_HEADER_ROW = 3
_NUMBER_FORMATS = {
    Kind.MONEY: "#,##0.00_);(#,##0.00)",
    Kind.RATE: "0.00%",
    Kind.NUMBER: "#,##0.0000",
    Kind.INTEGER: "0",
    Kind.DATE: "yyyy-mm-dd",
    Kind.MONTH: "yyyy-mm",
}


def write_workbook(path: Path, data: CloseData, run_id: str) -> None:
    settings = data.bases.settings
    parts = [
        settings.company,
        f"at {data.valuation_date}",
        settings.currency,
        "synthetic data" * settings.synthetic,
    ]
    subtitle = ", ".join(filter(None, parts))
    with Workbook(path) as book:
        styles = _styles(book)
        contents = book.add_worksheet("Contents")
        contents.hide_gridlines(2)
        contents.set_column(0, 0, 36)
        contents.set_column(1, 1, 110)
        contents.write_string(0, 0, "Disclosures", styles["title"])
        contents.write_string(1, 0, f"{subtitle}. Run {run_id}.", styles["about"])
        line = _HEADER_ROW
        for result in filter(data.has, WORKBOOK_READS):
            table = without_blank_columns(data[result])
            for number, rows in enumerate(table.iter_slices(ROWS_PER_SHEET), start=1):
                name = heading(result.name)[:31] if number == 1 else f"{heading(result.name)[:26]} ({number})"
                _write_sheet(book.add_worksheet(name), result, rows, subtitle, styles)
                contents.write_url(line, 0, f"internal:'{name}'!A1", string=name)
                contents.write_string(line, 1, result.description)
                line += 1


def _styles(book: Any) -> dict[str, Any]:
    header = {"bold": True, "bg_color": "#17557D", "font_color": "white", "text_wrap": True, "valign": "top"}
    return {
        "title": book.add_format({"bold": True, "font_size": 14}),
        "about": book.add_format({"font_color": "#5B6B7B"}),
        "header": book.add_format(header),
        "total": book.add_format({"bold": True, "num_format": _NUMBER_FORMATS[Kind.MONEY]}),
        **{kind: book.add_format({"num_format": pattern}) for kind, pattern in _NUMBER_FORMATS.items()},
    }


def _write_sheet(
    sheet: Any, result: Result, rows: pl.DataFrame, subtitle: str, styles: dict[str, Any]
) -> None:
    sheet.write_string(0, 0, result.title, styles["title"])
    sheet.write_string(1, 0, subtitle, styles["about"])
    for position, values in enumerate(rows.iter_columns()):
        kind = result.columns[values.name].kind
        is_text = values.dtype == pl.String
        longest = (
            values.str.len_chars().fill_null(0).to_numpy().max()
            if is_text
            else 17
            if kind is Kind.MONEY
            else 11
        )
        sheet.set_column(position, position, min(max(longest, 11) + 3, 100))
        sheet.write_string(_HEADER_ROW, position, heading(values.name), styles["header"])
        write = sheet.write_string if is_text else sheet.write
        for line, value in enumerate(
            values.cast(pl.Float64) if kind is Kind.MONEY else values, _HEADER_ROW + 1
        ):
            if value is not None:
                write(line, position, value, styles.get(kind))
    sheet.set_row(_HEADER_ROW, 32)
    sheet.freeze_panes(_HEADER_ROW + 1, 0)
    sheet.autofilter(_HEADER_ROW, 0, _HEADER_ROW + rows.height, rows.width - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(_HEADER_ROW)
    _write_totals(sheet, rows, totalled(result, rows), styles["total"])


def _write_totals(sheet: Any, rows: pl.DataFrame, columns: list[str], style: Any) -> None:
    """One total, or one for each basis, as bases are alternatives and never add up."""
    first, last = _HEADER_ROW + 1, _HEADER_ROW + rows.height
    by_basis = rows.columns[0] == "basis"
    for line, part in enumerate(
        (rows.partition_by("basis") if by_basis else [rows]) if columns else [], last + 2
    ):
        sheet.write_string(line, int(by_basis), "Total", style)
        if by_basis:
            sheet.write_string(line, 0, part["basis"][0], style)
        for name in columns:
            position = rows.get_column_index(name)
            cells = xl_range(first, position, last, position)
            of_basis = f"{xl_range(first, 0, last, 0)},{xl_rowcol_to_cell(line, 0)}"
            formula = f"=SUMIF({of_basis},{cells})" if by_basis else f"=SUM({cells})"
            sheet.write_formula(line, position, formula, style, float(part[name].sum()))
