"""The disclosures go to people who have no business with members, so they name none."""

import polars as pl

from data_contracts.close_data import CloseData
from data_contracts.contract import Result
from data_contracts.extracts import all_extracts
from data_contracts.extracts.resolutions import RESOLUTIONS
from data_contracts.results.checking import SCORESHEET

_MEMBER = "member_id"
_WITHHELD = '"…"'


def without_members(result: Result, data: CloseData) -> pl.DataFrame:
    """A finding keeps its file and row, by which those who may see the member can find them."""
    personal = [name for name, column in result.columns.items() if column.personal or name == _MEMBER]
    rows = data[result].drop(personal)
    # A resolution's key is that of the record that it resolves.
    by_member = [RESOLUTIONS.name, *(name for name, e in all_extracts().items() if _MEMBER in e.key)]
    if result is SCORESHEET:
        return rows.with_columns(_subject(by_member))
    if not {"extract", "key"} <= set(rows.columns):
        return rows
    keyed_by_member = pl.col("extract").is_in(by_member).fill_null(False)
    if {"message", "row"} <= set(rows.columns):
        with_members = [name for name, extract in all_extracts().items() if _MEMBER in extract.columns]
        # The reader quotes cells, and a column goes by the file's own name for it.
        quotes = pl.col("extract").is_in(with_members) & pl.col("row").is_not_null()
        unquoted = pl.col("message").str.replace_all('"[^"]*"', _WITHHELD)
        rows = rows.with_columns(message=pl.when(quotes).then(unquoted).otherwise("message"))
    return rows.with_columns(key=pl.when(~keyed_by_member).then("key"))


def _subject(by_member: list[str]) -> pl.Expr:
    """A subject is a check, an extract and a key. The key stays only after an extract that is not of members."""
    safe = "|".join(name for name in all_extracts() if name not in by_member)
    subject = pl.col("subject")
    names = subject.str.extract(rf"^((?:[a-z]+_[a-z_]+ ?)?(?:{'|'.join(by_member)})?)(?: |$)").replace(
        "", None
    )
    return pl.when(subject.str.contains(rf"^(?:\w+ )?(?:{safe})(?: |$)")).then(subject).otherwise(names)
