"""A frame's columns as arrays. On a small book, a Polars query costs as much as a hundred sums of arrays."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from closebook.engine.frames import as_numbers, coded, gathered, with_defaults, with_series
from closebook.engine.problems import Problem

Array = NDArray[Any]
Flags = NDArray[np.bool_]
Test = tuple[Flags, str | None, str]
"""Which rows fail, the column at fault, and the message."""

_MONTHS_TO_1970 = 12 * 1970


class Columns:
    """Reads each column when it is first needed. One that is absent is blank, and a blank number is NaN.

    `np.fmin` and `np.fmax` pass over blanks, and a comparison with one is false. `defaults` are those of
    `with_defaults`. No array is ever changed: `adding` and `take` give new columns that draw on these.
    """

    def __init__(self, frame: pl.DataFrame, defaults: Mapping[str, Any] | None = None) -> None:
        self._frame, self._defaults = frame, defaults or {}
        self._counts: dict[str, int | None] = dict.fromkeys(frame.columns)
        self._codes: dict[str, list[str]] = {}
        self._source: Columns | None = None
        self._rows: Array | None = None
        self._arrays: dict[Hashable, Array] = {}
        self._added: frozenset[str] = frozenset()
        self.height = frame.height

    def __getitem__(self, name: str) -> Array:
        return self._read(name, name, as_numbers)

    def month(self, name: str) -> Array:
        """The `month_number` of a date."""
        return self._read((name, "month"), name, partial(_of_dates, _month_number))

    def years_between(self, start: str, end: str) -> Array:
        """The completed years from one date to another, as for an age last birthday."""
        begun, ended = (self._read((name, "day"), name, partial(_of_dates, _day)) for name in (start, end))
        return (self.month(end) - self.month(start) - (ended < begun)) // 12

    def part_of_month(self, name: str) -> Array:
        """The share of its month that has gone by at the end of a date."""
        return self._read((name, "part"), name, partial(_of_dates, _part_of_month))

    def is_in(self, name: str, *codes: str) -> Flags:
        found = np.zeros(self.height, np.bool_)
        if self.has(name):
            places = self._read((name, "code"), name, self._coded)
            for place, code in enumerate(self._codes[name], 1):
                if code in codes:
                    found |= places == place
        return found

    def is_blank(self, name: str) -> Flags:
        if (count := self._count(name)) in (0, self._frame.height):
            return np.full(self.height, not count)
        return self._read((name, "blank"), name, lambda column: column.is_null().to_numpy())

    def has(self, *names: str) -> bool:
        """False if these columns of the frame are blank throughout, so that a sum on them can be skipped."""
        return any(map(self._count, names))

    def adding(self, **arrays: ArrayLike) -> "Columns":
        """With more columns, each an array or one value for all."""
        more = self._drawn(None)
        more._arrays = {name: self._filled(values) for name, values in arrays.items()}
        more._added |= arrays.keys()
        return more

    def take(self, rows: Array) -> "Columns":
        """The rows of these numbers, which may repeat."""
        return self._drawn(rows)

    def where(self, chosen: Flags) -> "Columns":
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def split_by(self, name: str) -> list[tuple[str, "Columns"]]:
        """Each name in a column that has a default, in order, with its rows."""
        blank, default = self.is_blank(name), self._defaults[name]
        chosen = {default: blank | self.is_in(name, default)}
        chosen |= {code: self.is_in(name, code) for code in self._codes.get(name, ()) if code != default}
        return [(code, self.where(rows)) for code, rows in sorted(chosen.items()) if rows.any()]

    def to_frame(self, *names: str) -> pl.DataFrame:
        """The rows as they were given, but for these columns, which are as added or have their defaults."""
        added = [name for name in dict.fromkeys(names) if name in self._added]
        defaults = {name: self._defaults[name] for name in names if name in self._defaults}
        series = (pl.Series(name, self[name], nan_to_null=True) for name in added)
        return with_series(with_defaults(self._given, defaults), *series)

    def broken(self, tests: Iterable[Test], stops: bool = True) -> Iterator[Problem]:
        """The tests that some row fails, in their order."""
        for fails, column, message in tests:
            if fails.any():
                yield Problem(self.where(fails).to_frame(), column, message, stops)

    @cached_property
    def _given(self) -> pl.DataFrame:
        if self._source and self._rows is None:
            return self._source._given
        return gathered(self._frame, self._row_numbers()) if self._source else self._frame

    def _count(self, name: str) -> int:
        """The cells of the frame's column that are filled in."""
        if (count := self._counts.get(name, 0)) is None:
            count = self._counts[name] = self._frame.get_column(name).count()
        return count

    def _coded(self, column: pl.Series) -> Array:
        self._codes[column.name], places = coded(column)
        return places

    def _row_numbers(self) -> Array:
        numbers = self._source._row_numbers() if self._source else np.arange(self.height, dtype=np.uint32)
        return numbers if self._rows is None else numbers[self._rows]

    def _drawn(self, rows: Array | None) -> "Columns":
        drawn = object.__new__(Columns)
        drawn._frame, drawn._defaults, drawn._counts = self._frame, self._defaults, self._counts
        drawn._codes, drawn._added = self._codes, self._added
        drawn._source, drawn._rows, drawn._arrays = self, rows, {}
        drawn.height = self.height if rows is None else len(rows)
        return drawn

    def _filled(self, values: ArrayLike) -> Array:
        """One value for all takes no memory."""
        array = np.asarray(values)
        return array if array.ndim else np.ndarray(self.height, array.dtype, array, strides=(0,))

    def _read(self, key: Hashable, name: str, reader: Callable[[pl.Series], Array]) -> Array:
        if (array := self._arrays.get(key)) is not None:
            return array
        if self._source:
            array = self._source._read(key, name, reader)
            if self._rows is not None:
                array = self._filled(array[0]) if array.strides == (0,) and len(array) else array[self._rows]
        else:
            default = self._defaults.get(name)
            blank = default if isinstance(default, int | float) else np.nan
            array = reader(self._frame.get_column(name)) if self.has(name) else self._filled(blank)
            if key == name and blank is default and 0 < self._count(name) < self.height:
                array = filled(array, blank)
        self._arrays[key] = array
        return array


