"""One disclosure table on one sheet."""

from typing import Any

import polars as pl
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from closebook_assets.disclosures.layout import Exhibit
from closebook_assets.disclosures.workbook.cells import Styles, start_page, width_of, write_rows, write_text
from closebook_contracts.columns import Kind

MOST_ROWS = 5_000
HEADER_ROW = 4
_FIRST_ROW = HEADER_ROW + 1
_WIDEST = 70
_MOST_FROZEN_WIDTH = 64


def write_sheet(page: Any, table: Exhibit, subtitle: str, close: str, styles: Styles) -> None:
    rows = table.rows.head(MOST_ROWS)
    start_page(page, table.title, subtitle, styles)
    write_text(page, 2, 0, table.about, styles.about)
    titles = [table.heading(name) for name in rows.columns]
    widths = [width_of(values, title, _WIDEST) for values, title in zip(rows, titles, strict=True)]
    cell_styles = []
    for position, (values, title) in enumerate(zip(rows, titles, strict=True)):
        kind = table.columns[values.name].kind
        if kind is Kind.MONEY:  # with room for the total
            widths[position] = max(widths[position] + 2, 15)
        page.set_column(position, position, widths[position])
        write_text(page, HEADER_ROW, position, title, styles.header_of(values))
        cell_styles.append(styles.wrapped if widths[position] == _WIDEST else styles.of_kind.get(kind))
    write_rows(page, _FIRST_ROW, rows, cell_styles)
    lines = max(len(title) // (width - 4) + 1 for title, width in zip(titles, widths, strict=True))
    page.set_row(HEADER_ROW, 15 * min(lines, 5) + 3)
    _fit_rows(page, rows.select(name for name, w in zip(rows.columns, widths, strict=True) if w == _WIDEST))
    page.freeze_panes(_FIRST_ROW, _frozen_columns(rows, widths))
    page.autofilter(HEADER_ROW, 0, HEADER_ROW + rows.height, rows.width - 1)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    page.repeat_rows(HEADER_ROW)
    page.set_footer("&L&A&RPage &P of &N")
    if rows.height < table.rows.height:
        note = (
            f"Only the first {rows.height:,} of {table.rows.height:,} rows are here, so there is no total. "
            f"For them all: closebook export BOOK {close} {table.name} --output {table.name}.xlsx"
        )
        write_text(page, HEADER_ROW - 1, 0, note, styles.label)
    elif table.totalled:
        line = _FIRST_ROW + rows.height + 1
        if (part := "assumption" if table.name == "provisions" else "side") in rows.columns:
            line = _write_totals(page, table, [*table.apart, part], line, styles)
        _write_totals(page, table, table.apart, line, styles)


def _fit_rows(page: Any, long_texts: pl.DataFrame) -> None:
    """LibreOffice does not fit rows to wrapped text by itself."""
    if long_texts.width:
        breaks = long_texts.select(pl.max_horizontal(pl.all().cast(pl.String).str.len_chars() // _WIDEST))
        for line, count in enumerate(breaks.to_series(), _FIRST_ROW):
            if count:
                page.set_row(line, 15 * min(count + 1, 10))


def _frozen_columns(rows: pl.DataFrame, widths: list[int]) -> int:
    """The labels of a table that is wider than a screen."""
    count = 0
    while sum(widths) > 150 and not rows.dtypes[count].is_numeric() and count < rows.width - 1:
        if sum(widths[: count + 1]) > _MOST_FROZEN_WIDTH:
            break
        count += 1
    return count


def _write_totals(page: Any, table: Exhibit, by: list[str], line: int, styles: Styles) -> int:
    """A line for each value of `by`. EXACT matches them, as SUMIF would read a name's * or = as a pattern."""
    rows, place = table.rows, table.rows.get_column_index

    def cells(name: str) -> str:
        return str(xl_range_abs(_FIRST_ROW, place(name), HEADER_ROW + rows.height, place(name)))

    free = [name for name in rows.columns if name not in (*by, *table.totalled)]
    sums = pl.col(table.totalled).sum()
    for total in (rows.group_by(by, maintain_order=True).agg(sums) if by else rows.select(sums)).to_dicts():
        for position, name in enumerate(rows.columns):
            if name in table.totalled:
                alike = "*".join(f"EXACT({cells(key)},{xl_rowcol_to_cell(line, place(key))})" for key in by)
                formula = f"=SUMPRODUCT(1*{alike},{cells(name)})" if by else f"=SUM({cells(name)})"
                page.write_formula(line, position, formula, styles.total, float(total[name]))
            elif text := total.get(name) or "Total" * (free[:1] == [name]):
                write_text(page, line, position, text, styles.label)
            else:
                page.write_blank(line, position, None, styles.label)
        line += 1
    return line
