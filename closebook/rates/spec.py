"""From what a user writes for a rate to one table for each kind of life, and back."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property, lru_cache, reduce
from numbers import Real
from operator import and_
from pathlib import PurePath
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import polars as pl
from pydantic_core import core_schema

from closebook.engine.frames import as_polars, is_pandas_frame
from closebook.engine.kernel import Floats, Integers
from closebook.engine.trace import Lookup, active_trace
from closebook.errors import InputError
from closebook.rates.forms import FORMS, as_written, frame_of, key_column, split_name
from closebook.tables.cells import Cell, Limits
from closebook.tables.company import KEY_COLUMNS, Layout, Lives, read_cells
from closebook.tables.content import with_one_part
from closebook.tables.lives import StatedLives, stated_lives
from closebook.tables.loading import FileLoader, TableLoader, with_source_rows
from closebook.tables.soa_csv import is_soa_csv, read_soa_csv
from closebook.tables.xtbml import XtbmlTable, read_xtbml

Table = TypeVar("Table")
_cached: Callable[[Callable[..., Any]], Callable[..., Any]] = lru_cache(maxsize=128)


@dataclass(frozen=True)
class _Branch(Generic[Table]):
    lives: Lives
    table: Table
    source: str
    stated: StatedLives = field(default_factory=StatedLives)


class Rates(Generic[Table]):
    """What every kind of rate shares. Immutable, and equal to another of the same content."""

    _layout: ClassVar[Layout]
    _limits: ClassVar[Limits]
    _has_ultimate: ClassVar[bool] = False
    _has_parts: ClassVar[bool] = True

    def __init__(self, spec: object, branches: Sequence[_Branch[Table]]) -> None:
        self._spec = spec
        self._branches = tuple(sorted(branches, key=lambda branch: branch.lives))

    @classmethod
    def of(cls, spec: object, loader: TableLoader | None = None) -> Self:
        """From a number, a list, a table's name, a frame, or a dict of those by sex, smoker or class."""
        if isinstance(spec, cls):
            return spec
        branches = cls._read(spec, loader or FileLoader())
        return cls(as_written(spec), branches)

    @property
    def spec(self) -> object:
        """What the user wrote, in plain types."""
        return self._spec

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns among `sex`, `smoker` and `rate_class` that a lookup needs."""
        used = {column for branch in self._branches for column, _ in branch.lives}
        return tuple(column for column in KEY_COLUMNS if column in used)

    def sources(self, grid: pl.DataFrame) -> pl.Series:
        """The table that serves each row, such as "soa:1478"; null where there is none."""
        sources = pl.Series("source", [*(branch.source for branch in self._branches), None], pl.String)
        return sources.gather(self._branch_numbers(grid))

    @property
    def states_lives(self) -> bool:
        """Whether any of its tables says whom it is for."""
        return any(any(branch.stated) for branch in self._branches)

    def stated_lives(self, grid: pl.DataFrame) -> pl.DataFrame:
        """The `sex`, `smoker` and `age_basis` that each row's table says it is for; null where it is silent."""
        stated = [*(branch.stated for branch in self._branches), StatedLives()]
        schema = dict.fromkeys(StatedLives._fields, pl.String)
        return pl.DataFrame(stated, schema, orient="row")[self._branch_numbers(grid)]

    def _branch_numbers(self, grid: pl.DataFrame) -> Integers:
        """Each row's place in `_branches`; one past the end if none serves it."""
        if missing := [key for key in self.keys if key not in grid.columns]:
            raise InputError(f"These rates vary by {missing[0]}, so the records need that column.")
        keys = {key: grid[key].cast(pl.String) for key in self.keys}
        numbers = np.full(grid.height, len(self._branches) if keys else 0)
        for number, branch in enumerate(self._branches if keys else ()):
            served = reduce(and_, (keys[column] == value for column, value in branch.lives))
            numbers[served.arg_true().to_numpy()] = number
        return numbers

    def _look_up(
        self,
        grid: pl.DataFrame,
        name: str,
        rates: Callable[..., Floats | int],
        *inputs: str | float | pl.Expr,
    ) -> pl.Series:
        """`rates(table, *inputs)` for each row, from its own table. Null in, or no table, gives null."""
        arrays = [_by_row(grid, given) for given in inputs]
        known = np.ones(grid.height, dtype=bool)
        for array in arrays:
            known &= np.isfinite(array)
        numbers = self._branch_numbers(grid)
        result = np.full(grid.height, np.nan)
        for number, branch in enumerate(self._branches):
            rows = np.flatnonzero((numbers == number) & known)
            result[rows] = rates(branch.table, *(array[rows] for array in arrays))
            if len(rows) and (trace := active_trace()):
                read = grid[rows], [array[rows] for array in arrays], result[rows]
                trace.lookups.append(Lookup(self, name, branch.source, branch.table, *read))
        return pl.Series(name, result, pl.Float64, nan_to_null=True)

    # What each kind of rate provides.

    @classmethod
    def _from_number(cls, value: float) -> Table:
        return cls._from_years([value])

    @classmethod
    def _from_years(cls, values: list[float]) -> Table:
        raise NotImplementedError

    @classmethod
    def _from_cells(cls, cells: list[Cell], ultimate_only: bool) -> Table:
        raise NotImplementedError

    @classmethod
    def _from_xtbml(cls, table: XtbmlTable, sequel: XtbmlTable | None, ultimate_only: bool) -> Table:
        raise NotImplementedError

    @classmethod
    def _sequel(cls, table: XtbmlTable) -> str | None:
        """The name of another table that this one leads on to."""
        return None

    # Reading a spec.

    @classmethod
    def _read(cls, spec: object, loader: TableLoader) -> list[_Branch[Table]]:
        if isinstance(spec, cls):
            return list(spec._branches)
        if isinstance(spec, Mapping):
            return cls._read_keyed({str(key): value for key, value in spec.items()}, loader)
        if isinstance(spec, str | PurePath):
            return cls._read_named(str(spec), loader)
        if isinstance(spec, list | tuple | np.ndarray | pl.Series):
            if len(spec) == 0:
                raise InputError("The list is empty. Give at least the first year's rate.")
            if not all(isinstance(row, dict) for row in spec):
                values = [cls._number(value, f"year {year}") for year, value in enumerate(spec, 1)]
                return [_Branch((), cls._from_years(values), "list by year")]
            spec = frame_of(list(spec))
        if isinstance(spec, pl.DataFrame) or is_pandas_frame(spec):
            tables = _understand_frame(cls, _Content(with_source_rows(as_polars(spec), first_row=1)), False)
            return [_Branch(lives, table, "rows given") for lives, table in tables]
        if not isinstance(spec, Real):
            raise InputError(f"A {type(spec).__name__} is not a rate of this kind. Write {FORMS}.")
        if isinstance(spec, int) and cls._limits.high == 1 and spec > 100:
            raise InputError(f'{spec} is too high for a rate. For an SOA table, write "soa:{spec}".')
        return [_Branch((), cls._from_number(cls._number(spec)), str(spec))]

    @classmethod
    def _number(cls, value: object, place: str = "") -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{value!r}{place and ' at '}{place} is not a number. Write one such as 0.04.")
        return cls._limits.check(float(value), place)

    @classmethod
    def _read_keyed(cls, spec: dict[str, object], loader: TableLoader) -> list[_Branch[Table]]:
        column = key_column(list(spec))
        branches = []
        for key, inner in spec.items():
            try:
                for branch in cls._read(inner, loader):
                    lives = dict(branch.lives)
                    # A file with both sexes, named for one of them, serves that one.
                    if lives.setdefault(column, key) == key:
                        branches.append(replace(branch, lives=tuple(sorted(lives.items()))))
                    elif isinstance(inner, Mapping):
                        raise InputError(f"It is keyed by {column} twice. Key it by each thing once.")
                if not any((column, key) in branch.lives for branch in branches):
                    raise InputError(f"It has no rates for {column} {key}.")
            except InputError as error:
                raise InputError(f"For {key}: {error}") from None
        return branches

    @classmethod
    def _read_named(cls, name: str, loader: TableLoader) -> list[_Branch[Table]]:
        reference, part, ultimate_only = split_name(name)
        if ultimate_only and not cls._has_ultimate:
            raise InputError(f'{name}: ":ultimate" serves only mortality and rates by age. Remove it.')
        is_frame = reference.lower().endswith((".csv", ".xlsx"))
        if is_frame and part is None:
            try:
                return cls._read_frame(name, reference, ultimate_only, loader)
            except InputError:
                if not _is_exported(reference, loader):
                    raise
        if part is not None and (not cls._has_parts or (is_frame and not _is_exported(reference, loader))):
            raise InputError(f'{name}: this table is read whole. Remove ":part{part}".')
        content = loader.read_bytes(reference)
        title = reference
        try:
            table = read_soa_csv(content) if is_frame else read_xtbml(content)
            title += f" ({table.name})" if table.name else ""
            sequel_name = cls._sequel(table)
            sequel = read_xtbml(loader.read_bytes(sequel_name)) if sequel_name else None
            understood = _understand_xtbml(cls, table, sequel, part, ultimate_only)
        except InputError as error:
            raise InputError(f"{title}: {error}") from error
        source = f"{name} then {sequel_name}" if sequel_name else name
        about = table.description if part is None else table.parts[part - 1].description
        return [_Branch((), understood, source, stated_lives(table.name, about))]

    @classmethod
    def _read_frame(
        cls, name: str, reference: str, ultimate_only: bool, loader: TableLoader
    ) -> list[_Branch[Table]]:
        frame = _Content(loader.read_frame(reference))
        try:
            tables = _understand_frame(cls, frame, ultimate_only)
        except InputError as error:
            raise InputError(f"{reference}: {error}") from None
        return [_Branch(lives, table, name) for lives, table in tables]

    # Being a value, and a pydantic field.

    @cached_property
    def _digest(self) -> bytes:
        return _digest([(branch.lives, branch.table) for branch in self._branches])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rates) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"{type(self).__name__}.of({self._spec!r})"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> core_schema.CoreSchema:
        def validate(spec: object, info: core_schema.ValidationInfo) -> Rates[Table]:
            return cls.of(spec, (info.context or {}).get("tables"))

        return core_schema.with_info_plain_validator_function(
            validate,
            json_schema_input_schema=core_schema.any_schema(),
            serialization=core_schema.plain_serializer_function_ser_schema(as_written, when_used="json"),
        )


