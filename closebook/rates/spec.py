"""From what a user writes for a rate to one table for each kind of life."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from pathlib import PurePath
from typing import Any, ClassVar, Self, cast

import numpy as np
import polars as pl
from pydantic_core import core_schema

from closebook.engine.frames import as_polars, is_pandas_frame
from closebook.errors import InputError
from closebook.rates.forms import FORMS, as_written, frame_of, keyed_by, split_name
from closebook.rates.lookup import Branch, RateLookup, Table
from closebook.tables.bands import with_last_duration_repeating
from closebook.tables.cells import Cell
from closebook.tables.company import KEY_COLUMNS, Layout, read_cells
from closebook.tables.content import with_one_part
from closebook.tables.keys import MEASURES, Lives, described, narrowed
from closebook.tables.lives import stated_lives
from closebook.tables.loading import FileLoader, TableLoader, with_source_rows
from closebook.tables.soa_csv import is_soa_csv, read_soa_csv
from closebook.tables.xtbml import XtbmlTable, read_xtbml

_cached: Callable[[Callable[..., Any]], Callable[..., Any]] = lru_cache(maxsize=128)


class Rates(RateLookup[Table]):
    """What every kind of rate shares."""

    _layout: ClassVar[Layout]
    _from_years: ClassVar[Callable[..., Any]]
    """Makes its table from a list by year."""
    _has_ultimate: ClassVar[bool] = False
    _has_parts: ClassVar[bool] = True
    _factor: ClassVar["type[Rates[Any]] | None"] = None
    """The kind of table that may multiply it."""

    @classmethod
    def of(cls, spec: object, loader: TableLoader | None = None) -> Self:
        """From a number, a list, a table's name, a frame, or a dict of those by any column."""
        if isinstance(spec, cls):
            return spec
        branches = cls._read(spec, loader or FileLoader())
        return cls(as_written(spec), branches)

    # What each kind of rate provides.

    @classmethod
    def _from_number(cls, value: float) -> Table:
        return cast(Table, cls._from_years([value]))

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
    def _read(cls, spec: object, loader: TableLoader) -> list[Branch[Table]]:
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
                return [Branch((), cls._from_years(values), "list by year")]
            spec = frame_of(list(spec))
        if isinstance(spec, pl.DataFrame) or is_pandas_frame(spec):
            tables = _understand_frame(cls, _Content(with_source_rows(as_polars(spec), first_row=1)), False)
            return [Branch(lives, table, "rows given") for lives, table in tables]
        if not isinstance(spec, Real):
            raise InputError(f"A {type(spec).__name__} is not a rate of this kind. Write {FORMS}.")
        if isinstance(spec, int) and cls._limits.high == 1 and spec > 100:
            raise InputError(f'{spec} is too high for a rate. For an SOA table, write "soa:{spec}".')
        return [Branch((), cls._from_number(cls._number(spec)), str(spec))]

    @classmethod
    def _number(cls, value: object, place: str = "") -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{value!r}{place and ' at '}{place} is not a number. Write one such as 0.04.")
        return cls._limits.check(float(value), place)

    @classmethod
    def _read_dict(cls, spec: dict[str, object], loader: TableLoader) -> list[Branch[Table]]:
        if "times" in spec:
            return cls._read_product(spec, loader)
        if "select_years" in spec:
            return cls._read_select(spec, loader)
        return cls._read_keyed(spec, loader)

    @classmethod
    def _read_product(cls, spec: dict[str, object], loader: TableLoader) -> list[Branch[Table]]:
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
    def _read_select(cls, spec: dict[str, object], loader: TableLoader) -> list[Branch[Table]]:
        years = spec.get("select_years")
        if spec.keys() != {"select", "ultimate", "select_years"} or type(years) is not int or years < 1:
            raise InputError(
                'Write { select = "a.csv", select_years = 5, ultimate = "b.csv" }, in whole years.'
            )
        by_year = {"by": "year", f"1-{years}": spec["select"], f"{years + 1}+": spec["ultimate"]}
        return cls._read_keyed(by_year, loader)

    @classmethod
    def _read_keyed(cls, spec: dict[str, object], loader: TableLoader) -> list[Branch[Table]]:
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
    def _read_named(cls, name: str, loader: TableLoader) -> list[Branch[Table]]:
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
        return [Branch((), understood, source, stated_lives(table.name, about))]

    @classmethod
    def _read_frame(
        cls, name: str, reference: str, ultimate_only: bool, loader: TableLoader
    ) -> list[Branch[Table]]:
        frame = _Content(loader.read_frame(reference))
        try:
            tables = _understand_frame(cls, frame, ultimate_only)
        except InputError as error:
            raise InputError(f"{reference}: {error}") from None
        return [Branch(lives, table, name) for lives, table in tables]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> core_schema.CoreSchema:
        def validate(spec: object, info: core_schema.ValidationInfo) -> Rates[Table]:
            return cls.of(spec, (info.context or {}).get("tables"))

        return core_schema.with_info_plain_validator_function(
            validate,
            json_schema_input_schema=core_schema.any_schema(),
            serialization=core_schema.plain_serializer_function_ser_schema(as_written, when_used="json"),
        )


def _is_exported(reference: str, loader: TableLoader) -> bool:
    """Whether a file is the SOA's export of an XTbML table, and so no plain table."""
    try:
        return is_soa_csv(loader.read_bytes(reference))
    except InputError:
        return False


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
