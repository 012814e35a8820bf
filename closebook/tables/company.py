"""A company's own table, long or wide, as cells. Each use says which axes it has."""

import math
import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product

import polars as pl

from closebook.errors import InputError, suggest
from closebook.tables.bands import (
    Row,
    read_bands,
    with_band_columns,
    with_last_duration_repeating,
    written_as_bands,
)
from closebook.tables.cells import Cell, finite
from closebook.tables.headings import in_our_words
from closebook.tables.keys import DURATIONS, MEASURES, WORKING_NAMES, Band, Lives
from closebook.tables.select_ages import with_true_ages

KEY_COLUMNS = ("sex", "smoker", "rate_class")
KEY_VALUES = {"sex": ("M", "F"), "smoker": ("S", "NS")}
_SEX_COLUMNS = {"male": "M", "m": "M", "female": "F", "f": "F"}
_DIVISORS = {"rate": 1, "value": 1, "rate_per_1000": 1000}
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description", "source")
_AXIS_RANGES = {
    "age": (0, 150),
    "attained_age": (0, 150),
    "issue_age": (0, 150),
    "age_at_disability": (0, 150),
    "elimination_months": (0, 120),
    "policy_year": (1, 150),
    "claim_year": (1, 150),
    "claim_month": (1, 1800),
    "year": (1, 150),
    "calendar_year": (1800, 2300),
    "term_years": (0, 1000),
}
_INTERPOLATED = ("age_at_disability", "elimination_months")
"""Axes whose values also serve their neighbours. In bands they are keys, which serve only their own."""
_OLDEST = 120


@dataclass(frozen=True)
class Layout:
    """The columns that a use accepts."""

    axes: tuple[str, ...]
    example: str
    wide: dict[str, str] = field(default_factory=dict)
    """The axis that a numbered column stands for, by the prefix of its header: {"year": "policy_year"}."""
    has_ultimate: bool = False


@dataclass(frozen=True)
class _RateColumn:
    name: str
    sex: str | None = None
    at: dict[str, float] = field(default_factory=dict)
    divisor: int = 1
    may_be_blank: bool = False


def read_cells(frame: pl.DataFrame, layout: Layout) -> dict[Lives, list[Cell]]:
    """The cells for each kind of life. Those of an `ultimate` column are at {"ultimate": 1}."""
    age_is_known = any(name.startswith("attained_age") for name in frame.columns) or not layout.has_ultimate
    frame, starts = with_band_columns(frame.drop(_REMARKS, strict=False), layout.axes)
    frame = in_our_words(frame, layout.axes)
    age_is_known |= "attained_age" in frame.columns
    frame = _with_one_age(frame) if "age" in layout.axes else frame
    ends = [f"{name}_to" for name in starts]
    rate_columns, keys = _columns([name for name in frame.columns if name not in ends], layout)
    banded = list(dict.fromkeys([*starts, *written_as_bands(frame)]))
    keys += [name for name in banded if name in _INTERPOLATED and name in layout.axes]
    axes = [axis for axis in layout.axes if axis in frame.columns and axis not in keys]
    banded += [key for key in keys if key in MEASURES and key not in banded]
    filled_in = (
        {name: value for name, value in record.items() if value is not None and str(value).strip()}
        for record in frame.iter_rows(named=True)
    )
    records = [record for record in filled_in if len(record) > 1]
    banded.sort(
        key=lambda name: name in starts and f"{name}_to" not in frame.columns
    )  # these need the others
    for place, name in enumerate(banded):
        has_end = f"{name}_to" in frame.columns if name in starts else None
        alike = ([other for other in names if other not in banded[place:]] for names in (keys, axes))
        read_bands(records, name, has_end, *alike)

    found: dict[Lives, dict[tuple[tuple[str, float], ...], Cell]] = {}
    for record in records:
        row = int(record["source_row"])
        places = _places(record, axes, layout)
        lives = {DURATIONS.get(key, key): _key_value(record.get(key), key, row) for key in keys}
        filled = [column for column in rate_columns if column.name in record]
        for column in rate_columns:
            if column.name not in record and not (column.may_be_blank and filled):
                raise InputError(f"Row {row} has no {column.name}. Fill it in, or remove the row.")
        for column, at in product(filled, places):
            cell = Cell(at | column.at, _number(record[column.name], column.name, row) / column.divisor, row)
            whom = lives | ({"sex": column.sex} if column.sex else {})
            cells = found.setdefault(tuple(sorted(whom.items())), {})
            if (first := cells.setdefault(tuple(sorted(cell.at.items())), cell)) is not cell:
                raise InputError(f"The rate at {cell.place} repeats that of row {first.row}. Remove one.")
    if not found:
        raise InputError(f"It has no rows. Give it the columns {layout.example}, with rates below.")
    placed = list if age_is_known else with_true_ages
    return with_last_duration_repeating(
        {lives: placed(list(cells.values())) for lives, cells in found.items()}
    )


def _places(record: Row, axes: list[str], layout: Layout) -> list[dict[str, float]]:
    """Where a row lies on the axes: at one place, or at each that its bands cover."""
    row, along = int(record["source_row"]), {}
    for axis in (axis for axis in axes if axis in record):
        if not isinstance(band := record[axis], Band):
            along[axis] = [_position(band, axis, row)]
            continue
        first = last = _position(_AXIS_RANGES[axis][0] if math.isinf(band.low) else band.low, axis, row)
        if math.isfinite(band.stop):
            last = _position(math.ceil(band.stop) - 1, axis, row)
        elif axis.endswith("age"):
            last = max(first, _OLDEST)
        elif layout.has_ultimate:
            raise InputError(
                f"Row {row}: the select period has no end. Give each band of {axis} its last year."
            )
        along[axis] = [float(position) for position in range(int(first), int(last) + 1)]
    return [dict(zip(along, place, strict=True)) for place in product(*along.values())]


