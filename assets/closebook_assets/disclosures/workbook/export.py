"""Whole tables as Excel or CSV. One that is longer than a sheet is split, so that Excel opens all of it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from closebook.errors import InputError
from closebook_assets.disclosures.csv_text import without_formulas
from closebook_assets.disclosures.workbook.cells import (
    EXCEL_CHARACTERS,
    EXCEL_ROWS,
    Styles,
    width_of,
    write_rows,
    write_text,
)
from closebook_contracts.columns import Kind
from closebook_contracts.extracts import all_extracts
from closebook_contracts.results import all_results

ROWS_PER_PART = EXCEL_ROWS - 1


@dataclass(frozen=True)
class Part:
    table: str
    number: int
    """From 1; 0 if the table is not split."""
    first_row: int
    rows: pl.DataFrame

    @property
    def sheet(self) -> str:
        return f"{self.table[:26]} ({self.number})" if self.number else self.table[:31]


def export_csv(path: Path, tables: Mapping[str, pl.DataFrame]) -> list[tuple[Path, Part]]:
    """A file for each part. The name of `path` gains the table's if there are several, and the part's number."""
    written = []
    for part in _parts(tables):
        words = [path.stem, part.table * (len(tables) > 1), str(part.number or "")]
        file = path.with_stem("-".join(filter(None, words)))
        with _replacing(file) as draft:
            without_formulas(part.rows).write_csv(draft, include_bom=True, float_scientific=False)
        written.append((file, part))
    return written


def export_excel(path: Path, tables: Mapping[str, pl.DataFrame], title: str) -> list[tuple[Path, Part]]:
    """A contents sheet, and a sheet for each part."""
    for name, table in tables.items():
        for values in table.select(pl.col(pl.String).str.len_chars() > EXCEL_CHARACTERS):
            if values.any():
                raise InputError(
                    f"{name}.{values.name} has text too long for an Excel cell. Export it as CSV."
                )
    parts = list(_parts(tables))
    with _replacing(path) as draft:
        options = {"constant_memory": True, "use_zip64": True, "tmpdir": draft.parent}
        with Workbook(draft, options) as book:
            styles = Styles(book)
            _write_contents(book.add_worksheet("Contents"), parts, title, styles)
            for part in parts:
                _write_part(book.add_worksheet(part.sheet), part, styles)
    return [(path, part) for part in parts]


def _parts(tables: Mapping[str, pl.DataFrame]) -> Iterator[Part]:
    for name, table in tables.items():
        starts = range(0, max(table.height, 1), ROWS_PER_PART)
        for number, start in enumerate(starts, 1):
            yield Part(name, number * (len(starts) > 1), start + 1, table.slice(start, ROWS_PER_PART))


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """An export that is cut short leaves no file that looks whole."""
    try:
        with TemporaryDirectory(prefix=".closebook-", dir=path.parent) as folder:
            yield Path(folder) / path.name
            (Path(folder) / path.name).replace(path)
    except (OSError, FileCreateError):
        remedy = "Close it if it is open, and check that its folder exists and has room."
        raise InputError(f"{path} cannot be written. {remedy}") from None


def _write_contents(page: Any, parts: list[Part], title: str, styles: Styles) -> None:
    page.hide_gridlines(2)
    page.set_column(0, 0, 36)
    page.set_column(1, 2, 14)
    write_text(page, 0, 0, title, styles.title)
    for position, name in enumerate(["Sheet", "From row", "Rows"]):
        page.write_string(2, position, name, styles.number_header if position else styles.header)
    for line, part in enumerate(parts, 3):
        page.write_url(line, 0, f"internal:'{part.sheet}'!A1", string=part.sheet)
        page.write_row(line, 1, [part.first_row, part.rows.height], styles.of_kind[Kind.INTEGER])


def _write_part(page: Any, part: Part, styles: Styles) -> None:
    contract = all_results().get(part.table) or all_extracts().get(part.table)
    declared = contract.columns if contract else {}
    cell_styles = []
    for position, values in enumerate(part.rows):
        page.set_column(position, position, width_of(values, values.name, 60))
        page.write_string(0, position, values.name, styles.header_of(values))
        kind = declared[values.name].kind if values.name in declared else None
        cell_styles.append(styles.of_kind.get(kind or Kind.DATE) if kind or values.dtype == pl.Date else None)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, part.rows.height, part.rows.width - 1)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    write_rows(page, 1, part.rows, cell_styles)
