"""Dates and months as people write them. The order of day and month is proved, set, or asked for."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from closebook_contracts.columns import FIRST_YEAR, LAST_YEAR
from closebook_contracts.reading.cells import TEXT, Distinct, Parsed, Problem
from closebook_contracts.reading.files import Table

_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_MONTH_NAMES = (
    "jan january janv janvier januar",
    "feb february fév fev févr fevr février fevrier februar",
    "mar march mars mär mrz märz",
    "apr april avr avril",
    "may mai",
    "jun june juin juni",
    "jul july juil juill juillet juli",
    "aug august aoû août aout",
    "sep sept september septembre",
    "oct october octobre okt oktober",
    "nov november novembre",
    "dec december déc décembre decembre dez dezember",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TIME = (
    r"(?:t|,? |:)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
    r" ?(?:[ap]\.?m\.?)? ?(?:z|utc|[-+][0-9:]{2,5})?$"
)
_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$"
_AS_ISO = TEXT.str.to_date("%Y-%m-%d", strict=False)
_PLAUSIBLE = date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31)
_SERIAL = r"^([0-9]{5})(?:[.,][0-9]+)?$"
_DAY_NUMBER = r"^(-?[0-9]{1,5})(?:[.,][0-9]+)?$"
_DAY_ZERO = {
    "excel": date(1899, 12, 30),
    "excel_1904": date(1904, 1, 1),
    **dict.fromkeys(("sas", "stata"), date(1960, 1, 1)),
    **dict.fromkeys(("r", "unix"), date(1970, 1, 1)),
}
_LOOKS_AHEAD = re.compile(r"end_|maturity|renewal|until|paid_to|through|payment_date|due_")
# Each spelling is rewritten as three parts, with a named month in the middle.
_REWRITES = (
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (r"([0-9])(?:st|nd|rd|th|er)\b(?: of)?", "$1"),
    (r"^([0-9]{6}|[0-9]{8})\.0$", "$1"),
    (r"^([0-9]{2})([0-9]{2})((?:19|20|21)[0-9]{2})$", "$1 $2 $3"),
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})$", "$1 $2 $3"),
    (r"^([0-9]{4})m?([0-9]{2})$", "$1 $2"),
    (r"([0-9])(\p{L})", "$1 $2"),
    (r"(\p{L})([0-9])", "$1 $2"),
    (r"[-/.,' \u2013年月日]+", " "),
    (r"^ | $", ""),
    (r"^(\p{L}+) ([0-9]{1,2}) ([0-9]+)$", "$2 $1 $3"),
)
_MONTH_REWRITES = (
    (r"^([0-9]{4}) m ([0-9]{1,2})$", "$1 $2"),
    (r"^([0-9]{4}) ([0-9]{1,2}|\p{L}+)$", "$1 $2 1"),
    (r"^([0-9]{1,2}|\p{L}+) ([0-9]{4})$", "$2 $1 1"),
    (r"^(\p{L}+) ([0-9]{2})$", "1 $1 $2"),
)


@dataclass(frozen=True)
class DateColumn:
    cells: pl.Series
    months: bool = False
    """A month alone will do, and any day stands for its month."""
    recent_to: int | None = None
    """The valuation year, if two-digit years may be taken as near it. Not so for dates of birth."""
    codes: Mapping[str, str] | None = None


def parse_dates(columns: Mapping[str, DateColumn], table: Table) -> dict[str, Parsed]:
    """A file's date columns together, as one may show the order that another leaves open."""
    parsed: dict[str, Parsed] = {}
    written: dict[str, tuple[Distinct, pl.DataFrame]] = {}
    proofs_in_file: Counter[str] = Counter()
    for name, column in columns.items():
        if _stored_as_dates(column, table):
            parsed[name] = Parsed(column.cells.dt.month_start() if column.months else column.cells)
            continue
        distinct = Distinct.of(column.cells, table.options.given.blanks, column.codes)
        if (days := _sound_iso_dates(distinct.texts)) is not None:
            parsed[name] = distinct.sound(days.dt.month_start() if column.months else days)
        else:
            written[name] = distinct, _every_way(distinct.texts, column, table)
            proofs_in_file += _proofs(written[name][1])
    doubt = _epoch_in_doubt(columns, {name: readings for name, (_, readings) in written.items()}, table)
    for name, (distinct, readings) in written.items():
        parsed[name] = _settled(columns[name], distinct, readings, proofs_in_file, doubt, table)
    return parsed


def _epoch_in_doubt(
    columns: Mapping[str, DateColumn], readings: Mapping[str, pl.DataFrame], table: Table
) -> bool:
    """Read as Excel's, the day numbers of SAS and Stata come out 60 years early, and those of R 70."""
    years_ago = {
        name: now - latest
        for name, found in readings.items()
        if (now := columns[name].recent_to)
        and (latest := found.filter("serial").select(pl.col("dmy").max().dt.year()).item())
    }
    if table.options.given.epoch or not years_ago or min(years_ago.values()) < 20:
        return False
    return any(years >= 59 or _LOOKS_AHEAD.search(name) for name, years in years_ago.items())