def _with_one_age(frame: pl.DataFrame) -> pl.DataFrame:
    """A layout's `age` is the attained age. Printed select tables give that beside the ultimate rates too."""
    if "attained_age" not in frame.columns:
        return frame
    if "ultimate" not in frame.columns or not {"age", "issue_age"} & set(frame.columns):
        return frame if "age" in frame.columns else frame.rename({"attained_age": "age"})
    frame = frame if "issue_age" in frame.columns else frame.rename({"age": "issue_age"})
    years = sum(name[-1].isdecimal() for name in frame.columns)
    issued, attained = (pl.col(name).cast(pl.Float64, strict=False) for name in ("issue_age", "attained_age"))
    for row in frame.filter(attained != issued + years)["source_row"]:
        raise InputError(
            f"Row {row}: the ultimate rate's attained age is not the issue age plus {years}. Correct it."
        )
    return frame.with_columns(issue_age=pl.coalesce(issued, attained - years)).drop("attained_age")


def require_axes(cells: list[Cell], layout: Layout, *choices: set[str]) -> None:
    """Refuses a cell whose filled axes are none of the choices."""
    for cell in cells:
        if set(cell.at) not in choices:
            raise InputError(f"The rate at {cell.place} cannot be placed. Fill in {layout.example}.")


def _columns(headers: list[str], layout: Layout) -> tuple[list[_RateColumn], list[str]]:
    """The columns of rates, and the keys: all that are neither rates nor axes."""
    columns, others = [], []
    for name in headers:
        numbered = re.fullmatch(r"(?:([a-z_]+?)_?)?(\d{1,4})", name)
        if name in (*layout.axes, *KEY_COLUMNS, "source_row"):
            continue
        if name in _DIVISORS:
            columns.append(_RateColumn(name, divisor=_DIVISORS[name]))
        elif name in _SEX_COLUMNS and "sex" not in headers:
            columns.append(_RateColumn(name, sex=_SEX_COLUMNS[name]))
        elif name == "ultimate" and layout.has_ultimate:
            columns.append(_RateColumn(name, at={"ultimate": 1}, may_be_blank=True))
        elif numbered and (axis := layout.wide.get(numbered[1] or "")) and axis not in headers:
            columns.append(_RateColumn(name, at={axis: _position(numbered[2], axis, 1)}, may_be_blank=True))
        else:
            others.append(name)
    unused = {*layout.axes, *KEY_COLUMNS, *_DIVISORS, "male", "female", "note"} - set(headers)
    if unclear := [name for name in others if not _can_be_key(name, layout, unused)] or (
        [] if columns else sorted(others, key=lambda name: not get_close_matches(name, _DIVISORS))
    ):
        name = unclear[0]
        advice = (
            "Head it attained_age, issue_age or age_at_disability."
            if name == "age"
            else suggest(name, unused)
        )
        if name in WORKING_NAMES:
            advice = "closebook keeps that name for itself, so a key needs another."
        raise InputError(
            f'The column "{name}" is not understood. {advice} '
            f"Such a table has the columns {layout.example}. In a book, say which is which under the table's "
            '[reading.tables] section in basis.toml, as in columns = { rate = "your header" }.'
        )
    shapes = {"sex" if column.sex else "wide" if column.at else column.name for column in columns}
    if len(shapes) != 1:
        problem = "rates in columns of more than one kind" if shapes else "no column of rates"
        raise InputError(f"It has {problem}. Give it the columns {layout.example}.")
    keys = [name for name in headers if name in (*KEY_COLUMNS, *others)]
    if len({DURATIONS.get(key, key) for key in keys}) < len(keys):
        raise InputError("It has two columns of years. Keep one.")
    return columns, keys


def _can_be_key(name: str, layout: Layout, unused: set[str]) -> bool:
    """Not a slip for one of the layout's columns, nor an age or duration that could be read in two ways."""
    unclear = ("age", "ultimate", *_SEX_COLUMNS, *WORKING_NAMES)
    if "term_years" in layout.axes or name in unclear or not name[:1].isalpha():
        return False
    if name in DURATIONS:
        return "claim_month" not in layout.axes
    return name in MEASURES or not get_close_matches(name, unused, cutoff=0.85)


def _number(value: object, column: str, row: int) -> float:
    if (number := finite(str(value))) is None:
        raise InputError(f'Row {row}, column {column}: "{value}" is not a number. Write it as in 0.04 or 40.')
    return number


def _position(value: object, axis: str, row: int) -> float:
    number = _number(value, axis, row)
    low, high = _AXIS_RANGES[axis]
    if not low <= number <= high:
        remedy = " Count from 1." if (number, low) == (0, 1) else ""
        raise InputError(f"Row {row}: {axis} {number:g} is outside {low} to {high}.{remedy}")
    if axis != "term_years" and not number.is_integer():
        raise InputError(f"Row {row}: {axis} {number:g} is not a whole number.")
    return number


def _key_value(value: object, key: str, row: int) -> str | Band:
    if value is None:
        raise InputError(f"Row {row} has no {key}. Fill it in on every row, or remove the column.")
    if isinstance(value, Band):
        if key in _AXIS_RANGES and math.isfinite(value.low):
            _position(value.low, key, row)
        return value
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
    if key in KEY_VALUES and text not in KEY_VALUES[key]:
        raise InputError(
            f'Row {row}, column {key}: write {" or ".join(KEY_VALUES[key])}, not "{text}". '
            "In a book, codes under the table's [reading.tables] section can say so."
        )
    return text
