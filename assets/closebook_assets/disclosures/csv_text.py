"""CSV in which a spreadsheet takes no text for a formula. Numbers are written as they are."""

import polars as pl

_RUNS_AS_FORMULA = r"^(\s*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]|[\t\r\n'])"
"""A leading apostrophe is doubled too, so that taking one off always gives the text back."""
_ESCAPED = "'${1}"


def without_formulas(table: pl.DataFrame) -> pl.DataFrame:
    """Text that would run as a formula gains a leading apostrophe, in the header too."""
    texts = pl.col(pl.String, pl.Enum, pl.Categorical).cast(pl.String)
    headers = pl.Series(table.columns, dtype=pl.String).str.replace(_RUNS_AS_FORMULA, _ESCAPED)
    escaped = table.with_columns(texts.str.replace(_RUNS_AS_FORMULA, _ESCAPED))
    return escaped.rename(dict(zip(table.columns, headers, strict=True)))
