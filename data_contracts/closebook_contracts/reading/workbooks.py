"""Excel workbooks: chooses the sheet, and gives its cells as text that loses nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import ZipFile

import fastexcel
import polars as pl
from defusedxml import DefusedXmlException

from closebook.errors import suggest
from closebook_contracts.findings import SOURCE_ROW, Severity
from closebook_contracts.reading.files import OVERFLOW, RefusalError, Table, cell_column, keep_to_bytes
from closebook_contracts.reading.headers import (
    TOP_ROWS,
    HeaderScore,
    best_score,
    filled,
    find_header,
    is_value,
)
from closebook_contracts.reading.names import normalise_name, quoted, sheet_matches
from closebook_contracts.reading.options import Options
from closebook_contracts.reading.other_sheets import Shape, judge_sheet
from closebook_contracts.reading.workbook_parts import AS_PERCENT, read_parts, shown_cells

_DAMAGE = (
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    DefusedXmlException,
    ParseError,
    KeyError,
    RuntimeError,
)


@contextmanager
def _opened(path: Path, packed: int, options: Options) -> Iterator["_Workbook"]:
    try:
        with ZipFile(path) as archive:
            keep_to_bytes(sum(member.file_size for member in archive.infolist()), packed, options)
            yield _Workbook(path, packed, archive, options)
    except _DAMAGE as error:
        message = "The workbook is damaged. Open it in Excel and save it again, as .xlsx or .csv."
        raise RefusalError(message) from error


class _Workbook:
    """Loads each sheet once, and only after it is known to be of a size that can be loaded."""

    def __init__(self, path: Path, packed: int, archive: ZipFile, options: Options) -> None:
        self._path, self._packed, self._archive, self._options = path, packed, archive, options
        self.parts = read_parts(archive)
        self.names = [name for name, part in self.parts.sheets.items() if "chart" not in part]
        self._loaded: dict[str, tuple[pl.DataFrame, pl.DataFrame]] = {}

    @cached_property
    def _reader(self) -> fastexcel.ExcelReader:
        return fastexcel.read_excel(self._path.read_bytes())

    def _load(self, name: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        if name not in self._loaded:
            shown = shown_cells(self._archive, name, self.parts, self._packed, self._options)
            sheet = self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            self._loaded[name] = _by_position(sheet), shown
        return self._loaded[name]

    def top(self, name: str) -> list[list[str]]:
        return _top_rows(self._load(name)[0])

    def cells(self, name: str) -> pl.DataFrame:
        texts, shown = self._load(name)
        numbers = _by_position(self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="float"))
        return _overlaid(_in_full(texts, numbers), shown.remove(text=AS_PERCENT))

    def percentages(self, name: str, first_row: int) -> list[str]:
        """The columns in which every number from this row on, but for zeros, is formatted as a percentage."""
        texts, shown = self._load(name)
        marked = shown.filter(pl.col("row") >= first_row, text=AS_PERCENT)
        found = []
        for (position,), own in marked.group_by("position"):
            column = texts.get_column(cell_column(position), default=pl.Series(dtype=pl.String))
            rows = (column.slice(first_row).cast(pl.Float64, strict=False) != 0).arg_true().cast(pl.Int64)
            if (rows + first_row).is_in(own["row"].implode()).all():
                found.append(cell_column(position))
        return found


def workbook_sheets(path: Path, packed: int, options: Options) -> list[str]:
    with _opened(path, packed, options) as book:
        return book.names


def open_workbook(path: Path, packed: int, options: Options, score: HeaderScore) -> Table:
    with _opened(path, packed, options) as book:
        names = _candidates(book.names, options)
        visible = [name for name in names if name not in book.parts.hidden] or names
        name = _choose({name: book.top(name) for name in visible}, score, options)
        cells = book.cells(name)
        top = _top_rows(cells)
        position, header, notes = _header(book, top, score, options)
        shape = Shape(header, [(row + [""] * len(header))[: len(header)] for row in top[position + 1 :]])
        unread = _unread_sheets(book, name, shape, score, options)
    if len(book.parts.sheets) > 1:
        others = ", ".join(quoted(other) for other in book.parts.sheets if other != name)
        notes.insert(
            0, f"Read the sheet {quoted(name)}" + ("." if options.given.sheet else f", and not {others}.")
        )
    header += [""] * (cells.width - len(header))
    absent = (pl.lit(None, pl.String).alias(cell_column(n)) for n in range(cells.width, len(header)))
    body = cells.with_row_index(SOURCE_ROW, 1).slice(position + 1)
    body = body.with_columns(*absent, pl.lit(False).alias(OVERFLOW))
    return Table(
        header,
        position + 1 or None,
        lambda: iter([body.lazy()]),
        options,
        notes,
        numbers_as_text=book.parts.numbers_as_text,
        workbook=True,
        days_from_1904=book.parts.days_from_1904,
        percentages=book.percentages(name, position + 1),
        titles=top[: max(position, 0)],
        sheet=name,
        unread_sheets=unread,
    )


def _header(
    book: _Workbook, top: list[list[str]], score: HeaderScore, options: Options
) -> tuple[int, list[str], list[str]]:
    """The place of the row above the records, the header, and notes."""
    if options.first_sheet:
        first = book.top(options.first_sheet)
        place, _ = find_header(first, score, options)
        headed = 2 * best_score(top, score) > score(first[place])
        if not headed and (
            not any(map(any, top)) or Shape(first[place], first[place + 1 :]).continues_in(top)
        ):
            titles = next((n for n, row in enumerate(top) if len(filled(row)) > 1), 0)
            note = f"The sheet has no header, so that of {quoted(options.first_sheet)} is used"
            return titles - 1, first[place], [f"{note}, from row {titles + 1} on."]
    position, notes = find_header(top, score, options)
    return position, top[position], notes


def _unread_sheets(
    book: _Workbook, read: str, shape: Shape, score: HeaderScore, options: Options
) -> dict[str, tuple[Severity, str]]:
    found: dict[str, tuple[Severity, str]] = {}
    for name in book.names:
        if options.sheets_in_use is None or name == read or sheet_matches(name, options.sheets_in_use):
            continue
        try:
            verdict = judge_sheet(name, book.top(name), read, shape, score, options)
        except RefusalError as refusal:
            verdict = "warning", f"The sheet {quoted(name)} is not read, and may hold records. {refusal}"
        if verdict:
            found[name] = ("warning", verdict[1]) if name in book.parts.hidden else verdict
    return found


def _candidates(names: list[str], options: Options) -> list[str]:
    wanted = options.given.sheet
    if wanted is None:
        return [name for name in names if not sheet_matches(name, options.limits.ignore_sheets)] or names
    found = [wanted] if wanted in names else [n for n in names if normalise_name(n) == normalise_name(wanted)]
    if not found:
        raise RefusalError(f"The workbook has no sheet {quoted(wanted)}. {suggest(wanted, names)}")
    return found


def _by_position(sheet: fastexcel.ExcelSheet) -> pl.DataFrame:
    """Columns named by their place in the sheet, from column A on."""
    if not sheet.width:
        return pl.DataFrame()
    cells = sheet.to_polars()
    places = [column.absolute_index for column in sheet.selected_columns]
    cells.columns = [cell_column(place) for place in places]
    return cells.select(
        pl.col(cell_column(n)) if n in places else pl.lit(None, cells.dtypes[0]).alias(cell_column(n))
        for n in range(max(places) + 1)
    )


def _top_rows(cells: pl.DataFrame) -> list[list[str]]:
    return [[(cell or "").strip() for cell in row] for row in cells.head(TOP_ROWS).rows()]


def _choose(tops: dict[str, list[list[str]]], score: HeaderScore, options: Options) -> str:
    """The one sheet with the wanted header or, failing that, with any values."""
    if not tops:
        raise RefusalError("The workbook has no sheet of cells. Export it again.")
    ranks = {
        name: (best_score(top, score), sum(any(map(is_value, row)) for row in top) > 1, any(map(any, top)))
        for name, top in tops.items()
    }
    best = max(ranks.values())
    fitting = [name for name, rank in ranks.items() if rank == best or (best[0] and rank[0] == best[0])]
    if len(fitting) > 1 and best[2]:
        sheets = ", ".join(map(quoted, fitting))
        message = f"The table could be on any of the sheets {sheets}, and only one is read. "
        message += options.remedy("sheet", fitting[0])
        if options.sheets_in_use is not None:
            message += f" To read them all, set sheets = [{sheets}] there."
        raise RefusalError(message)
    return fitting[0]


def _in_full(texts: pl.DataFrame, numbers: pl.DataFrame) -> pl.DataFrame:
    """fastexcel's text has nine decimals at most, and gives every date a time."""
    columns = []
    for text, number in zip(texts, numbers, strict=True):
        rounded = (text.cast(pl.Float64, strict=False) - number).abs() > number.abs() * 1e-15
        full = number.cast(pl.String).zip_with(rounded.fill_null(False), text)
        columns.append(full.str.strip_suffix(" 00:00:00"))
    return pl.DataFrame(columns)


def _overlaid(cells: pl.DataFrame, shown: pl.DataFrame) -> pl.DataFrame:
    """Formulas that were never calculated may lie outside the rectangle of values."""
    if shown.is_empty():
        return cells
    height, width = shown.select(pl.col("row").max() + 1, pl.col("position").max() + 1).row(0)
    height, width = max(height, cells.height), max(width, cells.width)
    columns = []
    for position in range(width):
        column = cells.get_column(cell_column(position), default=pl.Series(dtype=pl.String))
        own = shown.filter(position=position)
        column = column.extend_constant(None, height - column.len()).scatter(own["row"], own["text"])
        columns.append(column.alias(cell_column(position)))
    return pl.DataFrame(columns)
