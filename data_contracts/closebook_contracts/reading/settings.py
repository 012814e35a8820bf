"""The sections of basis.toml that say how to read the company's files."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from closebook.conventions.assumptions import Assumptions
from closebook.errors import suggest
from closebook.tables.keys import AGES_AND_TERMS, WORKING_NAMES
from closebook_contracts.columns import Column, Kind
from closebook_contracts.contract import Extract
from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading.names import letters_of, normalise_name, value_key
from closebook_contracts.reading.remote import in_object_store, require_a_plain_address
from closebook_contracts.reading.units import INSTALMENTS, Unit, conversions, instalments_of


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name} is not a known encoding. Examples: cp1252, cp1251, gbk, cp932.") from None
    return name


def _names_a_file(pattern: str) -> str:
    if not pattern.strip("./\\ "):
        raise ValueError('A pattern names a file, such as "claims_*.csv".')
    if in_object_store(pattern):
        require_a_plain_address(pattern)
    return pattern


def _names_a_variable(name: str) -> str:
    if not name.isidentifier():
        raise ValueError(
            'Give the name of an environment variable, such as "WAREHOUSE_URL", and keep the URL there.'
        )
    return name


_AS_LIST = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_Texts = Annotated[tuple[str, ...], _AS_LIST]
_Pattern = Annotated[str, AfterValidator(_names_a_file)]
_Patterns = Annotated[tuple[_Pattern, ...], _AS_LIST]
_Value = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value)]
_Values = Annotated[
    tuple[_Value, ...], BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)
]


class Spelling(Assumptions):
    """How values are written. Needed only where a file does not show it."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as 03/04/2026."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles a number such as 1.234."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of text files that are not Unicode, such as cp1251."""
    two_digit_years_from: int | None = Field(default=None, ge=1901, le=2050)
    """The first of the hundred years that two digits stand for: with 1930, 29 is 2029 and 30 is 1930."""
    epoch: Literal["excel", "excel_1904", "sas", "stata", "r", "unix"] | None = None
    """Whose day numbers the dates are: SAS and Stata count from 1960, R and Unix from 1970."""
    blanks: _Texts | None = None
    """Texts that stand for a blank cell, such as "n/a" or "9999-12-31". NULL always does."""


class FileLayout(Spelling):
    """Where a file's table is. Needed only where the file does not show it."""

    sheet: str | None = None
    """The sheet to read in a workbook."""
    header_row: int | None = Field(default=None, ge=1, le=200)
    """The row that holds the column names."""
    delimiter: Literal[",", ";", "\t", "|", "~", "^", ":"] | None = None
    """What separates the cells of a text file."""


class TableSettings(FileLayout):
    """How a rate table or a curve is read, as it was published."""

    columns: dict[str, str] = Field(default_factory=dict)
    """The file's header for each of our columns, such as rate = "Canada" or issue_age = "Age"."""
    codes: dict[str, dict[str, _Value]] = Field(default_factory=dict)
    """For each column, what the file's values stand for, such as sex = { 1 = "M", 2 = "F" }."""
    percent_columns: _Texts = ()
    """Columns in which 3 means 3%. "rate" stands for every column of rates."""
    ignore_columns: _Texts = ()
    """Headers that are of no use. "*" stands for any that closebook does not know."""
    curve_date: date | None = None
    """The date of the curve to read, if it is not the valuation date."""


class BookReading(Spelling):
    """How every file of the book is read."""

    ignore: _Patterns = ()
    """Patterns of files in the close's folder that are not extracts, such as "workings_*.xlsx"."""
    ignore_sheets: _Texts = ()
    """Names or patterns of sheets that hold no records, such as "Pivot*"."""
    tables: dict[_Pattern, TableSettings] = Field(default_factory=dict)
    """Settings for the company's rate tables and curves, by file name or pattern."""
    max_megabytes: int = Field(default=8_000, ge=1)
    """The largest file, once unpacked."""
    max_expansion: int = Field(default=200, ge=1)
    """How many times its own size a compressed file may grow to, once past 100 megabytes."""
    max_rows: int = Field(default=200_000_000, ge=1, le=4_000_000_000)
    """The most rows in one file."""
    max_columns: int = Field(default=2_000, ge=1)
    """The most columns in one file."""
    max_cell_length: int = Field(default=32_767, ge=1, le=130_000)
    """The most characters in one cell."""


