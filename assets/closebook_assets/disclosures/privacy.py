"""The disclosures and Dagster's log go to people who have no business with members, so they name none.

No text is searched for what to hide. Where a finding points decides whether its own words are passed on.
"""

import polars as pl

from closebook_contracts.checks import all_checks
from closebook_contracts.close_data import CloseData
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Contract, Result
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.resolutions import RESOLUTIONS
from closebook_contracts.findings import FINDING_COLUMNS, summarise
from closebook_contracts.reading import READING_CHECKS
from closebook_contracts.results.checking import SCORESHEET
from closebook_contracts.review import RESOLVING_CHECKS

_MEMBER = "member_id"
_UNDESCRIBED = "See the table findings for the cause."
_ON_READING = pl.col("check").is_in(list(READING_CHECKS))


def without_members(result: Result, data: CloseData) -> pl.DataFrame:
    """A finding keeps its file and row, by which those who may see the member can find them."""
    rows = data[result].drop(personal) if (personal := _personal_columns(result)) else data[result]
    if result is SCORESHEET:
        return rows.with_columns(_subject())
    if set(FINDING_COLUMNS) <= set(rows.columns):
        return _shared(rows)
    if {"extract", "key"} <= set(rows.columns):
        return rows.with_columns(_key())
    return rows


def summarise_for_logs(findings: pl.DataFrame) -> str:
    """A file that is refused may have no header, so that what was taken for a column's name is a record's cell."""
    ours = [name for extract in all_extracts().values() for name in extract.columns]
    is_name = ~_ON_READING | pl.col("key").is_not_null() | pl.col("column").is_in(ours)
    return summarise(_shared(findings.with_columns(column=pl.when(is_name).then("column"))))


def _shared(findings: pl.DataFrame) -> pl.DataFrame:
    """A message that could hold a record's data gives way to what its check tests."""
    extracts = all_extracts().items()
    of_groups = _extract_in([name for name, extract in extracts if not _has_records(extract)])
    of_members = _extract_in([name for name, extract in extracts if _personal_columns(extract)])
    on_a_record = (pl.col("row").is_not_null() & ~of_groups) | (pl.col("key").is_not_null() & of_members)
    described = READING_CHECKS | RESOLVING_CHECKS | {check.name: check.description for check in all_checks()}
    tests = {name: f"Fails the test: {text.rstrip('.')}." for name, text in described.items()}
    test = pl.col("check").replace_strict(tests, default=_UNDESCRIBED, return_dtype=pl.String)
    # The reader quotes cells, and in a file that it cannot read any cell may be in any column.
    return findings.with_columns(
        message=pl.when(_ON_READING | on_a_record).then(test).otherwise("message"),
        key=pl.when(~_ON_READING).then(_key()),
    )


def _has_records(extract: Contract) -> bool:
    """Whether a row may be one claim, policy or life: it has a personal column, or an id of its own."""
    ids = [name for name in extract.key if extract.columns[name].kind is Kind.ID and name != "group_id"]
    return bool(ids or _personal_columns(extract))


def _personal_columns(contract: Contract) -> list[str]:
    return [name for name, column in contract.columns.items() if column.personal or name == _MEMBER]


def _extract_in(names: list[str]) -> pl.Expr:
    return pl.col("extract").is_in(names).fill_null(False)


def _keyed_by_member() -> list[str]:
    """A resolution's key is that of the record that it resolves."""
    personal = (name for name, e in all_extracts().items() if set(e.key) & set(_personal_columns(e)))
    return [RESOLUTIONS.name, *personal]


def _key() -> pl.Expr:
    return pl.when(~_extract_in(_keyed_by_member())).then("key")


def _subject() -> pl.Expr:
    """A subject is a check, an extract and a key. The key stays if it matched a record that is not a member."""
    extracts = "|".join(all_extracts())
    safe = "|".join(name for name in all_extracts() if name not in _keyed_by_member())
    checks = "|".join([*READING_CHECKS, *RESOLVING_CHECKS, *(check.name for check in all_checks())])
    subject = pl.col("subject")
    # What an accepted finding's subject starts with is a check's name, even if only the valuation raises it.
    first = pl.when(action="accept").then(subject.str.extract(r"^([a-z]+_[a-z_]+)(?: |$)"))
    names = subject.str.extract(rf"^((?:(?:{checks}) ?)?(?:{extracts})?)(?: |$)").replace("", None)
    matched = (pl.col("action") != "approximate") & subject.str.contains(rf"^(?:\w+ )?(?:{safe})(?: |$)")
    return pl.when(matched).then(subject).otherwise(pl.coalesce(names, first))
