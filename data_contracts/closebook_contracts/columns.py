"""A column is declared once. Parsing, validation, templates, formats and the dictionary come from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar

import pandera.polars as pa


class Kind(StrEnum):
    """How a column is parsed and shown."""

    ID = "id"  # text as written, leading zeros and case included
    NAME = "name"  # a benefit or product, which meets its key in basis.toml whatever its case and spacing
    CODE = "code"  # one of a fixed list
    TEXT = "text"
    FLAG = "flag"
    DATE = "date"
    MONTH = "month"  # a date, held as the first of its month
    MONEY = "money"
    RATE = "rate"  # a fraction: 0.04 is 4%
    NUMBER = "number"
    INTEGER = "integer"


@dataclass(frozen=True)
class Column:
    kind: Kind
    meaning: str
    unit: str = ""
    optional: bool = False
    """The column may be absent and its cells blank."""
    blank: bool = False
    """Cells may be blank although the column must be there."""
    default: Any = None
    """What a blank stands for, as the data dictionary states."""
    low: float | None = None
    high: float | None = None
    codes: Sequence[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Usual other spellings of the codes, in lower case."""
    additive: bool = True
    """Whether money in this column may be totalled down the rows."""
    personal: bool = False
    """Values are kept out of messages, logs and the report."""


class TableModel(pa.DataFrameModel):
    """The base of every table's pandera model."""

    _key: ClassVar[tuple[str, ...]] = ()
    _unique: ClassVar[bool] = True

    def __init_subclass__(cls, key: tuple[str, ...] = (), unique: bool = True) -> None:
        """`key` identifies a record. In an extract, `unique` says that it may appear only once."""
        super().__init_subclass__()  # type: ignore[no-untyped-call]
        if key:
            cls._key, cls._unique = key, unique


_UNITS = {Kind.MONEY: "currency", Kind.RATE: "fraction", Kind.DATE: "date", Kind.MONTH: "month"}
FIRST_YEAR, LAST_YEAR = 1901, 2150
"""Anything outside is a slip or a placeholder, such as 1900-01-01 or 9999-12-31."""
LARGEST = {Kind.MONEY: 1e13, Kind.INTEGER: 2**31 - 1, Kind.RATE: 1e100, Kind.NUMBER: 1e100}
"""Beyond this, on either side of zero, a number is not real."""


def column(kind: Kind, meaning: str, unit: str = "", alias: str | None = None, **options: Any) -> Any:
    """A pandera field that carries its `Column`. One with a default is optional."""
    options.setdefault("optional", options.get("default") is not None)
    declared = Column(kind, meaning, unit or _UNITS.get(kind, ""), **options)
    return pa.Field(
        description=meaning,
        alias=alias,
        nullable=declared.optional or declared.blank,
        required=not declared.optional,
        ge=declared.low,
        le=declared.high,
        isin=list(declared.codes) or None,
        metadata={"column": declared},
    )


def share(meaning: str, high: float = 1, **options: Any) -> Any:
    """A rate that cannot be negative, and may be left out."""
    return column(Kind.RATE, meaning, optional=True, low=0, high=high, **options)


def optional_years(meaning: str, low: int, high: int, default: int | None = None) -> Any:
    """An age or a term in whole years, which may be left out ."""
    return column(Kind.INTEGER, meaning, "years", optional=True, low=low, high=high, default=default)


def optional_months(meaning: str, low: int, high: int, default: int | None = None) -> Any:
    """The same in whole months."""
    return column(Kind.INTEGER, meaning, "months", optional=True, low=low, high=high, default=default)


def optional_date(meaning: str, **options: Any) -> Any:
    return column(Kind.DATE, meaning, optional=True, **options)


def optional_amount(meaning: str, unit: str = "", **options: Any) -> Any:
    """Money that cannot be negative, and may be left out."""
    return column(Kind.MONEY, meaning, unit, optional=True, low=0, **options)


def sex(meaning: str = "Sex, for rates that differ by it", **options: Any) -> Any:
    aliases = {"male": "M", "man": "M", "female": "F", "woman": "F"}
    return column(Kind.CODE, meaning, codes=("M", "F"), aliases=aliases, **options)


def smoker(meaning: str = "Smoker status, for rates that differ by it") -> Any:
    aliases = dict.fromkeys(["smoker", "y", "yes"], "S") | dict.fromkeys(["non-smoker", "n", "no"], "NS")
    return column(Kind.CODE, meaning, codes=("S", "NS"), aliases=aliases, optional=True)
