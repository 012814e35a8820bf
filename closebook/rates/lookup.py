"""Looks each record's rate up in the table that serves it."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from closebook.engine.frames import as_numbers
from closebook.engine.kernel import Floats, Integers, rows_by_number
from closebook.engine.trace import Lookup, active_trace
from closebook.errors import InputError
from closebook.rates.keyed import key_index, key_values
from closebook.tables.cells import Limits
from closebook.tables.company import KEY_COLUMNS
from closebook.tables.keys import MOVING, Band, Lives, described
from closebook.tables.lives import StatedLives
from closebook.tables.vectors import Vector

Table = TypeVar("Table")
Multiplier = float | Floats | pl.Expr
"""One number, or one for each row of a grid."""
LATEST_YEAR = 1000


@dataclass(frozen=True)
class Branch(Generic[Table]):
    lives: Lives
    table: Table
    source: str
    stated: StatedLives = field(default_factory=StatedLives)
    factors: "tuple[RateLookup[Any], ...]" = ()
    """Tables that multiply its rates."""


class RateLookup(Generic[Table]):
    """One table for each kind of life. Immutable, and equal to another of the same content."""

    _limits: ClassVar[Limits]

    def __init__(self, spec: object, branches: Sequence[Branch[Table]]) -> None:
        self._spec = spec
        self._branches = tuple(sorted(branches, key=lambda branch: _in_order(branch.lives)))
        self._lives = tuple(branch.lives for branch in self._branches)
        self._columns = tuple(sorted({column for lives in self._lives for column, _ in lives}))
        self._index = key_index(self._lives, self._columns) if self._columns else None
        self.times = tuple({id(one): one for branch in branches for one in branch.factors}.values())
        """The tables that multiply any of its own."""

    @property
    def spec(self) -> object:
        """What the user wrote, in plain types."""
        return self._spec

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The columns of a record that a lookup needs, such as `sex` or `diagnosis`."""
        used = {*self._columns, *rate_keys(*self.times)} - set(MOVING)
        return (*(column for column in KEY_COLUMNS if column in used), *sorted(used - set(KEY_COLUMNS)))

    @cached_property
    def moving_keys(self) -> frozenset[str]:
        """Its keys that change as a record ages: of `attained_age`, `year` and `claim_month`."""
        return frozenset(self._columns).intersection(MOVING).union(*(one.moving_keys for one in self.times))

    def band_edges(self, key: str) -> list[float]:
        """Where the bands of one of its keys start and stop. There are none if any table has codes for it."""
        edges = [factor.band_edges(key) for factor in self.times if key in factor.keys]
        if self._index and key in self._columns:
            edges.append(self._index.keys[key].edges)
        return sorted({edge for own in edges for edge in own}) if all(edges) else []

    def has_code(self, key: str, code: str) -> bool:
        return any((key, code) in lives for lives in self._lives) or any(
            one.has_code(key, code) for one in self.times
        )

    def sources(self, grid: pl.DataFrame) -> pl.Series:
        """The table that serves each row, such as "soa:1478"; null where it, or a factor of it, is lacking.

        Where tables follow one another it is the first, and the last must be there too.
        """
        sources = pl.Series("source", [*(branch.source for branch in self._branches), None], pl.String)
        return sources.gather(
            np.where(self.unserved(grid), len(self._branches), self._branch_numbers(grid, 1))
        )

    def unserved(self, grid: pl.DataFrame) -> NDArray[np.bool_]:
        """The records that have no source."""
        lacking = np.zeros(grid.height, np.bool_)
        for year in (1, LATEST_YEAR) if "year" in self._columns else (1,):
            numbers = self._branch_numbers(grid, year)
            lacking |= numbers == len(self._branches)
            for factor in self.times:
                lacking |= self._takes(factor)[numbers] & factor.unserved(grid)
        return lacking

    def lacks(self, grid: pl.DataFrame) -> NDArray[np.bool_]:
        """Whether each row, at its own age and duration, has no table or no factor."""
        numbers = self._branch_numbers(grid)
        lacking = numbers == len(self._branches)
        for factor in self.times:
            lacking |= self._takes(factor)[numbers] & factor.lacks(grid)
        return np.asarray(lacking)

    def _takes(self, factor: "RateLookup[Any]") -> NDArray[np.bool_]:
        """By branch number."""
        return np.array([*(any(own is factor for own in branch.factors) for branch in self._branches), False])

    @property
    def states_lives(self) -> bool:
        """Whether any of its tables says whom it is for."""
        return any(any(branch.stated) for branch in self._branches)

    def stated_lives(self, grid: pl.DataFrame) -> pl.DataFrame:
        """The `sex`, `smoker` and `age_basis` that each row's table says it is for; null where it is silent."""
        stated = [*(branch.stated for branch in self._branches), StatedLives()]
        schema = dict.fromkeys(StatedLives._fields, pl.String)
        return pl.DataFrame(stated, schema, orient="row")[self._branch_numbers(grid, year=1)]

    def _branch_numbers(self, grid: pl.DataFrame, year: int | None = None) -> Integers:
        """Each row's place in `_branches`; one past the end if none serves it.

        With a `year`, the rows are records and need no duration: it is their first table for that year.
        """
        columns: dict[str, pl.Series] = {}
        for key in self._columns:
            if year and key in MOVING:
                columns |= {key: pl.repeat(year, grid.height, eager=True)} if key == "year" else {}
            elif (values := key_values(grid, key)) is None:
                raise InputError(f"These rates vary by {key}, so the records need that column.")
            else:
                columns[key] = values
        if not columns or not self._index:
            return np.zeros(grid.height, np.int64)
        is_whole = len(columns) == len(self._columns)
        return (self._index if is_whole else key_index(self._lives, tuple(columns))).numbers(columns)

    def _of_tables(
        self, grid: pl.DataFrame, name: str, trait: Callable[[Table], int], year: int
    ) -> pl.Series:
        """A trait of the table that serves each record in a given year."""
        traits = pl.Series(name, [*(trait(branch.table) for branch in self._branches), None], pl.Int64)
        return traits.gather(self._branch_numbers(grid, year))

    def _look_up(
        self,
        grid: pl.DataFrame,
        name: str,
        rates: Callable[..., Floats],
        *inputs: str | Multiplier,
        factors_scale: Literal["last input", "result"] | None = None,
    ) -> pl.Series:
        """`rates(table, *inputs)` for each row, from its own table. Null in, or no table, gives null."""
        arrays = [_by_row(grid, given) for given in inputs]
        numbers, none = self._branch_numbers(grid), len(self._branches)
        for array in arrays:
            if not (is_known := np.isfinite(array)).all():
                numbers[~is_known] = none
        factors = {id(factor): factor._as_factor(grid) for factor in self.times if factors_scale}
        result, trace, call = np.full(grid.height, np.nan), active_trace(), object()
        for number, rows in rows_by_number(numbers, none):
            branch, scale = self._branches[number], None
            if factors and branch.factors:
                scale = np.prod([factors[id(factor)][rows] for factor in branch.factors], axis=0)
                if not (is_known := np.isfinite(scale)).all():
                    rows, scale = np.arange(grid.height)[rows][is_known], scale[is_known]
            given = [array[rows] for array in arrays]
            if scale is not None and factors_scale == "last input":
                given[-1] = given[-1] * scale
            result[rows] = rates(branch.table, *given)
            if scale is not None and factors_scale == "result":
                result[rows] = np.minimum(result[rows] * scale, self._limits.high)
            if trace and len(given[0]):
                whom = described(tuple(item for item in branch.lives if item[0] not in KEY_COLUMNS))
                read = grid[rows], given, result[rows].copy()
                trace.lookups.append(Lookup(self, name, branch.source, branch.table, *read, whom, call))
        return pl.Series(name, result, pl.Float64, nan_to_null=True)

    def _as_factor(self, grid: pl.DataFrame) -> Floats:
        """For rates by year: their value in each row of another rate's grid. Level ones need no year."""
        year = key_values(grid, "year")
        tables: list[Any] = [branch.table for branch in self._branches]
        if year is None and any(len(table.values) > 2 for table in tables):
            raise InputError("A factor goes by year, but the rates that it multiplies are not read by year.")
        years = 1 if year is None else as_numbers(year)
        return self._look_up(grid, "rate", Vector.at, years, factors_scale="result").to_numpy()

    @cached_property
    def _digest(self) -> bytes:
        return _digest(
            [
                (branch.lives, branch.table, [one._digest for one in branch.factors])
                for branch in self._branches
            ]
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RateLookup) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"{type(self).__name__}.of({self._spec!r})"


def rate_keys(*tables: RateLookup[Any] | None) -> list[str]:
    """The columns, such as sex, by which any of these rates vary."""
    return sorted({key for table in tables if table is not None for key in table.keys})


def _in_order(lives: Lives) -> list[tuple[str, bool, str | Band]]:
    return [(column, isinstance(value, Band), value) for column, value in lives]


def _by_row(grid: pl.DataFrame, given: str | Multiplier) -> Floats:
    """Only an expression needs a query, which costs more than a small lookup."""
    if not isinstance(given, str | pl.Expr):
        return np.full(grid.height, given, np.float64)
    values = grid[given] if isinstance(given, str) else grid.with_columns(_given=given)["_given"]
    return as_numbers(values).astype(np.float64, copy=False)


def _digest(value: object) -> bytes:
    if isinstance(value, np.ndarray):
        content = repr(value.shape).encode() + value.tobytes()
    elif is_dataclass(value):
        content = type(value).__name__.encode() + _digest([getattr(value, f.name) for f in fields(value)])
    elif isinstance(value, list | tuple):
        content = b"".join(map(_digest, value))
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).digest()
