"""What the report and the workbook share: which tables they show, in what order, under what headings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import polars as pl

from closebook_assets.disclosures.privacy import without_members
from closebook_contracts.close_data import CloseData
from closebook_contracts.columns import Column, Kind
from closebook_contracts.contract import Result
from closebook_contracts.reading.names import counted as counted
from closebook_contracts.results import all_results

CURRENCY = "currency"

_OTHERS = "*"
"""Where a section goes that is not listed."""
_ORDER = (
    "Balance sheet",
    "Movements",
    "IFRS 17",
    "IBNR",
    "Experience",
    "Cash flows",
    "Profit",
    "Sensitivities",
    "Scenarios and guarantees",
    "Reported claims",
    "Future claims",
    "Individual life",
    "Refund accounting",
    "Reinsurance",
    "Recoveries and tax",
    _OTHERS,
    "Journal",
    "Assumptions",
    "Data",
)
_LEADING = (
    "balance_sheet",
    "movements",
    "ibnr",
    "actual_expected",
    "exits_by_duration",
    "cash_flows",
    "source_of_earnings",
    "profit_by_source",
    "distributable_profit",
    "profit_signatures",
    "profit_measures",
    "sensitivities",
    "findings",
    "accepted_findings",
    "exclusions",
    "scoresheet",
    "attestation_status",
    *(f"ifrs17_{name}" for name in ("position", "results", "revenue", "coverage_and_claims", "components")),
    *(f"ifrs17_{name}" for name in ("new_business", "csm_run_off", "methods", "risk")),
)
"""The tables that come first in their sections."""
_ACRONYMS = (
    "ibnr cfr err ltd std dac aso pv npv irr tpd cola cpi crvm fpt nlp cte calm uk us "
    "ifrs csm paa gmm vfa oci lrc lic pmpm"
)
_PHRASES = {
    "cape cod": "Cape Cod",
    "reinsurers share": "reinsurers' share",
    "bornhuetter ferguson": "Bornhuetter-Ferguson",
    "united states": "United States",
    "paid up life": "paid-up life",
    "out of country": "out-of-country",
    "non unit value": "non-unit value",
    "non unit cash flow": "non-unit cash flow",
    "non performance": "non-performance",
}
_SPELLINGS = {word: word.upper() for word in _ACRONYMS.split()}
_SPELLINGS |= {"adnd": "AD&D", "ifrs17": "IFRS 17", "pfad": "PfAD", "mfad": "MfAD"}


def sections(also: Mapping[str, list[Result]]) -> dict[str, list[Result]]:
    """Every section in order, each with its tables, and with those that a document shows `also`."""
    found: dict[str, list[Result]] = {name: [] for name in _ORDER if name != _OTHERS}
    for result in all_results().values():
        if result.section:
            found.setdefault(result.section, []).append(result)
    for name, results in also.items():
        found[name] += [result for result in results if not result.section]
    order = sorted(found, key=lambda name: _ORDER.index(name if name in _ORDER else _OTHERS))
    return {name: sorted(found[name], key=_place) for name in order}


def _place(result: Result) -> int:
    return _LEADING.index(result.name) if result.name in _LEADING else len(_LEADING)


@cache
def heading(name: str) -> str:
    words = " ".join(_SPELLINGS.get(word, word) for word in re.split("[_ ]", name.removesuffix("_id")))
    words = _PHRASES.get(words, words)
    return words[:1].upper() + words[1:]


def currency_of(data: CloseData, segment: str | None) -> str:
    terms = data.bases.segments.get(segment or "")
    return (terms and terms.currency) or data.bases.settings.currency


def without_blank_columns(rows: pl.DataFrame) -> pl.DataFrame:
    filled = [values for values in rows.get_columns() if values.null_count() < rows.height]
    return rows if len(filled) == rows.width else pl.DataFrame(filled)


@dataclass(frozen=True)
class Exhibit:
    """A table as it is disclosed: a result, or one that is made from it."""

    name: str
    """The result table that its figures come from."""
    title: str
    about: str
    rows: pl.DataFrame
    columns: Mapping[str, Column]
    headings: Mapping[str, str] = field(default_factory=dict)
    """Only those that are not the column's name in words."""

    def heading(self, column: str) -> str:
        return self.headings.get(column) or heading(column)

    @property
    def totalled(self) -> list[str]:
        columns = ((name, self.columns[name]) for name in self.rows.columns)
        return [name for name, column in columns if column.kind is Kind.MONEY and column.additive]

    @property
    def apart(self) -> list[str]:
        """The columns across which amounts never add up."""
        # New business is part of the business in force, whereas gross and ceded business add up.
        overlapping = {"profit": ["business"], "ifrs17": ["period"]}.get(self.name.partition("_")[0], [])
        return [name for name in ("basis", *overlapping, CURRENCY) if name in self.rows.columns]

    def of(self, rows: pl.DataFrame, /, **columns: Column) -> "Exhibit":
        """The same with other rows, less any column that is blank."""
        return replace(self, rows=without_blank_columns(rows), columns={**self.columns, **columns})


def exhibit(result: Result, data: CloseData) -> Exhibit:
    """A result with nothing that names a member, and with each row's currency where it may not be the book's."""
    rows = without_members(result, data)
    rows = rows.drop("source") if result.name == "source_of_earnings" else rows  # it has a description
    shown = Exhibit(result.name, result.title, result.description, rows, result.columns)
    has_money = any(column.kind is Kind.MONEY for column in result.columns.values())
    in_own_currency = "segment" in rows.columns and result.columns["segment"].optional
    if has_money and in_own_currency and CURRENCY not in rows.columns:
        currencies = {name: currency_of(data, name) for name in rows["segment"].drop_nulls().unique()}
        if set(currencies.values()) - {own := currency_of(data, None)}:
            named = pl.col("segment").replace_strict(currencies, default=own, return_dtype=pl.String)
            rows = rows.clone().insert_column(rows.get_column_index("segment") + 1, named.alias(CURRENCY))
            return shown.of(rows, currency=Column(Kind.ID, "The currency of the row's amounts"))
    return shown.of(rows)