def rate_keys(*tables: Rates[Any] | None) -> list[str]:
    """The columns, such as sex, by which any of these rates vary."""
    return sorted({key for table in tables if table is not None for key in table.keys})


def _is_exported(reference: str, loader: TableLoader) -> bool:
    """Whether a file is the SOA's export of an XTbML table, and so no plain table."""
    try:
        return is_soa_csv(loader.read_bytes(reference))
    except InputError:
        return False


def _by_row(grid: pl.DataFrame, given: str | float | pl.Expr) -> Floats:
    """A column, a number or an expression. Only the last needs a query, which costs more than a small lookup."""
    if not isinstance(given, str | pl.Expr):
        return np.full(grid.height, float(given))
    values = grid[given] if isinstance(given, str) else grid.with_columns(_given=given)["_given"]
    return values.cast(pl.Float64).to_numpy()


class _Content:
    """A frame that can be the key of a cache."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame
        self._text = repr((frame.columns, frame.rows()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Content) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)


@_cached
def _understand_frame(kind: Any, content: _Content, ultimate_only: bool) -> list[tuple[Lives, Any]]:
    by_lives = read_cells(content.frame, kind._layout)
    return [(lives, kind._from_cells(cells, ultimate_only)) for lives, cells in by_lives.items()]


@_cached
def _understand_xtbml(
    kind: Any, table: XtbmlTable, sequel: XtbmlTable | None, part: int | None, ultimate_only: bool
) -> Any:
    return kind._from_xtbml(table if part is None else with_one_part(table, part), sequel, ultimate_only)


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
