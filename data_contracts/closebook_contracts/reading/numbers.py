"""Numbers as people write them: $1,234.50, 1 234,50, (500), 3%."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from closebook_contracts.columns import LARGEST, Column, Kind
from closebook_contracts.reading.cells import TEXT, Distinct, Parsed, Problem
from closebook_contracts.reading.files import Table
from closebook_contracts.reading.toml_lines import MOST_REMEDIES, key, may_be_a_code, setting
from closebook_contracts.reading.units import Conversion
from closebook_contracts.reading.workbook_parts import NO_RESULT

_MARK_NAMES = {".": "point", ",": "comma"}
_CURRENCY = r"(?:us|ca|c|au|a|nz|hk|r)?\$(?: ?(?:us|ca)\b)?|[€£¥₹]|usd|cad|eur|gbp|aud|nzd|chf|jpy|zar|inr"
_DOLLARS = ("usd", "cad", "aud", "nzd", "hkd", "brl")
_SAME_CURRENCY = {
    "eur": "€", "gbp": "£", "us": "usd", "c": "cad", "ca": "cad", "a": "aud", "au": "aud", "nz": "nzd",
    "hk": "hkd", "r": "brl",
}  # fmt: skip
_SIGN = r"[-+]?"
_WRITTEN = (
    rf"^(?<before>{_SIGN}) ?(?<prefix>{_CURRENCY})? ?(?<open>\(?) ?(?<inner>{_CURRENCY})? ?(?<sign>{_SIGN})"
    r"(?<digits>[0-9.,' ]*[0-9][.,]?)(?:e(?<power>[-+]?[0-9]{1,3}))?"
    rf" ?(?<percent>%?) ?(?<suffix>{_CURRENCY})? ?(?<close>\)?) ?(?<outer>%|{_CURRENCY})? ?(?<after>-?)$"
)
_VALUE = pl.col("value")


@dataclass(frozen=True)
class NumberColumn:
    cells: pl.Series
    declared: Column
    """Money may carry a currency, a rate a percent sign, and Kind.NUMBER either."""
    codes: Mapping[str, str] | None = None
    in_percent: bool = False
    """3 means 3%."""
    percent_header: bool = False
    """The header has a % sign, and no setting says what a bare 3 means."""
    conversion: Conversion | None = None
    """From the file's unit to the column's."""
    name: str = ""
    """Our name for it, if it is an extract's."""


def parse_numbers(columns: Mapping[str, NumberColumn], table: Table) -> dict[str, Parsed]:
    """A file's numeric columns together, as one may show the decimal mark that another leaves open."""
    parsed: dict[str, Parsed] = {}
    written: dict[str, tuple[Distinct, pl.DataFrame]] = {}
    marks_seen: set[str] = set()
    fractions = {
        name: replace(column, in_percent=False, percent_header=False)
        for name, column in columns.items()
        if column.cells.name in table.percentages and not column.codes
    }
    columns = {**columns, **fractions}
    for name, column in columns.items():
        if (clean := _clean(column, table)) is not None:
            parsed[name] = Parsed(clean)
            if table.delimiter and _shows_point(column.cells):
                marks_seen.add(".")
        else:
            distinct = Distinct.of(column.cells, table.options.given.blanks, column.codes)
            written[name] = distinct, _both_ways(distinct.texts, column, table)
            marks_seen.update(mark for mark, count in _proofs(written[name][1]).items() if count)
    for name, (distinct, readings) in written.items():
        parsed[name] = _settled(columns[name], distinct, readings, marks_seen, table)
    return parsed


def _shows_point(cells: pl.Series) -> bool:
    """Whether an early value, such as 12.5 or 0.125, has a point that cannot be between thousands."""
    return bool(cells.head(5000).str.contains(r"\.([0-9]{1,2}|[0-9]{4,})$|^-?0\.").any())


def _clean(column: NumberColumn, table: Table) -> pl.Series | None:
    """The quick way: the values, if all are plain numbers that break no rule and leave no doubt."""
    cells, given = column.cells, table.options.given
    special = column.codes or column.in_percent or column.percent_header or table.numbers_as_text
    if special or column.conversion or not (cells.dtype == pl.String or cells.dtype.is_numeric()):
        return None
    if pl.Series(given.blanks or [], dtype=pl.String).cast(pl.Float64, strict=False).count():
        return None
    values = pl.concat([chunk.cast(pl.Float64, strict=False) + 0.0 for chunk in cells.get_chunks()])
    if values.null_count() != cells.null_count() or not values.is_finite().all():
        return None
    settled = not table.delimiter or (given.decimal != "," and _shows_point(cells))
    if not settled and cells.str.contains(".", literal=True).any():
        return None
    if column.declared.kind == Kind.INTEGER and (values != values.floor()).any():
        return None
    declared, most = column.declared, LARGEST[column.declared.kind]
    low, high = (
        -most if declared.low is None else declared.low,
        most if declared.high is None else declared.high,
    )
    return None if (values < low).any() or (values > high).any() else values


