"""From what a user writes for a rate to one table for each kind of life, and back."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property, lru_cache
from numbers import Real
from pathlib import PurePath
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic_core import core_schema

from closebook.engine.frames import as_polars, is_pandas_frame
from closebook.engine.kernel import Floats, Integers
from closebook.engine.trace import Lookup, active_trace
from closebook.errors import InputError
from closebook.rates.forms import FORMS, as_written, frame_of, keyed_by, split_name
from closebook.rates.keyed import key_index, key_values, rows_by_number
from closebook.tables.bands import with_last_duration_repeating
from closebook.tables.cells import Cell, Limits
from closebook.tables.company import KEY_COLUMNS, Layout, read_cells
from closebook.tables.content import with_one_part
from closebook.tables.keys import MEASURES, MOVING, Band, Lives, described, narrowed
from closebook.tables.lives import StatedLives, stated_lives
from closebook.tables.loading import FileLoader, TableLoader, with_source_rows
from closebook.tables.soa_csv import is_soa_csv, read_soa_csv
from closebook.tables.vectors import Vector
from closebook.tables.xtbml import XtbmlTable, read_xtbml

Table = TypeVar("Table")
LATEST_YEAR = 1000
_cached: Callable[[Callable[..., Any]], Callable[..., Any]] = lru_cache(maxsize=128)


@dataclass(frozen=True)
class _Branch(Generic[Table]):
    lives: Lives
    table: Table
    source: str
    stated: StatedLives = field(default_factory=StatedLives)
    factors: "tuple[Rates[Any], ...]" = ()
    """Tables that multiply its rates."""


class Rates(Generic[Table]):
    """What every kind of rate shares. Immutable, and equal to another of the same content."""

    _layout: ClassVar[Layout]
    _limits: ClassVar[Limits]
    _has_ultimate: ClassVar[bool] = False
    _has_parts: ClassVar[bool] = True
    _factor: ClassVar["type[Rates[Any]] | None"] = None
    """The kind of table that may multiply it."""

    def __init__(self, spec: object, branches: Sequence[_Branch[Table]]) -> None:
        self._spec = spec
        self._branches = tuple(sorted(branches, key=lambda branch: _in_order(branch.lives)))
        self._lives = tuple(branch.lives for branch in self._branches)
        self._columns = tuple(sorted({column for lives in self._lives for column, _ in lives}))
        self._index = key_index(self._lives, self._columns) if self._columns else None
        self.times = tuple({id(one): one for branch in branches for one in branch.factors}.values())
        """The tables that multiply any of its own."""

    @classmethod
    def of(cls, spec: object, loader: TableLoader | None = None) -> Self:
        """From a number, a list, a table's name, a frame, or a dict of those by any column."""
        if isinstance(spec, cls):
            return spec
        branches = cls._read(spec, loader or FileLoader())
        return cls(as_written(spec), branches)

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
        none = len(self._branches)
        years = (1, LATEST_YEAR) if "year" in self._columns else (1,)
        when = [self._branch_numbers(grid, year) for year in years]
        lacking = np.any([each == none for each in when], axis=0)
        for factor in self.times:
            lacking |= (
                self._takes(factor)[np.array(when)].any(axis=0) & factor.sources(grid).is_null().to_numpy()
            )
        sources = pl.Series("source", [*(branch.source for branch in self._branches), None], pl.String)
        return sources.gather(np.where(lacking, none, when[0]))

    def lacks(self, grid: pl.DataFrame) -> NDArray[np.bool_]:
        """Whether each row, at its own age and duration, has no table or no factor."""
        numbers = self._branch_numbers(grid)
        lacking = numbers == len(self._branches)
        for factor in self.times:
            lacking |= self._takes(factor)[numbers] & factor.lacks(grid)
        return np.asarray(lacking)

    def _takes(self, factor: "Rates[Any]") -> NDArray[np.bool_]:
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
        *inputs: str | float | pl.Expr,
        factors_scale: Literal["last input", "result"] | None = None,
    ) -> pl.Series:
        """`rates(table, *inputs)` for each row, from its own table. Null in, or no table, gives null."""
        arrays = [_by_row(grid, given) for given in inputs]
        numbers, none = self._branch_numbers(grid), len(self._branches)
        for array in arrays:
            numbers[~np.isfinite(array)] = none
        factors = {id(factor): factor._as_factor(grid) for factor in self.times if factors_scale}
        result, trace, call = np.full(grid.height, np.nan), active_trace(), object()
        for branch, rows in zip(self._branches, rows_by_number(numbers, none), strict=True):
            if not len(rows):
                continue
            scale = None
            if factors and branch.factors:
                scale = np.prod([factors[id(factor)][rows] for factor in branch.factors], axis=0)
                rows, scale = rows[np.isfinite(scale)], scale[np.isfinite(scale)]
            given = [array[rows] for array in arrays]
            if scale is not None and factors_scale == "last input":
                given[-1] = given[-1] * scale
            result[rows] = rates(branch.table, *given)
            if scale is not None and factors_scale == "result":
                result[rows] = np.minimum(result[rows] * scale, self._limits.high)
            if trace and len(rows):
                whom = described(tuple(item for item in branch.lives if item[0] not in KEY_COLUMNS))
                read = grid[rows], given, result[rows]
                trace.lookups.append(Lookup(self, name, branch.source, branch.table, *read, whom, call))
        return pl.Series(name, result, pl.Float64, nan_to_null=True)

    def _as_factor(self, grid: pl.DataFrame) -> Floats:
        """For rates by year: their value in each row of another rate's grid. Level ones need no year."""
        year = key_values(grid, "year")
        tables: list[Any] = [branch.table for branch in self._branches]
        if year is None and any(len(table.values) > 2 for table in tables):
            raise InputError("A factor goes by year, but the rates that it multiplies are not read by year.")
        years = pl.lit(1 if year is None else year)
        return self._look_up(grid, "rate", Vector.at, years, factors_scale="result").to_numpy()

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
            return cls._read_dict({str(key): value for key, value in spec.items()}, loader)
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
    def _read_dict(cls, spec: dict[str, object], loader: TableLoader) -> list[_Branch[Table]]:
        if "times" in spec:
            return cls._read_product(spec, loader)
        if "select_years" in spec:
            return cls._read_select(spec, loader)
        return cls._read_keyed(spec, loader)

    @classmethod
    def _read_product(cls, spec: dict[str, object], loader: TableLoader) -> list[_Branch[Table]]:
        """`{ table = ..., times = [...] }`. Keys, or a select and an ultimate table, may stand for `table`."""
        written, rest = spec["times"], {key: inner for key, inner in spec.items() if key != "times"}
        if cls._factor is None:
            raise InputError("These rates take no factors. Remove times.")
        if not rest or ("table" in rest and len(rest) > 1):
            raise InputError('Write a product as { table = "rates.csv", times = ["factors.csv"] }.')
        if not isinstance(written, list | tuple):
            written = [written]
        elif len(written) > 1 and all(isinstance(factor, Real) for factor in written):
            raise InputError("times lists tables. For factors by year, write times = [[1.2, 1.1, 1]].")
        factors = []
        for place, factor in enumerate(written, 1):
            try:
                factors.append(cls._factor.of(factor, loader))
            except InputError as error:
                raise InputError(f"Factor {place} of times: {error}") from None
        branches = cls._read(rest.get("table", rest), loader)
        return [replace(branch, factors=(*branch.factors, *factors)) for branch in branches]

    @classmethod
    def _read_select(cls, spec: dict[str, object], loader: TableLoader) -> list[_Branch[Table]]:
        years = spec.get("select_years")
        if spec.keys() != {"select", "ultimate", "select_years"} or type(years) is not int or years < 1:
            raise InputError(
                'Write { select = "a.csv", select_years = 5, ultimate = "b.csv" }, in whole years.'
            )
        by_year = {"by": "year", f"1-{years}": spec["select"], f"{years + 1}+": spec["ultimate"]}
        return cls._read_keyed(by_year, loader)

    @classmethod
    def _read_keyed(cls, spec: dict[str, object], loader: TableLoader) -> list[_Branch[Table]]:
        column, written = keyed_by(spec)
        values = with_last_duration_repeating({((column, value),): key for key, value in written.items()})
        if len(values) < len(written):
            raise InputError(f"Two keys stand for the same {column}. Remove one.")
        branches = []
        for ((_, value),), key in values.items():
            try:
                # A file with both sexes, named for one of them, serves that one.
                served = [
                    (branch, narrowed(branch.lives, column, value)) for branch in cls._read(spec[key], loader)
                ]
                is_keyed = isinstance(inner := spec[key], Mapping) and not {"times", "select_years"} & set(
                    inner
                )
                if is_keyed and isinstance(value, str) and not all(lives for _, lives in served):
                    raise InputError(f"It is keyed by {column} twice. Key it by each thing once.")
                if not any(lives for _, lives in served):
                    raise InputError(f"It has no rates for {column} {key}.")
            except InputError as error:
                raise InputError(f"For {key}: {error}") from None
            branches += [replace(branch, lives=lives) for branch, lives in served if lives]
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
        return _digest(
            [
                (branch.lives, branch.table, [one._digest for one in branch.factors])
                for branch in self._branches
            ]
        )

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


def _in_order(lives: Lives) -> list[tuple[str, bool, str | Band]]:
    return [(column, isinstance(value, Band), value) for column, value in lives]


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
    tables = []
    for lives, cells in read_cells(content.frame, kind._layout).items():
        try:
            if lives and len(cells) == 1 and not cells[0].at:
                tables.append((lives, kind._from_number(kind._number(cells[0].value, cells[0].place))))
            else:
                tables.append((lives, kind._from_cells(cells, ultimate_only)))
        except InputError as error:
            if own := [column for column, _ in lives if column not in (*KEY_COLUMNS, *MEASURES)]:
                raise InputError(
                    f"For {described(lives)}: {error} If {' or '.join(own)} is no key, remove the column, or list it "
                    "in ignore_columns under the table's [reading.tables] section."
                ) from None
            raise
    return tables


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
