"""A company's own table, long or wide, as cells. Each use says which axes it has."""

import math
import re
from dataclasses import dataclass, field

import polars as pl

from closebook.errors import InputError, suggest
from closebook.tables.cells import Cell
from closebook.tables.headings import in_our_words
from closebook.tables.select_ages import with_true_ages

Lives = tuple[tuple[str, str], ...]
"""Whom a table is for, as sorted (column, value) pairs, such as (("sex", "F"),). Empty for everybody."""

KEY_COLUMNS = ("sex", "smoker", "rate_class")
KEY_VALUES = {"sex": ("M", "F"), "smoker": ("S", "NS")}
_SEX_COLUMNS = {"male": "M", "m": "M", "female": "F", "f": "F"}
_DIVISORS = {"rate": 1, "value": 1, "rate_per_1000": 1000}
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description", "source")
_AXIS_RANGES = {
    "age": (0, 150),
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
    frame = in_our_words(frame.drop(_REMARKS, strict=False), layout.axes)
    age_is_known = "attained_age" in frame.columns or not layout.has_ultimate
    frame = _with_one_age(frame)
    rate_columns = _rate_columns(frame.columns, layout)
    axes = [axis for axis in layout.axes if axis in frame.columns]
    keys = [key for key in KEY_COLUMNS if key in frame.columns]
    found: dict[Lives, dict[tuple[tuple[str, float], ...], Cell]] = {}
    for record in frame.iter_rows(named=True):
        row = int(record.pop("source_row"))
        record = {name: value for name, value in record.items() if value is not None and str(value).strip()}
        if not record:
            continue
        at = {axis: _position(record[axis], axis, row) for axis in axes if axis in record}
        lives = {key: _key_value(record.get(key), key, row) for key in keys}
        filled = [column for column in rate_columns if column.name in record]
        for column in rate_columns:
            if column.name not in record and not (column.may_be_blank and filled):
                raise InputError(f"Row {row} has no {column.name}. Fill it in, or remove the row.")
        for column in filled:
            cell = Cell(at | column.at, _number(record[column.name], column.name, row) / column.divisor, row)
            whom = lives | ({"sex": column.sex} if column.sex else {})
            cells = found.setdefault(tuple(sorted(whom.items())), {})
            if (first := cells.setdefault(tuple(sorted(cell.at.items())), cell)) is not cell:
                raise InputError(f"The rate at {cell.place} repeats that of row {first.row}. Remove one.")
    if not found:
        raise InputError(f"It has no rows. Give it the columns {layout.example}, with rates below.")
    placed = list if age_is_known else with_true_ages
    return {lives: placed(list(cells.values())) for lives, cells in found.items()}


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


def _rate_columns(headers: list[str], layout: Layout) -> list[_RateColumn]:
    columns = []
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
            unused = {*layout.axes, *KEY_COLUMNS, *_DIVISORS, "male", "female", "note"} - set(headers)
            raise InputError(
                f'The column "{name}" is not understood. {suggest(name, unused)} '
                f"Such a table has the columns {layout.example}. In a book, say which is which under the table's "
                '[reading.tables] section in basis.toml, as in columns = { rate = "your header" }.'
            )
    shapes = {"sex" if column.sex else "wide" if column.at else column.name for column in columns}
    if len(shapes) != 1:
        problem = "rates in columns of more than one kind" if shapes else "no column of rates"
        raise InputError(f"It has {problem}. Give it the columns {layout.example}.")
    return columns


def _number(value: object, column: str, row: int) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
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


def _key_value(value: object, key: str, row: int) -> str:
    if value is None:
        raise InputError(f"Row {row} has no {key}. Fill it in on every row, or remove the column.")
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
    if key in KEY_VALUES and text not in KEY_VALUES[key]:
        raise InputError(
            f'Row {row}, column {key}: write {" or ".join(KEY_VALUES[key])}, not "{text}". '
            "In a book, codes under the table's [reading.tables] section can say so."
        )
    return text
