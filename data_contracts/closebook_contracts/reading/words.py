"""Ids, names, codes, flags and free text."""

from collections.abc import Sequence
from difflib import get_close_matches

import polars as pl

from closebook_contracts.columns import Column, Kind
from closebook_contracts.reading.cells import NULL_WORDS, TEXT, Distinct, Parsed, Problem, blanked, tidy
from closebook_contracts.reading.files import Table
from closebook_contracts.reading.names import normalise_name
from closebook_contracts.reading.toml_lines import MOST_REMEDIES, may_be_a_code, setting
from closebook_contracts.reading.vocabulary import meaning_of
from closebook_contracts.reading.workbook_parts import NO_RESULT

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "oui", "vrai"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "non", "faux"), False),
}
_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#ERROR", NO_RESULT)
_UNKNOWN = pl.col("value").is_null()
_SPREADSHEET_ERROR: Problem = (
    TEXT.is_in(_ERRORS),
    "wrong_type",
    "is a spreadsheet error, not a value. Correct the cell, and save again.",
)
_ROUNDED_ID: Problem = (
    TEXT.str.contains(r"^[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+$"),
    "wrong_type",
    "is an id that a spreadsheet has rounded to a number. Export the column again, as text.",
)


def parse_words(name: str, cells: pl.Series, declared: Column, table: Table) -> Parsed:
    blanks, codes = table.options.given.blanks, table.options.given.codes.get(name)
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
    texts = distinct.texts["text"].to_list()
    names = [None if text is None else normalise_name(text) or None for text in texts]
    value = _meanings(names, declared)
    if value.null_count() == texts.count(None) and set(texts).isdisjoint(_ERRORS):
        return distinct.sound(value)
    values, problems = distinct.texts.with_columns(value=value), [_SPREADSHEET_ERROR]
    if declared.kind == Kind.FLAG:
        why = "is neither yes nor no. Write yes, no, true, false, 1 or 0. "
        problems.append((_UNKNOWN, "wrong_type", why + _remedy(name, values, ("yes", "no"), table)))
    elif declared.kind == Kind.CODE:
        why = f"is not a known code. The codes are {', '.join(declared.codes)}. "
        problems.append((_UNKNOWN, "unknown_code", why + _remedy(name, values, declared.codes, table)))
    return distinct.spread(values, problems)


def _meanings(names: Sequence[str | None], declared: Column) -> pl.Series:
    if declared.kind == Kind.FLAG:
        return pl.Series([name and _FLAGS.get(name) for name in names], dtype=pl.Boolean)
    if declared.kind == Kind.CODE:
        spellings = {**declared.aliases, **{code: code for code in declared.codes}}
        codes = {normalise_name(word).replace("_", ""): code for word, code in spellings.items()}
        names = [n and codes.get(n.replace("_", "").removesuffix(".0").removesuffix(".")) for n in names]
    return pl.Series(names, dtype=pl.String)


def _remedy(name: str, values: pl.DataFrame, ours: Sequence[str], table: Table) -> pl.Expr:
    """The line that maps each unknown text to the likeliest of our codes."""

    def line(text: str) -> str:
        meaning = meaning_of(text, name, ours)
        close = [meaning.value] if meaning else get_close_matches(text.lower(), ours, n=1)
        lead = f"Did you mean {close[0]}? Then set" if close else "Set"
        return f"{lead} {setting('codes', name, text, to=close[0] if close else '...')}"

    strangers = values.filter(_UNKNOWN)["text"].drop_nulls().unique().sort()
    lines = {text: line(text) for text in strangers.head(MOST_REMEDIES) if may_be_a_code(text)}
    otherwise = f'Map it to one with codes.{name}."..." = "..."'
    remedy = TEXT.replace_strict(lines, default=otherwise, return_dtype=pl.String)
    return remedy + f" under [{table.options.section}] in basis.toml."
