"""A frame's columns as arrays. On a small book, a Polars query costs as much as a hundred sums of arrays."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from closebook.engine.frames import as_numbers, is_code, varies, with_defaults, with_series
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
        self._frame, self._names, self._defaults = frame, set(frame.columns), defaults or {}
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

    def day(self, name: str) -> Array:
        """A date's day of the month."""
        return self._read((name, "day"), name, partial(_of_dates, _day))

    def part_of_month(self, name: str) -> Array:
        """The share of its month that has gone by at the end of a date."""
        return self._read((name, "part"), name, partial(_of_dates, _part_of_month))

    def is_in(self, name: str, *codes: str) -> Flags:
        found = np.zeros(self.height, np.bool_)
        for code in codes if self.has(name) else ():
            found |= self._read((name, "is", code), name, partial(is_code, code=code))
        return found

    def is_blank(self, name: str) -> Flags:
        if not (self.has(name) and self._frame.get_column(name).has_nulls()):
            return np.full(self.height, not self.has(name))
        return self._read((name, "blank"), name, lambda column: column.is_null().to_numpy())

    def has(self, *names: str) -> bool:
        """False if these columns of the frame are blank throughout, so that a sum on them can be skipped."""
        return any(name in self._names and self._frame.get_column(name).count() for name in names)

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
        if not (self.height and self.has(name)):
            return [(self._defaults[name], self)] if self.height else []
        names = self.to_frame(name)[name]
        if not varies(names):
            return [(names[0], self)]
        return [(each, self.where(is_code(names, each))) for each in sorted(names.unique())]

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
        return self._frame[pl.Series(self._row_numbers())] if self._source else self._frame

    def _row_numbers(self) -> Array:
        numbers = self._source._row_numbers() if self._source else np.arange(self.height, dtype=np.uint32)
        return numbers if self._rows is None else numbers[self._rows]

    def _drawn(self, rows: Array | None) -> "Columns":
        drawn = object.__new__(Columns)
        drawn._frame, drawn._names, drawn._defaults = self._frame, self._names, self._defaults
        drawn._source, drawn._rows, drawn._arrays, drawn._added = self, rows, {}, self._added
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
            if blank is default and self.has(name) and self._frame.get_column(name).has_nulls():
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
    first, last = np.fmin.reduce(days), np.fmax.reduce(days)
    known = (filled(days, first) if column.has_nulls() else days).astype(np.int64)
    if last - first < len(days):
        known -= int(first)
        found = part(np.arange(int(first), int(last) + 1).view("M8[D]"))[known]
    else:
        found = part(known.view("M8[D]"))
    return np.where(np.isnan(days), np.nan, found) if column.has_nulls() else found


def _month_number(dates: Array) -> Array:
    return dates.astype("M8[M]").astype(np.int32) + _MONTHS_TO_1970


def _day(dates: Array) -> Array:
    return np.asarray((dates - dates.astype("M8[M]")).astype(np.int8) + 1)


def _part_of_month(dates: Array) -> Array:
    last_days = (dates.astype("M8[M]") + 1).astype("M8[D]") - 1
    return np.asarray(_day(dates) / _day(last_days))
