"""Writes a frame's values as cells. Text is always text, so nothing of a user's becomes a formula or markup."""

import math
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import polars as pl

from closebook_contracts.columns import Kind

EXCEL_ROWS = 1_048_576
EXCEL_CHARACTERS = 32_767
BLUE = "#17557D"
NUMBER_FORMATS = {
    Kind.MONEY: "#,##0.00_);(#,##0.00)",
    Kind.RATE: "0.00%_)",
    Kind.NUMBER: "#,##0.0000_)",
    Kind.INTEGER: "0_)",
    Kind.DATE: "yyyy-mm-dd",
    Kind.MONTH: "yyyy-mm",
}
_WHOLE_UNITS = "#,##0_);(#,##0)"
_DATES = (Kind.DATE, Kind.MONTH)
_FIRST_DATE = date(1900, 3, 1)
"""Excel has no days before 1900, and counts that year's February wrongly."""
_DAY_ZERO = date(1899, 12, 30).toordinal()


class Styles:
    def __init__(self, book: Any) -> None:
        header = {"bold": True, "bg_color": BLUE, "font_color": "white", "text_wrap": True, "valign": "top"}
        total = {"bold": True, "bg_color": "#EEF3F7"}
        self.title = book.add_format({"bold": True, "font_size": 14, "font_color": BLUE})
        self.about = book.add_format({"font_color": "#5B6B7B"})
        self.header = book.add_format(header)
        self.number_header = book.add_format({**header, "align": "right"})
        self.label = book.add_format(total)
        self.total = book.add_format({**total, "num_format": NUMBER_FORMATS[Kind.MONEY]})
        self.whole = book.add_format({"num_format": _WHOLE_UNITS})
        self.whole_total = book.add_format({**total, "num_format": _WHOLE_UNITS})
        self.wrapped = book.add_format({"text_wrap": True})
        self.of_kind = {
            kind: book.add_format({"num_format": pattern, "align": "left" if kind in _DATES else "right"})
            for kind, pattern in NUMBER_FORMATS.items()
        }

    def header_of(self, values: pl.Series) -> Any:
        return self.number_header if values.dtype.is_numeric() else self.header


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for ready-made XML
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *([style] if style else []))
    else:
        sheet.write_string(row, column, text, style)


def start_page(sheet: Any, title: str, subtitle: str, styles: Styles, widths: Sequence[int] = ()) -> None:
    """It prints one page wide. A sheet that is given its widths is laid out like a document, with no grid."""
    write_text(sheet, 0, 0, title, styles.title)
    write_text(sheet, 1, 0, subtitle, styles.about)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    if widths:
        sheet.hide_gridlines(2)
    for position, width in enumerate(widths):
        sheet.set_column(position, position, width)


def write_rows(sheet: Any, first_row: int, rows: pl.DataFrame, styles: Sequence[Any]) -> None:
    """Row by row, with a style for each column. A null is an empty cell."""
    # Through text, as only that gives the float nearest to the cents.
    rows = rows.with_columns(pl.selectors.decimal().cast(pl.String).cast(pl.Float64))
    writers = [_writer(dtype) for dtype in rows.dtypes]
    for line, values in enumerate(rows.iter_rows(), first_row):
        for position, value in enumerate(values):
            if value is not None:
                writers[position](sheet, line, position, value, styles[position])


def width_of(values: pl.Series, title: str, widest: int) -> int:
    """Enough for the longest value, and for the longest word of the title beside its filter button."""
    if values.dtype.is_float() or values.dtype.is_decimal():
        ends: tuple[Any, Any] = (values.min(), values.max())
        longest = len(f"({max(abs(end or 0) for end in ends):,.2f})") + 2
    else:
        longest = max((len(text) for text in values.cast(pl.String).to_list() if text), default=0)
    return min(max(longest + 2, *(len(word) + 4 for word in title.split(" ")), 8), widest)


def _writer(dtype: pl.DataType) -> Callable[[Any, int, int, Any, Any], None]:
    if dtype.is_numeric():
        return _write_number
    if dtype == pl.Date:
        return _write_date
    if dtype == pl.Boolean:
        return lambda sheet, *cell: sheet.write_boolean(*cell)
    return lambda sheet, row, column, value, style: write_text(sheet, row, column, str(value), style)


def _write_number(sheet: Any, row: int, column: int, value: float, style: Any) -> None:
    if math.isfinite(value):
        sheet.write_number(row, column, value, style)
    else:
        sheet.write_string(row, column, str(value))


def _write_date(sheet: Any, row: int, column: int, value: date, style: Any) -> None:
    if value >= _FIRST_DATE:
        sheet.write_number(row, column, value.toordinal() - _DAY_ZERO, style)
    else:
        sheet.write_string(row, column, value.isoformat())