def _stored_as_dates(column: DateColumn, table: Table) -> bool:
    if column.cells.dtype != pl.Date or column.codes or table.options.given.blanks:
        return False
    return column.cells.is_between(*_PLAUSIBLE).all()


def _sound_iso_dates(texts: pl.DataFrame) -> pl.Series | None:
    """The quick way: the dates, if all are written like 2026-09-30 and break no rule."""
    days = texts.select(pl.when(TEXT.str.contains(_ISO)).then(_AS_ISO)).to_series()
    return days if days.is_between(*_PLAUSIBLE).sum() == texts["text"].count() else None


def _every_way(texts: pl.DataFrame, column: DateColumn, table: Table) -> pl.DataFrame:
    """Each text's date in each order, where it has one. A spelling that fixes the order fills all three."""
    plain = TEXT.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ").str.replace(_TIME, "")
    texts = texts.with_columns(plain=plain)
    spelt = pl.col("plain")
    for pattern, replacement in _REWRITES + (_MONTH_REWRITES if column.months else ()):
        spelt = spelt.str.replace_all(pattern, replacement)
    three = spelt.str.extract_groups(r"^(?<a>[0-9]{1,4}) (?<b>[0-9]{1,2}|\p{L}+) (?<c>[0-9]{1,4})$")
    parts = texts.select("plain").unique().with_columns(three=three).unnest("three")

    a, b, c = pl.col("a"), pl.col("b"), pl.col("c")
    named = b.replace_strict(_MONTHS, default=None, return_dtype=pl.Int32)
    first, last = a.cast(pl.Int32), c.cast(pl.Int32)
    middle = pl.coalesce(b.cast(pl.Int32, strict=False), named)
    year_first = a.str.len_bytes() > 2
    short = ~year_first & (c.str.len_bytes() <= 2)
    start = table.options.given.two_digit_years_from or (column.recent_to or 2000) - 89

    def year(digits: pl.Expr) -> pl.Expr:
        return pl.when(short).then(start + (digits - start) % 100).otherwise(digits)

    def day(y: pl.Expr, m: pl.Expr, d: pl.Expr) -> pl.Expr:
        text = pl.format("{}-{}-{}", year(y).cast(pl.String).str.zfill(4), m, d)
        return text.str.to_date("%Y-%m-%d", strict=False)

    dmy, mdy, ymd = day(last, middle, first), day(last, first, middle), day(first, middle, last)
    may_be_ymd = short & (a.str.len_bytes() == 2) & (b.str.len_bytes() >= 2)
    ymd_is_set = may_be_ymd & (table.options.given.date_order == "ymd")
    fixed = year_first | named.is_not_null()
    sure = pl.when(year_first | ymd_is_set).then(ymd).otherwise(dmy)
    epoch = table.options.given.epoch or ("excel_1904" if table.days_from_1904 else "excel")
    origin = _DAY_ZERO[epoch]
    days = pl.col("plain").str.extract(_SERIAL if "excel" in epoch else _DAY_NUMBER).cast(pl.Int32)
    serial = (days + (origin - date(1970, 1, 1)).days).cast(pl.Date)
    ways = {"dmy": dmy, "mdy": mdy, "ymd": pl.when(may_be_ymd).then(ymd)}
    readings = parts.select(
        "plain",
        *(pl.coalesce(serial, pl.when(fixed).then(sure).otherwise(way)).alias(o) for o, way in ways.items()),
        shaped=middle.is_not_null() | serial.is_not_null(),
        ordered=(middle.is_not_null() & ~fixed),
        short=short.fill_null(False),
        serial=serial.is_not_null(),
    )
    return texts.join(readings, on="plain", how="left", maintain_order="left", nulls_equal=True)


def _proofs(readings: pl.DataFrame) -> Counter[str]:
    """How many distinct texts are dates in only one order."""
    alone = readings.filter(pl.sum_horizontal(pl.col(*_ORDERS).is_not_null()) == 1)
    return +Counter({order: alone[order].count() for order in _ORDERS})


_OPEN = pl.max_horizontal(*_ORDERS) != pl.min_horizontal(*_ORDERS)


def _order(readings: pl.DataFrame, proofs_in_file: Counter[str], table: Table) -> tuple[str | None, str]:
    """The order, and the grounds for it where it was inferred."""
    proofs, given = _proofs(readings), table.options.given.date_order
    still_open = readings.filter(_OPEN).height
    own = max(_ORDERS, key=proofs.__getitem__)
    if given and (still_open or proofs[given] or not proofs):
        return given, ""
    # Of real dates, three in five prove their order. One in hundreds is more likely a slip.
    if proofs and 20 * proofs_in_file[own] >= still_open:
        return own, "as its values show"
    if len(proofs_in_file) == 1 and 20 * proofs_in_file.total() >= still_open > 0:
        return min(proofs_in_file), "as the file's other dates show"
    return None, ""


