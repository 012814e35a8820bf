"""The CSV file that the Society of Actuaries' site exports: an XTbML table's content, laid out in rows."""

import csv
import io
import re
from collections.abc import Iterator
from functools import lru_cache

from closebook.errors import InputError
from closebook.tables import content
from closebook.tables.cells import finite
from closebook.tables.soa import recognise, soa_path
from closebook.tables.xtbml import MAX_BYTES, Part, XtbmlTable, read_xtbml

_Row = tuple[int, list[str]]
_CORNER = "row\\column"
_CONTENT_CODES = {
    "selection factors": "factors",
    "improvement|projection": content.IMPROVEMENT,
    "adb|accidental": content.ACCIDENTAL_DEATH,
    "disabled.*mortality": content.DISABLED_MORTALITY,
    "life table": "57",
    "mortality|cso|group life": "4",
    "claim cost": content.CLAIM_COST,
    "incidence": content.CLAIM_INCIDENCE,
    "claim termination": content.CLAIM_TERMINATION,
    "voluntary|lapse": content.LAPSE,
    "recovery": content.RECOVERY,
    "remarriage": content.REMARRIAGE,
}


def _text(file: bytes) -> str:
    if file.startswith((b"\xff\xfe", b"\xfe\xff")):
        return file.decode("utf-16", errors="replace")
    try:
        return file.decode("utf-8-sig")
    except UnicodeDecodeError:
        return file.decode("cp1252", errors="replace")


def is_soa_csv(file: bytes) -> bool:
    text = _text(file[:MAX_BYTES]).lower()
    return _CORNER in text and "row, column" in text


@lru_cache(maxsize=128)
def read_soa_csv(file: bytes) -> XtbmlTable:
    """The table that the same export as XTbML would give."""
    if len(file) > MAX_BYTES:
        raise InputError(f"It is over {MAX_BYTES // 1_000_000} MB, which is too large for a rate table.")
    sections: list[list[_Row]] = [[]]
    for number, row in _rows(_text(file)):
        if row[0].lower().startswith("table #"):
            sections.append([])
        sections[-1].append((number, row))
    about = _fields(sections[0])
    identity, name, description, kind = (
        about.get(field, [""])[0]
        for field in ("table identity", "table name", "table description", "content type")
    )
    soa_id = recognise(identity, name, description)
    code = next((code for words, code in _CONTENT_CODES.items() if re.search(words, kind.lower())), kind)
    if soa_id is not None:
        code = read_xtbml(soa_path(soa_id).read_bytes()).content_code
    return XtbmlTable(soa_id, name, description, code, kind, tuple(map(_part, sections[1:] or sections)))


def _rows(text: str) -> Iterator[_Row]:
    """The rows that are not blank, with their numbers. Excel may have saved them with semicolons or tabs."""
    mark = re.search(r'(?i)row\\column"?([,;\t])', text)
    try:
        for number, row in enumerate(
            csv.reader(io.StringIO(text, newline=""), delimiter=mark[1] if mark else ","), 1
        ):
            if any(cells := [" ".join(cell.split()) for cell in row]):
                yield number, cells
    except csv.Error:
        raise InputError("It is damaged. Export it again.") from None


def _fields(rows: list[_Row]) -> dict[str, list[str]]:
    """The values beside each label, such as "axisname" for "Row, Column (if applicable)->AxisName:"."""
    return {
        row[0].lower().rpartition("->")[2].strip(" :"): [cell for cell in row[1:] if cell] or [""]
        for _, row in rows
    }


def _part(rows: list[_Row]) -> Part:
    top = next((place for place, (_, row) in enumerate(rows) if row[0].lower() == _CORNER), len(rows))
    if top >= len(rows) - 1:
        raise InputError(f"The table that starts in row {rows[0][0]} has no rates. Export it again.")
    fields, (header_row, header) = _fields(rows[:top]), rows[top]
    axes = [
        re.sub("s$", "", name.lower()).replace("duation", "duration")
        for name in fields.get("axisname") or fields.get("id", [""])
    ]
    columns = [_position(cell, header_row) for cell in header[1:] if cell]
    # A table of one axis has one column, headed 1.
    depth = 2 if len(columns) > 1 or (len(axes) > 1 and columns != [1]) else 1
    if depth > len(axes):
        raise InputError(f"Row {header_row} has several columns, but the rows above name only one axis.")
    cells: dict[tuple[int, ...], float] = {}
    for number, (label, *values) in rows[top + 1 :]:
        if any(values[len(columns) :]):
            raise InputError(f"Row {number} has more cells than row {header_row} has headers. Correct it.")
        for column, value in zip(columns, values, strict=False):
            if (key := (_position(label, number), column)[:depth]) in cells:
                raise InputError(f"Row {number} repeats an earlier row or column. Remove one.")
            if value:
                cells[key] = _rate(value, number)
    if not cells:
        raise InputError(f"The table under row {header_row} has no rates. Export it again.")
    description, scaling = (fields.get(name, [""])[0] for name in ("table description", "scaling factor"))
    return Part(description, tuple(axes[:depth]), cells, scaling or "0")


def _position(text: str, row: int) -> int:
    if not re.fullmatch("[0-9]{1,4}", text):
        raise InputError(f'Row {row} has "{text[:20]}" where an age or a duration belongs. Correct it.')
    return int(text)


def _rate(text: str, row: int) -> float:
    if (rate := finite(text.replace(",", ".") if re.match("-?0,", text) else text)) is None:
        raise InputError(f'Row {row} has "{text[:20]}", which is not a number. Correct it.')
    return rate
