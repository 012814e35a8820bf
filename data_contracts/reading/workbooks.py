"""Excel workbooks: chooses the sheet, and gives its cells as text that loses nothing."""

from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import ZipFile

import fastexcel
import polars as pl
from defusedxml import DefusedXmlException

from closebook.errors import suggest
from data_contracts.findings import SOURCE_ROW
from data_contracts.reading.files import OVERFLOW, RefusalError, Table, cell_column, keep_to_bytes
from data_contracts.reading.headers import TOP_ROWS, HeaderScore, best_score, find_header, is_value
from data_contracts.reading.names import normalise_name, quoted
from data_contracts.reading.options import Options
from data_contracts.reading.workbook_parts import read_parts, shown_cells

_DAMAGE = (
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    DefusedXmlException,
    ParseError,
    KeyError,
    RuntimeError,
)


def open_workbook(path: Path, packed: int, options: Options, score: HeaderScore) -> Table:
    try:
        return _open(path, packed, options, score)
    except _DAMAGE as error:
        message = "The workbook is damaged. Open it in Excel and save it again, as .xlsx or .csv."
        raise RefusalError(message) from error


def _open(path: Path, packed: int, options: Options, score: HeaderScore) -> Table:
    with ZipFile(path) as archive:
        keep_to_bytes(sum(member.file_size for member in archive.infolist()), packed, options)
        parts = read_parts(archive)
        names = _candidates([name for name, part in parts.sheets.items() if "chart" not in part], options)
        shown = {name: shown_cells(archive, parts.sheets[name], parts, options) for name in names}
    book = fastexcel.read_excel(path.read_bytes())
    sheets = {name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in names}
    visible = [name for name in names if sheets[name].visible == "visible"] or names
    texts = {name: _by_position(sheets[name]) for name in visible}
    name = _choose({name: _top_rows(text) for name, text in texts.items()}, score, options)
    numbers = _by_position(book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float"))
    cells = _overlaid(_in_full(texts[name], numbers), shown[name])
    top = _top_rows(cells)
    position, notes = find_header(top, score, options)
    if len(parts.sheets) > 1:
        others = ", ".join(quoted(other) for other in parts.sheets if other != name)
        notes.insert(0, f"Read the sheet {quoted(name)}, and not {others}.")
    body = cells.with_row_index(SOURCE_ROW, 1).slice(position + 1).with_columns(pl.lit(False).alias(OVERFLOW))
    return Table(
        top[position],
        position + 1,
        lambda: iter([body.lazy()]),
        options,
        notes,
        numbers_as_text=parts.numbers_as_text,
        workbook=True,
        days_from_1904=parts.days_from_1904,
    )


def _candidates(names: list[str], options: Options) -> list[str]:
    wanted = options.given.sheet
    if wanted is None:
        return names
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
        raise RefusalError(message + options.remedy("sheet", fitting[0]))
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