def filled(values: Array, default: ArrayLike) -> Array:
    """The values, with the default in place of each blank."""
    return np.where(np.isnan(values), default, values)


def only_first(fails: Flags) -> Flags:
    """Only the first row, where one remedy serves them all."""
    return fails & (np.cumsum(fails) == 1) if fails.any() else fails


def _of_dates(part: Callable[[Array], Array], column: pl.Series) -> Array:
    """In a long column, each day of the calendar is worked out only once."""
    days = (column if column.dtype == pl.Date else column.cast(pl.Date)).cast(pl.Int32).to_numpy()
    first, last = int(np.fmin.reduce(days)), int(np.fmax.reduce(days))
    known = filled(days, first).astype(np.int32) if column.has_nulls() else days
    if last - first < len(days):
        by_day = part(np.arange(first, last + 1).astype("M8[D]"))
        found = by_day.take(np.subtract(known, first, dtype=np.intp))
    else:
        found = part(known.astype("M8[D]"))
    return np.where(np.isnan(days), np.nan, found) if column.has_nulls() else found


def _month_number(dates: Array) -> Array:
    return dates.astype("M8[M]").astype(np.int32) + _MONTHS_TO_1970


def _day(dates: Array) -> Array:
    return np.asarray((dates - dates.astype("M8[M]")).astype(np.int8) + 1)


def _part_of_month(dates: Array) -> Array:
    last_days = (dates.astype("M8[M]") + 1).astype("M8[D]") - 1
    return np.asarray(_day(dates) / _day(last_days))
