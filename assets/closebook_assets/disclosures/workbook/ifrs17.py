"""The IFRS 17 statements on one sheet, as the report sets them out. Totals are formulas."""

from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell

from closebook_assets.disclosures.ifrs17 import PART, STATEMENTS, Statement
from closebook_assets.disclosures.workbook.cells import Styles, start_page, write_text
from closebook_contracts.close_data import CloseData


def write_statements(page: Any, data: CloseData, subtitle: str, styles: Styles) -> None:
    start_page(page, "Statements under IFRS 17", subtitle, styles, [58, *[21] * 12])
    line = 3
    for result in filter(data.has, STATEMENTS):
        for statement in STATEMENTS[result](data):
            _write_statement(page, statement, line, styles)
            line += len(statement.entries) + 3


def _write_statement(page: Any, statement: Statement, top: int, styles: Styles) -> None:
    page.set_row(top, 33)
    write_text(page, top, 0, statement.title, styles.header)
    for column, title in enumerate(statement.columns.values(), 1):
        write_text(page, top, column, title, styles.number_header)
    for line, entry in enumerate(statement.entries, top + 1):
        is_bold = entry.adds or not entry.figures
        write_text(
            page, line, 0, "    " * (entry.style == PART) + entry.label, styles.label if is_bold else None
        )
        for column, figure in enumerate(entry.figures, 1):
            if entry.adds:
                formula = "=" + "+".join(xl_rowcol_to_cell(top + 1 + n, column) for n in entry.adds)
                page.write_formula(line, column, formula, styles.whole_total, float(figure or 0))
            elif figure is not None:
                page.write_number(line, column, float(figure), styles.whole)
    write_text(page, top + len(statement.entries) + 1, 0, statement.about, styles.about)