def _settled(
    column: DateColumn,
    distinct: Distinct,
    readings: pl.DataFrame,
    proofs_in_file: Counter[str],
    epoch_in_doubt: bool,
    table: Table,
) -> Parsed:
    order, grounds = _order(readings, proofs_in_file, table)
    options, value, any_way = table.options, pl.col("value"), pl.coalesce(*_ORDERS)
    readings = readings.with_columns(value=pl.col(order) if order else any_way)
    shorts, serials, dates = readings.select(pl.col("short", "serial", "shaped").sum()).row(0)
    numbers = 0 if options.given.epoch else readings["text"].str.contains(r"^-?[0-9]{1,5}$").sum()
    # Among full years, a short one is a slip; among dates, so is a number that would be far from the rest.
    century_known = pl.lit(options.given.two_digit_years_from is not None)
    if column.recent_to and 2 * shorts >= dates:
        century_known |= value.dt.year() >= column.recent_to - 40
    spelt = value.filter(~pl.col("serial")).to_physical()
    stray = ~value.to_physical().is_between(spelt.min() - 366, spelt.max() + 366) & (2 * serials < dates)
    # In a column such as 2025.09, a spreadsheet drops the last zero of 2025.10.
    places = readings["text"].str.extract(r"^[0-9]{4}[.,]([0-9]{1,2})$").drop_nulls()
    decimals = set(places.filter(places != "1").str.len_bytes()) == {2}
    noun, example = ("month", "2026-09") if column.months else ("date", "2026-09-30")
    choices = ("dmy", "mdy", "ymd") if shorts else ("dmy", "mdy")
    set_order = options.remedy("date_order", *choices)
    set_century = options.remedy("two_digit_years_from", 1930)
    set_epoch = options.remedy("epoch", "sas", "stata", "r", "excel")
    problems: list[Problem] = [
        (
            (pl.col("serial") & epoch_in_doubt & ~stray)
            | (~pl.col("shaped") & TEXT.str.contains(r"^-?[0-9]{1,5}$") & (2 * numbers > readings.height)),
            "ambiguous_format",
            "is a number, but makes no sense for this close as one of Excel's dates. SAS and Stata count days "
            f"from 1960, and R from 1970. {set_epoch}",
        ),
        (
            ~pl.col("shaped") | (pl.col("serial") & stray),
            "wrong_type",
            f"is not a {noun}. Write it like {example}.",
        ),
        (
            TEXT.str.contains(r"^[0-9]{4}[.,]1$") & decimals,
            "ambiguous_format",
            f"could be January, or October without its last zero. Write it like {example}.",
        ),
        (any_way.is_null(), "impossible_date", f"is no {noun} in the calendar. Correct it."),
        (
            pl.col("short") & (2 * shorts < dates) & ~century_known,
            "impossible_date",
            f"has a year of two digits, unlike the rest of the column. Write it like {example}.",
        ),
        (_OPEN & (order is None), "ambiguous_format", f"could have the day or the month first. {set_order}"),
        (
            value.is_null(),
            "impossible_date",
            f"is not a date in the order {_ORDERS[order or 'dmy']}, in which this column is read. "
            f"Correct it. Is the whole file in another order? {set_order}",
        ),
        (
            pl.col("short") & ~century_known,
            "ambiguous_format",
            f"has a year of two digits, so its century is unknown. Export all four. {set_century}",
        ),
        (
            ~value.dt.year().is_between(FIRST_YEAR, LAST_YEAR),
            "impossible_date",
            f"has a year outside {FIRST_YEAR} to {LAST_YEAR}. Correct it, or clear a placeholder.",
        ),
        (
            ~pl.col("ordered") & _half_converted(readings, table),
            "ambiguous_format",
            "may have its day and month swapped: Excel made dates only of those cells in this column that it "
            "could read the other way round, and left the rest as text. Import the column again as text.",
        ),
    ]
    notes = [f"Dates are in the order {_ORDERS[order]}, {grounds}."] if order and grounds else []
    if serials:
        epoch = options.given.epoch
        counted_as = f"days since {_DAY_ZERO[epoch]}" if epoch else "Excel's serial dates"
        notes.append(f"Numbers are read as {counted_as}.")
    if shorts and column.recent_to and not options.given.two_digit_years_from:
        notes.append(f"Two-digit years are read as {column.recent_to - 40} to {column.recent_to + 10}.")
    parsed = distinct.spread(readings, problems, notes)
    if column.months:
        parsed.values = parsed.values.dt.month_start()
    return parsed


def _half_converted(readings: pl.DataFrame, table: Table) -> bool:
    """The trace left by opening day-first text in a month-first Excel, or the reverse."""
    texts, stored = readings.filter("ordered")["value"], readings.filter(~pl.col("ordered"))["value"]
    late, early = texts.dt.day() > 12, stored.dt.day() <= 12
    return table.workbook and texts.count() > 0 and stored.count() >= 3 and late.all() and early.all()
