"""Which of a rate's tables serves each row."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product
from math import prod

import numpy as np
import polars as pl

from closebook.engine.frames import as_numbers, coded
from closebook.engine.kernel import Integers
from closebook.errors import InputError
from closebook.tables.keys import AMOUNTS, BLANK, Band, Lives, described


class _Key:
    """Sorts one column's values into classes, each of which all the tables treat alike."""

    def __init__(self, column: str, values: set[str | Band]) -> None:
        self.codes = sorted(value for value in values if isinstance(value, str))
        self.edges = sorted({edge for value in values if isinstance(value, Band) for edge in value})
        if self.codes and self.edges:
            raise InputError(f"{column} has bands in one table and codes in another. Use one or the other.")
        self._places = {value: place for place, value in enumerate([*self.codes, *self.edges], 1)}
        self.size = len(self._places) + 1

    def covered_by(self, value: str | Band | None) -> Sequence[int]:
        if isinstance(value, Band):
            return range(self._places[value.low], self._places[value.stop])
        return range(self.size) if value is None else [self._places[value]]

    def classes(self, values: pl.Series) -> Integers:
        """A blank, or a value that no table names, is in a class that no code or band covers."""
        if self.edges:
            return np.searchsorted(self.edges, as_numbers(values, strict=False), side="right")
        texts = values.cast(pl.String)
        if values.dtype.is_float():
            texts = texts.str.strip_suffix(".0")
        codes, places = coded(texts)
        return np.array([self._places.get(code, 0) for code in (BLANK, *codes)]).take(places)


class KeyIndex:
    """Finds tables by these columns. Where other columns would be needed to choose, it takes the first."""

    def __init__(self, tables: Sequence[Lives], columns: Sequence[str]) -> None:
        whom = [dict(lives) for lives in tables]
        self.keys = {name: _Key(name, {one[name] for one in whom if name in one}) for name in columns}
        is_whole = all(one.keys() <= set(columns) for one in whom)
        served: dict[tuple[int, ...], int] = {}
        for number, one in enumerate(whom):
            for classes in product(*(key.covered_by(one.get(name)) for name, key in self.keys.items())):
                if (first := served.setdefault(classes, number)) != number and is_whole:
                    raise InputError(
                        f"The rates for {described(tables[first])} overlap those for {described(tables[number])}. "
                        "End each band before the next starts."
                    )
        self._sizes = [key.size for key in self.keys.values()]
        places = self._places(list(np.array(list(served)).T))
        order = np.argsort(places)
        self._served, self._none = places[order], len(tables)
        self._numbers = np.array(list(served.values()))[order]

    def _places(self, classes: Sequence[Integers]) -> Integers:
        return classes[0] if len(classes) == 1 else np.ravel_multi_index(tuple(classes), self._sizes)

    def numbers(self, columns: dict[str, pl.Series]) -> Integers:
        """Each row's table; one past the last if none serves it."""
        places = self._places([key.classes(columns[name]) for name, key in self.keys.items()])
        if (possible := prod(self._sizes)) < len(places):
            return self._numbers_at(np.arange(possible))[places]
        return self._numbers_at(places)

    def _numbers_at(self, places: Integers) -> Integers:
        found = np.searchsorted(self._served, places).clip(max=len(self._served) - 1)
        return np.where(self._served[found] == places, self._numbers[found], self._none)


key_index = lru_cache(maxsize=256)(KeyIndex)


def with_rated_amounts(records: pl.DataFrame, keys: Iterable[str]) -> pl.DataFrame:
    """Fixes the amounts among the keys, so that a record keeps its rates when it is indexed or cut to a share."""
    amounts = [key for key in keys if key in AMOUNTS and key in records.columns]
    return (
        records.with_columns(_as_rated(records, key).alias(f"{key} as rated") for key in amounts)
        if amounts
        else records
    )


def _as_rated(records: pl.DataFrame, key: str) -> pl.Series:
    fixed = f"{key} as rated"
    return records[fixed].fill_null(records[key]) if fixed in records.columns else records[key]


def key_values(grid: pl.DataFrame, key: str) -> pl.Series | None:
    """A key's column. Years and attained ages are worked out from the grid's own durations and ages."""
    present = set(grid.columns)
    on_claim = {"claim_month", "age_at_disability"} <= present
    if key == "year":
        if "claim_month" in present:
            return (grid["claim_month"] + 11) // 12
        return next((grid[name] for name in ("year", "policy_year", "claim_year") if name in present), None)
    if key == "attained_age":
        if "age" in present and not on_claim:
            return grid["age"]
        start = "age_at_disability" if on_claim or "issue_age" not in present else "issue_age"
        if start in present and (year := key_values(grid, "year")) is not None:
            return grid[start] + year - 1
    return _as_rated(grid, key) if key in present else None
