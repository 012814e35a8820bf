"""What the parsers share: tidy text, each distinct value parsed once, and problems by cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from closebook_contracts.reading.files import own_categories
from closebook_contracts.reading.names import value_key

TEXT = pl.col("text")
NULL_WORDS = ("NULL", "null", "\\N")
PROBLEM_COLUMNS = pl.Schema(
    {"index": pl.UInt32(), "text": pl.String(), "check": pl.String(), "why": pl.String()}
)
_SPACES = " \t\r\n\0\x1a\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"

Problem = tuple[pl.Expr, str, pl.Expr | str]
"""Where a value is bad, the check that it fails, and the rest of a sentence that starts with the value."""


@dataclass
class Parsed:
    values: pl.Series
    """Null where the cell is blank or bad."""
    problems: pl.DataFrame = field(default_factory=PROBLEM_COLUMNS.to_frame().clone)
    """One row per bad cell, in order."""
    notes: list[str] = field(default_factory=list)


def as_text(cells: pl.Series) -> pl.Series:
    """Whole numbers that were stored as floats or decimals lose their .0, as ids and codes must."""
    text = cells.cast(pl.String)
    if isinstance(cells.dtype, pl.Decimal) and cells.dtype.scale:
        return text.str.strip_chars_end("0").str.strip_suffix(".")
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text


def whole_ids(cells: pl.Series, single_precision: bool) -> pl.Series:
    """Ids without the .0 that a program gave every one of them when it wrote its numbers out as text.

    One that is too long for its float is written as a spreadsheet shows it, 1.2e+17, and so is refused.
    """
    if cells.dtype.is_float():
        power = cells.abs().log10().floor()
        rounded = (cells / 10**power).cast(pl.String) + "e+" + as_text(power)
        return rounded.zip_with(
            (cells >= 2 ** (24 if single_precision else 53)).fill_null(False), as_text(cells)
        )
    if cells.dtype != pl.String or (cells.len() and cells[0] and "." not in cells[0]):
        return cells
    if cells.str.contains(r"^\s*(?:[0-9]+\.0+|NULL|null|\\N)?\s*$").all():
        return cells.str.replace(r"\.0+\s*$", "")
    return cells


def tidy(cells: pl.Series) -> pl.Series:
    """Trimmed, with accents composed, and without the ="007" by which exports guard leading zeros."""
    text = as_text(cells).str.strip_chars(_SPACES)
    if text.str.ends_with('"').any():
        text = text.str.replace(r'^=?"([^"]*)"$', "$1").str.strip_chars(_SPACES)
    if (text.str.len_bytes() != text.str.len_chars()).any():
        text = text.str.normalize("NFC")
    return blanked(text, [""])


def blanked(text: pl.Series, blanks: Sequence[str]) -> pl.Series:
    blank = text == blanks[0]
    for word in blanks[1:]:
        blank |= text == word
    return text.set(blank.fill_null(False), None) if blank.any() else text


@dataclass
class Distinct:
    """A column as its distinct texts, in no fixed order, and each cell's place among them."""

    texts: pl.DataFrame
    places: pl.Series
    notes: list[str]

    @classmethod
    def of(
        cls, cells: pl.Series, blanks: Sequence[str] | None = None, codes: Mapping[str, str] | None = None
    ) -> "Distinct":
        coded = cells if isinstance(cells.dtype, pl.Categorical) else as_text(cells).cast(own_categories())
        assert isinstance(coded.dtype, pl.Categorical)
        text = tidy(coded.dtype.categories.to_series())
        if codes:
            meanings = {value_key(theirs): ours for theirs, ours in codes.items()}
            text = pl.Series([t and meanings.get(value_key(t), t) for t in text], dtype=pl.String)
        blank = text.str.to_lowercase().is_in(
            [word.strip().lower() for word in (*NULL_WORDS, *(blanks or ()))]
        )
        words = ", ".join(sorted(set(text.filter(blank)))) if blank.any() else ""
        text = blanked(text.set(blank.fill_null(False), None) if words else text, [""])
        return cls(text.to_frame("text"), coded.to_physical(), [f"Read {words} as blank."] if words else [])

    def sound(self, values: pl.Series, notes: Sequence[str] = ()) -> Parsed:
        """From a value for each distinct text to every cell, with no problems."""
        # Chunk by chunk, so that Polars need not copy the file's other columns to line up with this one.
        by_cell = pl.concat([values.gather(chunk) for chunk in self.places.get_chunks()])
        return Parsed(by_cell, notes=[*self.notes, *notes])

    def spread(self, values: pl.DataFrame, problems: Sequence[Problem], notes: Sequence[str] = ()) -> Parsed:
        """From `text` and `value` by distinct text to every cell. The first problem that fits is told."""
        check, why = pl.lit(None, pl.String), pl.lit(None, pl.String)
        for fails, name, reason in reversed(problems):
            bad = TEXT.is_not_null() & fails
            check = pl.when(bad).then(pl.lit(name)).otherwise(check)
            why = pl.when(bad).then(pl.lit(reason) if isinstance(reason, str) else reason).otherwise(why)
        judged = values.with_columns(check=check, why=why).with_columns(
            value=pl.when(pl.col("check").is_null()).then("value")
        )
        parsed = self.sound(judged["value"], notes)
        if judged["check"].count():
            index = judged["check"].is_not_null().gather(self.places).arg_true()
            found = judged.select("text", "check", "why")[self.places.gather(index)]
            parsed.problems = found.insert_column(0, index.alias("index"))
        return parsed


def shown(text: pl.Expr) -> pl.Expr:
    """A cell as a message shows it: short, and on one line."""
    short = pl.when(text.str.len_chars() > 40).then(text.str.slice(0, 40) + "...").otherwise(text)
    return pl.format('"{}"', short.str.replace_all(r"\p{Cc}", " "))
