"""Writes cells and tables. Text is always written as text, so nothing of a user's becomes a formula."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import ceil
from typing import Any

from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from closebook_assets.disclosures.layout import heading
from closebook_assets.disclosures.workbook import cells
from closebook_assets.disclosures.workbook.cells import write_text
from closebook_pipelines.explain.explanation import MOST_ROWS, Section, with_rest

_NUMBERS = {
    "money": "#,##0.00_);(#,##0.00)",
    "fine": "#,##0.0000_);(#,##0.0000)",
    "factor": "0.00000000",
    "date": "yyyy-mm-dd",
    "plain": "General",
}
_PASTED = "#0B4FD0"


@dataclass(frozen=True)
class Formula:
    text: str
    value: Any
    """What it comes to, for viewers that do not calculate."""


class Styles(cells.Styles):
    def __init__(self, book: Any) -> None:
        super().__init__(book)
        self._book = book
        self._made: dict[tuple[str, bool, bool], Any] = {}
        self.subtitle = book.add_format({"bold": True, "font_size": 12, "font_color": cells.BLUE})
        self.about = book.add_format({"font_color": "#5B6B7B", "text_wrap": True, "valign": "top"})
        self.alarm = book.add_format({"bold": True, "font_color": "#C00000", "text_wrap": True})
        self.text = book.add_format({"indent": 1})

    def number(self, pattern: str, pasted: bool, bold: bool = False) -> Any:
        if (key := (pattern, pasted, bold)) not in self._made:
            style = {
                "num_format": _NUMBERS[pattern],
                "bold": bold,
                "font_color": _PASTED if pasted else "black",
            }
            self._made[key] = self._book.add_format(style)
        return self._made[key]


class Sheet:
    """Is filled from the top down. A number that is not a formula is blue."""

    def __init__(self, book: Any, styles: Styles, name: str, widths: list[int]) -> None:
        self.name, self.styles, self.widths, self.row = name, styles, widths, 0
        self.cells = book.add_worksheet(name)
        self.cells.hide_gridlines(2)
        self.cells.set_landscape()
        self.cells.fit_to_pages(1, 0)
        for column, width in enumerate(widths):
            self.cells.set_column(column, column, width)

    def address(self, row: int, column: int) -> str:
        return f"'{self.name}'!{xl_rowcol_to_cell(row, column, True, True)}"

    def put(self, row: int, column: int, value: Any, pattern: str | None = None, bold: bool = False) -> str:
        """Returns the cell's address."""
        if isinstance(value, Formula):
            result = value.value if isinstance(value.value, str) else float(value.value)
            style = self.styles.number(pattern or "money", False, bold)
            self.cells.write_formula(row, column, f"={value.text}", style, result)
        elif isinstance(value, str | bool):
            write_text(
                self.cells,
                row,
                column,
                value if isinstance(value, str) else str(value).lower(),
                self.styles.text,
            )
        elif isinstance(value, date):
            self.cells.write_datetime(row, column, value, self.styles.number("date", True))
        elif value is not None:
            pattern = pattern or ("money" if isinstance(value, Decimal) else "plain")
            self.cells.write_number(row, column, float(value), self.styles.number(pattern, True, bold))
        return self.address(row, column)

    def line(self, *values: Any, pattern: str | None = None, bold: bool = False) -> list[str]:
        self.row += 1
        return [self.put(self.row - 1, column, value, pattern, bold) for column, value in enumerate(values)]

    def title(self, text: str, about: str = "") -> None:
        self.row += self.row > 0
        write_text(self.cells, self.row, 0, text, self.styles.subtitle if self.row else self.styles.title)
        self.row += 1
        if about:
            self.paragraph(about)

    def paragraph(self, text: str, style: Any = None) -> None:
        last, style = min(len(self.widths), 9) - 1, style or self.styles.about
        self.cells.merge_range(self.row, 0, self.row, last, "", style)
        write_text(self.cells, self.row, 0, text, style)
        self.cells.set_row(self.row, 15 * ceil(len(text) / sum(self.widths[: last + 1])))
        self.row += 1

    def header(self, *names: str, lines: int = 1, numbers: int = 0) -> None:
        """The last `numbers` columns are aligned to the right."""
        self.cells.set_row(self.row, 15 * lines + 2)
        for column, name in enumerate(names):
            style = self.styles.number_header if column >= len(names) - numbers else self.styles.header
            write_text(self.cells, self.row, column, name, style)
        self.row += 1

    def section(self, section: Section) -> None:
        table = with_rest(section.table, MOST_ROWS, *section.totals) if section.totals else section.table
        self.title(section.title, section.note)
        self.header(*map(heading, table.columns), lines=1 + (max(map(len, table.columns)) > 12))
        first = self.row
        for row in table.iter_rows():
            self.line(*row)
        if section.totals:
            sums = [
                Formula(f"SUM({xl_range(first, n, self.row - 1, n)})", table[name].sum())
                if name in section.totals
                else None
                for n, name in enumerate(table.columns)
            ]
            self.line("Total", *sums[1:], bold=True)