class SourceSettings(FileLayout):
    """How a company's own export becomes an extract."""

    files: _Patterns = ()
    """Names or patterns of the files, such as "claims_*.csv", in place of the extract's name. Any case.
    They may be in an object store, as in "s3://bucket/{close}/claims_*.csv"."""
    query: str | None = None
    """SQL that gives the rows, in place of files. It may use :valuation_date, :quarter_start,
    :previous_valuation_date and :close."""
    connection_env: Annotated[str, AfterValidator(_names_a_variable)] | None = None
    """The environment variable that holds the URL of the query's database."""
    may_be_empty: bool = False
    """Whether a query or an object store may give no rows."""
    sheets: _Texts = ()
    """Several sheets of one layout, or a pattern such as "Paid *". One with no header continues the first."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The file's header for each of our columns, such as claim_id = "Claim No"."""
    codes: dict[str, dict[str, _Value]] = Field(default_factory=dict)
    """For each column, what the file's values stand for, such as status = { A = "open" }."""
    constants: dict[str, _Value] = Field(default_factory=dict)
    """The value on every row of a column that the file lacks, such as benefit = "dental"."""
    by_benefit: dict[str, dict[str, str]] = Field(default_factory=dict)
    """For a file with a column for each benefit: amount = { dental = "Dental Prem", ltd = "LTD Prem" }."""
    add_columns: dict[str, _Texts] = Field(default_factory=dict)
    """More headers whose money is added to one of our columns, such as monthly_offset = ["WCB Offset"]."""
    keep_rows: dict[str, _Values] = Field(default_factory=dict)
    """Only rows with these values under the file's headers are read: "Record type" = ["P"]. "" is a blank."""
    skip_rows: dict[str, _Values] = Field(default_factory=dict)
    """Rows with these values under the file's headers are left out, and counted: Status = ["Void"]."""
    units: dict[str, Unit] = Field(default_factory=dict)
    """The file's unit for each of our columns that it gives in another, such as elimination_months = "days"."""
    percent_columns: _Texts = ()
    """Rate columns in which 3 means 3%."""
    ignore_columns: _Texts = ()
    """Headers that are known to be of no use, and need no warning. "*" stands for any other."""


class ExtractSettings(SourceSettings):
    """How one extract is read."""

    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    """Settings for each administrator's files, by a name of your choice. They override those above."""
    group_by: tuple[str, ...] = ()
    """Columns by which the records' values are added up, ours or the company's own."""


class ReadingSettings(Assumptions):
    """The sections of basis.toml that the reader uses."""

    reading: BookReading = Field(default_factory=BookReading)
    """How every file of the book is read."""
    extracts: dict[str, ExtractSettings] = Field(default_factory=dict)
    """The company's own file names, headers and codes, by extract."""

    @field_validator("extracts")
    @classmethod
    def _meet_the_contracts(cls, extracts: dict[str, ExtractSettings]) -> dict[str, ExtractSettings]:
        known = all_extracts()
        problems: list[str] = []
        for name, settings in extracts.items():
            if name not in known:
                problems.append(f"{name} is not a known extract. {suggest(name, known)}")
                continue
            problems += _grouping_problems(known[name], settings.group_by)
            own = {
                column: Column(Kind.ID, "")
                for column in settings.group_by
                if column not in known[name].columns
            }
            extract = replace(known[name], own_columns=own) if own else known[name]
            problems += _problems(extract, settings, name)
            if not settings.connection_env and any(
                each.query and not each.connection_env for each in (settings, *settings.sources.values())
            ):
                problems.append(
                    f"{name} needs connection_env: the variable that holds its query's database URL."
                )
            for label, source in settings.sources.items():
                problems += _problems(extract, source, f"{name}.sources.{label}")
                if not source.files and not source.query:
                    problems.append(f'{name}.sources.{label} needs files, such as files = "{label}_*.csv".')
        if problems:
            raise ValueError(" ".join(problems))
        return extracts


