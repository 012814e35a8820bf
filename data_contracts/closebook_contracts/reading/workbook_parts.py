"""What fastexcel does not tell about a workbook: entities, extent, error cells, padded numbers and percentages."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from zipfile import ZipFile

import polars as pl
from defusedxml.ElementTree import fromstring

from closebook_contracts.reading.files import LONG_TEXT, RefusalError, keep_to_size, keep_to_text
from closebook_contracts.reading.names import column_letters, quoted
from closebook_contracts.reading.options import Options

NO_RESULT = "=formula never calculated"
AS_PERCENT = "=shown as a percentage"
_MAX_CELLS = 200_000_000
"""A sheet is held as a full rectangle, however few of its cells are filled."""
_MOST_EMPTY_CELLS = 2_000_000
"""Beside ten for each that is filled."""
_SHARED_TEXT = r"(?s)<(?:\w+:)?si ?/>|<(?:\w+:)?si[ >].*?</(?:\w+:)?si>"
_NUMBER_AS_TEXT = re.compile(r">\s*([-+]?[1-9]\d{0,2}\.\d{3})\s*</(?:\w+:)?t>")
_ROUNDED = r"v>(?:\d{17,}|[\d.]+[eE]\+?(?:1[6-9]|[2-9]\d))<"
"""A number with more digits than a workbook keeps, as a long id may have."""
_CELL = r"(?s)<(?:\w+:)?c [^>]*[^/]>.*?</(?:\w+:)?c>"


@dataclass(frozen=True)
class Parts:
    sheets: dict[str, str]
    """The archive's member for each sheet's name."""
    padded_styles: dict[str, int]
    """Styles such as 000000, with their number of digits."""
    percent_styles: list[str]
    days_from_1904: bool
    uncalculated: bool
    """Written by a program that stores 0 for each formula and leaves Excel to work it out."""
    numbers_as_text: list[str]
    hidden: set[str]
    long_texts: dict[str, int]
    """The bytes of each long shared string, by the number that cells know it by."""


def _pieces(archive: ZipFile, member: str) -> Iterator[str]:
    """A member's XML, cut after whole rows or strings."""
    rest = b""
    with archive.open(member) as stream:
        while chunk := stream.read(1 << 23):
            rest += chunk
            ends = [rest.rfind(tag) + len(tag) for tag in (b"row>", b"si>") if tag in rest]
            if ends:
                yield rest[: max(ends)].decode("utf-8", "replace")
                rest = rest[max(ends) :]
    yield rest.decode("utf-8", "replace")


def read_parts(archive: ZipFile) -> Parts:
    numbers: set[str] = set()
    for member in archive.namelist():
        if member.endswith((".xml", ".rels")):
            for piece in _pieces(archive, member):
                if "<!DOCTYPE" in piece or "<!ENTITY" in piece:
                    message = "The workbook's XML declares entities, which no spreadsheet writes. "
                    raise RefusalError(message + "Export it again, or save it as .csv.")
                if "t>" in piece:
                    numbers.update(_NUMBER_AS_TEXT.findall(piece))
    book = fromstring(archive.read("xl/workbook.xml"), forbid_dtd=True)
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"), forbid_dtd=True)
    members = {link.get("Id"): str(PurePosixPath("/xl", link.get("Target", "")))[1:] for link in links}
    sheets = {
        sheet.get("name", ""): members[link]
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }
    from_1904 = any(part.get("date1904") in ("1", "true") for part in book.iterfind("{*}workbookPr"))
    uncalculated = any(part.get("fullCalcOnLoad") in ("1", "true") for part in book.iterfind("{*}calcPr"))
    hidden = {
        s.get("name", "") for s in book.iterfind(".//{*}sheet") if s.get("state", "visible") != "visible"
    }
    formats = _number_formats(archive)
    return Parts(
        sheets,
        {style: len(code) for style, code in formats.items() if re.fullmatch("00+", code)},
        [style for style, code in formats.items() if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)],
        from_1904,
        uncalculated,
        sorted(numbers),
        hidden,
        _long_texts(archive),
    )


def _long_texts(archive: ZipFile) -> dict[str, int]:
    sizes = [
        pl.Series([piece]).str.extract_all(_SHARED_TEXT).explode().drop_nulls().str.len_bytes()
        for member in archive.namelist()
        if member.lower() == "xl/sharedstrings.xml"
        for piece in _pieces(archive, member)
    ]
    texts = pl.concat(sizes or [pl.Series(dtype=pl.UInt32)]).to_frame("size").with_row_index()
    return dict(texts.filter(pl.col("size") > LONG_TEXT).cast({"index": pl.String}).rows())