def _both_ways(texts: pl.DataFrame, column: NumberColumn, table: Table) -> pl.DataFrame:
    """Each text's value with a decimal point (`.`) and with a decimal comma (`,`), where it has one."""
    plain = (
        TEXT.str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_many(["\u2212", "\u2013", "\u2019"], ["-", "-", "'"])
        .str.replace_all(r"\s+", " ")
        .str.strip_prefix("'")
    )
    part = pl.col
    minuses = pl.sum_horizontal(part("before", "sign", "after") == "-") + (part("open") == "(")
    sound = (minuses <= 1) & ((part("open") == "") == (part("close") == ""))
    percent = (part("percent") == "%") | part("outer").eq_missing("%")
    power = part("power").cast(pl.Int32).fill_null(0) - 2 * (percent | column.in_percent).cast(pl.Int32)
    # A workbook's or Parquet's own numbers have a point, whatever the country.
    stored = TEXT.cast(pl.Float64, strict=False).is_not_null() & ~TEXT.is_in(list(table.numbers_as_text))

    def value(mark: str, thousands: str) -> pl.Expr:
        groups = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{gap}][0-9]{{3}})+" for gap in (thousands, " ", "'"))
        lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
        fits = part("digits").str.contains(rf"^(?:[0-9]*|{groups}{lakhs})(?:[{mark}][0-9]*)?$")
        if mark == ",":
            fits &= part("power").is_null() | ~part("digits").str.contains(".", literal=True)
        digits = part("digits").str.replace_all(f"[{thousands} ']", "").str.replace(",", ".", literal=True)
        # Moving the exponent gives the very float that the fraction, written out, would give.
        size = pl.format("{}e{}", digits, power).cast(pl.Float64, strict=False)
        return pl.when(sound & fits).then(pl.when(minuses == 1).then(-size).otherwise(size) + 0.0)

    dash = plain.str.contains(rf"^(?:(?:{_CURRENCY}) ?-|- ?(?:{_CURRENCY}))$")  # zero, in accounting format
    if column.declared.default == 0:
        dash |= plain == "-"
    by_point = pl.when(dash).then(0.0).otherwise(value(".", ","))
    by_comma = pl.when(dash | (stored & (table.delimiter is None))).then(by_point).otherwise(value(",", "."))
    currency = pl.coalesce("prefix", "inner", "suffix", pl.when(part("outer") != "%").then("outer"))
    parts = texts.with_columns(parts=plain.str.extract_groups(_WRITTEN)).unnest("parts")
    return parts.select("text", by_point.alias("."), by_comma.alias(","), percent=percent, currency=currency)


def _proofs(readings: pl.DataFrame) -> dict[str, int]:
    """How many distinct texts can be read with only one decimal mark."""
    point, comma = readings["."].is_not_null(), readings[","].is_not_null()
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def _decimal_mark(
    column: NumberColumn, readings: pl.DataFrame, marks_seen: set[str], table: Table
) -> tuple[str | None, str]:
    """The mark, and the grounds for it where it was inferred."""
    proofs, given = _proofs(readings), table.options.given.decimal
    open_texts = readings.filter(pl.col(".") != pl.col(","))["text"]
    own = max(proofs, key=proofs.__getitem__)
    if given and (open_texts.len() or proofs[given] or not proofs[own]):
        return given, ""
    if proofs[own]:
        return own, "as its values show" if own == "," or open_texts.len() or given else ""
    if open_texts.is_empty():
        return ".", ""
    if len(marks_seen) == 1:
        return min(marks_seen), "as the file's other numbers show"
    # Commas between cells speak for a decimal point, but money seldom has a third decimal.
    whole = column.declared.kind in (Kind.MONEY, Kind.INTEGER)
    doubtful = open_texts.str.contains("." if whole else ",", literal=True).any()
    if table.delimiter == "," and not marks_seen and not doubtful:
        return ".", "as commas separate the cells"
    return None, ""


