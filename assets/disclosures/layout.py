"""What the report and the workbook share: which tables they show, in what order, under what headings."""

import polars as pl

from data_contracts.columns import Kind
from data_contracts.contract import Result
from data_contracts.results import all_results

_FIRST = ("Balance sheet", "Reported claims", "IBNR")
_LAST = ("Data",)
_ACRONYMS = {
    "ibnr",
    "cfr",
    "err",
    "ltd",
    "std",
    "dac",
    "aso",
    "pv",
    "tpd",
    "cola",
    "cpi",
    "crvm",
    "fpt",
    "nlp",
}


def sections() -> dict[str, list[Result]]:
    found: dict[str, list[Result]] = {name: [] for name in _FIRST}
    for result in all_results().values():
        if result.section:
            found.setdefault(result.section, []).append(result)
    return {name: found[name] for name in sorted(found, key=_LAST.__contains__)}


def heading(name: str) -> str:
    words = " ".join(
        word.upper() if word in _ACRONYMS else word for word in name.removesuffix("_id").split("_")
    )
    return words[:1].upper() + words[1:]


def without_blank_columns(table: pl.DataFrame) -> pl.DataFrame:
    return table.select(name for name in table.columns if table[name].null_count() < table.height)


def totalled(result: Result, table: pl.DataFrame) -> list[str]:
    """The columns that may be added up. None may where named segments can bring other currencies."""
    local = "segment" in table.columns and result.columns["segment"].optional
    if local and table["segment"].n_unique() > 1:
        return []
    declared = result.columns
    return [name for name in table.columns if declared[name].kind is Kind.MONEY and declared[name].additive]