def _number_formats(archive: ZipFile) -> dict[str, str]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"), forbid_dtd=True)
    codes = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
    codes = {"9": "0%", "10": "0.00%", **codes}  # built into Excel
    used = (codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(n): code for n, code in enumerate(used)}


def _position(letters: str) -> int:
    return 26 * (_position(letters[:-1]) + 1) + ord(letters[-1]) - ord("A") if letters else -1


def shown_cells(archive: ZipFile, name: str, parts: Parts, packed: int, options: Options) -> pl.DataFrame:
    """The cells that show something other than what fastexcel gives: row, position (both from 0) and text.

    Refuses a sheet that is too large to open."""
    cell = pl.col("cell")
    stored = cell.str.extract(r"<(?:\w+:)?v>([^<]+)<")
    kind = cell.str.extract(r'^[^>]* t="(\w+)"').fill_null("n")
    no_result = stored.is_null() | ((stored == "0") & parts.uncalculated)
    text = (
        pl.when(kind == "e")
        .then(stored.fill_null("#ERROR"))
        .when((kind == "n") & no_result & cell.str.contains(r"<(?:\w+:)?f[ >/]"))
        .then(pl.lit(NO_RESULT))
        .when((kind == "n") & cell.str.contains(_ROUNDED))
        .then(stored.cast(pl.Float64, strict=False).cast(pl.String))
    )
    style = cell.str.extract(r'^[^>]* s="(\d+)"')
    if parts.percent_styles:
        placed = (kind == "n") & pl.col("row").is_not_null()
        text = text.when(placed & style.is_in(parts.percent_styles)).then(pl.lit(AS_PERCENT))
    if parts.padded_styles:
        digits = style.replace_strict(parts.padded_styles, default=None)
        text = text.when((kind == "n") & stored.str.contains(r"^\d+$")).then(stored.str.zfill(digits))
    unusual = cell.str.contains(
        "|".join(
            [
                't="e"',
                _ROUNDED,
                r"[<:]f[ >/]",
                *(f's="{s}"' for s in (*parts.padded_styles, *parts.percent_styles)),
            ]
        )
    )
    found, letters, last_row = [], {"A"}, 0
    count = long_text = 0
    for piece in _pieces(archive, parts.sheets[name]):
        cells = pl.Series("cell", [piece]).str.extract_all(_CELL).explode().to_frame()
        cells = cells.filter(cell.str.contains(r'<(?:\w+:)?(?:v|is|f)[ >/]|t="e"'))
        count += cells.height
        if parts.long_texts:
            sizes = stored.replace_strict(parts.long_texts, default=0, return_dtype=pl.Int64)
            long_text += cells.filter(kind == "s").select(sizes.sum()).item()
        place = cell.str.extract(r' r="([A-Z]{1,5}\d+)"')
        cells = cells.with_columns(place=place).with_columns(
            letters=pl.col("place").str.strip_chars_end("0123456789"),
            row=pl.col("place").str.strip_chars_start("ABCDEFGHIJKLMNOPQRSTUVWXYZ").cast(pl.Int64) - 1,
        )
        letters.update(cells["letters"].drop_nulls().unique())
        last_row = max(last_row, cells.select(pl.col("row").max().fill_null(0)).item())
        if cells["row"].null_count() or "<c>" in piece:  # cells may leave their place to their row
            count += piece.count("<c>")
            last_row = max([last_row, *(int(n) - 1 for n in re.findall(r'row r="(\d+)"', piece))])
        found.append(cells.filter(unusual).select("row", "letters", text=text).drop_nulls("text"))
    positions = {column: _position(column) for column in letters}
    width = max(positions.values()) + 1
    if width * last_row > min(_MAX_CELLS, _MOST_EMPTY_CELLS + 10 * count):
        raise RefusalError(
            f"The sheet {quoted(name)} reaches row {last_row + 1:,} and column {column_letters(width - 1)}, which "
            f"is too far to read for its {count:,} filled cells. Clear any stray cell far from the table "
            "(Ctrl+End finds it), or save the table as .csv."
        )
    keep_to_size(last_row, width, options)
    keep_to_text(long_text, packed, options)
    shown = pl.concat(found)
    if shown["row"].has_nulls():
        raise RefusalError(f"The sheet has cells such as {shown['text'][0]}. Save it again from Excel.")
    return shown.select("row", "text", position=pl.col("letters").replace_strict(positions, default=None))
