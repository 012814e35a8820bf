"""Names and codes as the report and the workbook write them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import polars as pl

from closebook_assets.disclosures.assumption_words import assumption_in_words, value_in_words
from closebook_assets.disclosures.layout import Exhibit, heading
from closebook_assets.disclosures.summaries import line_title, portfolio_title, step_title
from closebook_assets.plan import COMPONENTS
from closebook_contracts.columns import Column, Kind

_TITLES = {component.name: component.title for component in COMPONENTS}
_CHOSEN_NAMES = (
    *("assumption", "portfolio", "product_group", "reinsurer"),
    *("risk", "scenario", "sensitivity", "treaty"),
)
"""Columns of text that hold names. Ids, files and the user's own words are shown as they are typed."""


def component_title(name: str) -> str:
    return _TITLES.get(name) or heading(name)


_OWN_WORDS: dict[str, Callable[[str], str]] = {
    "assumption": assumption_in_words,
    "benefit": line_title,
    "component": component_title,
    "portfolio": portfolio_title,
    "segment": line_title,
    "step": step_title,
}


def label_of(name: str, column: Column) -> Callable[[str], str] | None:
    """What puts a column's values into words, if they are names or codes."""
    is_name = column.kind in (Kind.CODE, Kind.NAME) or name in _CHOSEN_NAMES
    return _OWN_WORDS.get(name, heading) if is_name else None


def assumptions_in_words(table: Exhibit) -> Exhibit:
    """The list of assumptions with its values in words, and each one's key for whoever edits the basis."""
    values = [
        pl.Series(
            name,
            [value and value_in_words(key, value) for key, value in table.rows["assumption", name].rows()],
        )
        for name in ("value", "previous")
        if name in table.rows.columns
    ]
    listed = table.of(table.rows.with_columns(*values, key="assumption"), key=table.columns["assumption"])
    return replace(listed, headings={"key": "Key in basis.toml"})


def in_words(rows: pl.DataFrame, columns: Mapping[str, Column]) -> pl.DataFrame:
    labelled = []
    for values in (values for values in rows if not values.dtype.is_numeric()):
        if values.name in columns and (label := label_of(values.name, columns[values.name])):
            words = {name: label(name) for name in set(values) if name is not None}
            labelled.append(pl.Series(values.name, list(map(words.get, values)), pl.String))
    return rows.with_columns(labelled)