def _settled(
    column: NumberColumn, distinct: Distinct, readings: pl.DataFrame, marks_seen: set[str], table: Table
) -> Parsed:
    mark, grounds = _decimal_mark(column, readings, marks_seen, table)
    kind, options = column.declared.kind, table.options
    other = "." if mark == "," else ","
    either = f"could have a decimal mark or a thousands mark. {options.remedy('decimal', '.', ',')}"
    by_other_mark = (
        f"has a decimal {_MARK_NAMES[other]}, but this column is read with a {_MARK_NAMES[mark or '.']}. "
        f"Correct it. Is the whole file written that way? {options.remedy('decimal', other)}"
    )
    currencies = sorted(set(readings["currency"].drop_nulls()))
    signs = {_SAME_CURRENCY.get(c.replace("$", "").strip(), c) for c in currencies}
    mixed = len(signs - {"$"}) > 1 or ("$" in signs and bool(signs - {"$", *_DOLLARS}))
    words = readings.filter(pl.col(".").is_null(), pl.col(",").is_null())["text"]
    problems: list[Problem] = [
        ((pl.col(".") != pl.col(",")) & (mark is None), "ambiguous_format", either),
        (_VALUE.is_null() & pl.col(other).is_not_null(), "wrong_type", by_other_mark),
        (TEXT == NO_RESULT, "wrong_type", "has no value. Open the workbook in Excel and save it again."),
        (_VALUE.is_null() & (TEXT == "-"), "wrong_type", "could be zero or a blank. Write 0, or clear it."),
        (
            TEXT.str.starts_with("#"),
            "wrong_type",
            "is a spreadsheet error. Correct the cell, and save again.",
        ),
        (_VALUE.is_null() | ~_VALUE.is_finite(), "wrong_type", _not_a_number(column, words, table)),
        (
            pl.col("percent") & (kind in (Kind.MONEY, Kind.INTEGER)),
            "wrong_type",
            "is a percentage, which this column cannot be. Write the amount.",
        ),
        (
            pl.col("currency").is_not_null() & (kind in (Kind.RATE, Kind.INTEGER)),
            "wrong_type",
            "is money, which this column is not. Check that the values are under the right headers.",
        ),
        (
            pl.col("currency").is_not_null() & mixed,
            "ambiguous_format",
            f"is in a column that mixes currencies ({', '.join(currencies).upper()}). Convert them to one.",
        ),
        (
            ~pl.col("percent") & (_VALUE != 0) & column.percent_header,
            "ambiguous_format",
            "is under a % header, and could be a percentage or a fraction. If 3 means 3%, "
            f'{_set_percent(column, table)}; if not, name its header with columns.{column.name} = "..." there.',
        ),
        (
            (_VALUE.floor() != _VALUE) & (kind == Kind.INTEGER),
            "wrong_type",
            "is not a whole number. Correct it.",
        ),
        *_range_problems(column, table),
    ]
    notes = [f"The decimal mark is a {_MARK_NAMES[mark]}, {grounds}."] if mark and grounds else []
    value = column.conversion.of(pl.col(mark or ".")) if column.conversion else pl.col(mark or ".")
    return distinct.spread(readings.with_columns(value=value), problems, notes)


def _set_percent(column: NumberColumn, table: Table) -> str:
    line = setting("percent_columns", to=[*table.options.given.percent_columns, column.name])
    return f"set {line} under [{table.options.section}] in basis.toml"


def _not_a_number(column: NumberColumn, texts: pl.Series, table: Table) -> pl.Expr:
    declared = column.declared
    example = {Kind.RATE: "0.03 or 3%", Kind.INTEGER: "12"}.get(declared.kind, "1234.50")
    remedy = f"is not a number. Write one such as {example}"
    may_be_blank = declared.optional or declared.blank
    if not column.name:
        return pl.lit(remedy + (", or leave the cell blank." if may_be_blank else "."))

    def settings(text: str) -> str:
        code = f'{key("codes", column.name, text)} = "..."'
        blank = setting("blanks", to=[*(table.options.given.blanks or ()), text])
        otherwise = f"; or, if it stands for a blank, {blank}" if may_be_blank else ""
        section = f"[{table.options.section}] in basis.toml"
        return f"{remedy}. If it is a code for one, set {code} under {section}{otherwise}."

    lines = {
        text: settings(text) for text in texts.drop_nulls().sort().head(MOST_REMEDIES) if may_be_a_code(text)
    }
    return TEXT.replace_strict(lines, default=f"{remedy}.", return_dtype=pl.String)


def _range_problems(column: NumberColumn, table: Table) -> list[Problem]:
    declared = column.declared
    most = LARGEST[declared.kind]
    problems: list[Problem] = []
    if declared.low is not None:
        problems.append((declared.low > _VALUE, "out_of_range", f"is below {declared.low:g}. Correct it."))
    if declared.high is not None:
        above = f"is above {declared.high:g}."
        if declared.kind == Kind.RATE and not column.in_percent:
            hint = (
                f"{above} A rate is a fraction: for 3%, write 0.03 or 3%. If 3 means 3% all down the column, "
                f"{_set_percent(column, table)}."
            )
            as_percent = (declared.high < _VALUE) & (100 * declared.high >= _VALUE)
            problems.append((as_percent, "out_of_range", hint))
        problems.append((declared.high < _VALUE, "out_of_range", f"{above} Correct it."))
    too_large = f"is beyond {most:.3g}, too large to be real. Check that it is not an id or a placeholder."
    return [*problems, (_VALUE.abs() > most, "out_of_range", too_large)]