def _grouping_problems(extract: Extract, group_by: Iterable[str]) -> Iterable[str]:
    for name in group_by:
        place, declared = f"{extract.name}.group_by: {name}", extract.columns.get(name)
        if name in (*extract.key, "member_id") or (declared and declared.personal):
            yield f"{place} would show single members in the report. Remove it."
        elif not declared and (name in (*WORKING_NAMES, *AGES_AND_TERMS) or name != normalise_name(name)):
            yield f"{place} cannot name a column of your own. Choose another name, in lower case with no spaces."


def _problems(extract: Extract, source: SourceSettings, place: str) -> Iterable[str]:
    for key in ("columns", "codes", "constants", "percent_columns", "units", "by_benefit", "add_columns"):
        for name in getattr(source, key):
            if name not in extract.columns:
                remedy = f"{suggest(name, extract.columns)} If it is your own, list it in group_by."
                if key == "columns" and (ours := source.columns[name]) in extract.columns:
                    remedy = f'Our name comes first: {ours} = "{name}".'
                yield f"{place}.{key}: {name} is not a column of {extract.name}. {remedy}"
            elif key == "percent_columns" and extract.columns[name].kind != Kind.RATE:
                yield f"{place}.{key}: {name} is not a rate."
            elif key == "add_columns" and extract.columns[name].kind != Kind.MONEY:
                yield f"{place}.{key}: {name} is not money."
            elif key == "units" and source.units[name] not in (
                possible := [
                    *conversions(extract.columns[name]),
                    *[INSTALMENTS] * bool(instalments_of(extract, name)),
                ]
            ):
                remedy = f"It may be in {', '.join(possible)}." if possible else "It has no other unit."
                yield f"{place}.units: {name} cannot be in {source.units[name]}. {remedy}"
    if source.query and source.files:
        yield f"{place} has both query and files. Keep one, or give each a section under sources."
    for name in sorted(source.add_columns.keys() & source.constants.keys()):
        yield f"{place}: {name} is a constant, so no column can be added to it."
    if source.sheet and source.sheets:
        yield f"{place} has both sheet and sheets. Keep one."
    if source.by_benefit:
        yield from _by_benefit_problems(extract, source, f"{place}.by_benefit")
    for name in sorted(source.columns.keys() & source.constants.keys()):
        yield f"{place}: {name} is under both columns and constants. Keep one."
    for name, codes in source.codes.items():
        if len({(value_key(k), v) for k, v in codes.items()}) > len(set(map(value_key, codes))):
            yield f"{place}.codes.{name}: two codes differ only in case or spacing, and so are one."
        declared = extract.columns.get(name)
        if declared is None or declared.kind != Kind.CODE:
            continue
        allowed = {"", *map(letters_of, [*declared.codes, *declared.aliases])}
        for theirs, ours in codes.items():
            if letters_of(ours) not in allowed:
                remedy = suggest(ours, declared.codes)
                if letters_of(theirs) in allowed:
                    remedy = f'Your code comes first: "{ours}" = "{theirs}".'
                yield f"{place}.codes.{name}: {ours} is not a code of {name}. {remedy}"


def _by_benefit_problems(extract: Extract, source: SourceSettings, place: str) -> Iterable[str]:
    if "benefit" not in extract.columns:
        yield f"{place}: {extract.name} has no benefit. Use sources, each with its own columns."
    for name in sorted({"benefit", *source.by_benefit} & {*source.columns, *source.constants}):
        yield f"{place} gives {name}, so it cannot be under columns or constants too."
    benefits = {frozenset(headers) for headers in source.by_benefit.values()}
    if len(benefits) > 1 or not all(benefits):
        yield f'{place}: each column needs the same benefits, as in amount = {{ dental = "Dental Prem" }}.'
