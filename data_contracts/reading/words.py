"""Ids, names, codes, flags and free text."""

from collections.abc import Mapping

import polars as pl

from closebook.errors import suggest
from data_contracts.columns import Column, Kind
from data_contracts.reading.cells import NULL_WORDS, TEXT, Distinct, Parsed, Problem, blanked, tidy
from data_contracts.reading.files import Table
from data_contracts.reading.names import normalise_name
from data_contracts.reading.workbook_parts import NO_RESULT

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "oui", "vrai"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "non", "faux"), False),
}
_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#ERROR", NO_RESULT)
_SPREADSHEET_ERROR: Problem = (
    TEXT.is_in(_ERRORS),
    "wrong_type",
    "is a spreadsheet error, not a value. Mend the cell, and save again.",
)
_ROUNDED_ID: Problem = (
    TEXT.str.contains(r"^[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+$"),
    "wrong_type",
    "is an id that a spreadsheet has rounded to a number. Export the column again, as text.",
)
_MOST_SUGGESTIONS = 200


def parse_words(cells: pl.Series, declared: Column, codes: Mapping[str, str] | None, table: Table) -> Parsed:
    blanks = table.options.given.blanks
    if declared.kind in (Kind.ID, Kind.TEXT) and not codes and not blanks:
        text = cells if table.plain and cells.dtype == pl.String else tidy(cells)
        suspect = text.str.starts_with("#").any() or (
            not table.plain and (text.str.contains("+", literal=True).any() or (text == NO_RESULT).any())
        )
        if not suspect and blanked(text, NULL_WORDS).null_count() == text.null_count():
            return Parsed(text)
    distinct = Distinct.of(cells, blanks, codes)
    if declared.kind in (Kind.ID, Kind.TEXT):
        problems = [_SPREADSHEET_ERROR, _ROUNDED_ID] if declared.kind == Kind.ID else [_SPREADSHEET_ERROR]
        return distinct.spread(distinct.texts.with_columns(value=TEXT), problems)
    names = [None if text is None else normalise_name(text) or None for text in distinct.texts["text"]]
    values = distinct.texts.with_columns(value=pl.Series(names, dtype=pl.String))
    if declared.kind == Kind.NAME:
        return distinct.spread(values, [_SPREADSHEET_ERROR])
    unknown = pl.col("value").is_null()
    if declared.kind == Kind.FLAG:
        flag = pl.col("value").replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
        problem = (unknown, "wrong_type", "is neither yes nor no. Write yes, no, true, false, 1 or 0.")
        return distinct.spread(values.with_columns(value=flag), [_SPREADSHEET_ERROR, problem])
    spellings = {**declared.aliases, **{code: code for code in declared.codes}}
    meanings = {normalise_name(word).replace("_", ""): code for word, code in spellings.items()}
    key = pl.col("value").str.replace_all("_", "").str.strip_suffix(".0").str.strip_suffix(".")
    values = values.with_columns(value=key.replace_strict(meanings, default=None, return_dtype=pl.String))
    strangers = values.filter(unknown)["text"].drop_nulls().unique().sort().head(_MOST_SUGGESTIONS)
    hints = {text: suggest(text, declared.codes) for text in strangers}
    hint = TEXT.replace_strict(hints, default=suggest("", declared.codes), return_dtype=pl.String)
    remedy = f" Your own codes can be mapped to ours in codes, under [{table.options.section}] in basis.toml."
    why = pl.concat_str(pl.lit("is no known code. "), hint, pl.lit(remedy))
    return distinct.spread(values, [_SPREADSHEET_ERROR, (unknown, "unknown_code", why)])
