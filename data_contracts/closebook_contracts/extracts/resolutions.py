"""What people decided about the data, and what they attest to."""

from datetime import date

import polars as pl

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import ExtractModel
from closebook_contracts.findings import Rule

ACTIONS = ("accept", "exclude", "approximate")
ATTESTATION_ITEMS = {
    "underwriters_met": "Recent sales and renewal terms of large cases were reviewed with their underwriters",
    "agreements_documented": "Financial agreements are on file, and are valued as they are written",
    "audit_checks_reviewed": "The data checks of administration, accounting and the auditors were reviewed",
    "self_administered_verified": "The records of self-administered groups were found complete and accurate",
    "administrators_audited": "Premiums and claims from third-party administrators were audited",
}


def _needs(action: str, columns: list[str], message: str) -> Rule:
    lacks = (pl.col("action") == action) & pl.all_horizontal(pl.col(name).is_null() for name in columns)
    return Rule("missing_value", columns[0], lacks, message)


class Resolutions(ExtractModel, key=("action", "check", "key"), unique=False):
    """One row per decision: to accept a finding, to exclude a record, or to record an approximation."""

    action: str = column(
        Kind.CODE,
        "What was decided",
        codes=ACTIONS,
        aliases={"accepted": "accept", "excluded": "exclude", "approximation": "approximate"},
    )
    check: str = column(Kind.NAME, "The check whose findings are accepted", optional=True)
    extract: str = column(Kind.NAME, "The extract; needed to exclude", optional=True)
    key: str = column(Kind.ID, "The record's id, as the finding shows it", optional=True)
    file: str = column(Kind.TEXT, "The file, if the extract has several", optional=True)
    row: int = column(Kind.INTEGER, "The row number, to pick one of several with a key", optional=True, low=1)
    amount: float = column(
        Kind.MONEY, "The estimated effect on the liabilities, in the book's currency", optional=True
    )
    reason: str = column(Kind.TEXT, "Why")
    resolved_by: str = column(Kind.TEXT, "Who decided")

    _rules = (
        _needs("accept", ["check"], "Name the check whose finding is accepted."),
        _needs("exclude", ["extract"], "Name the extract that the record is in."),
        _needs("exclude", ["key", "row"], "Give the key or the row of the record to exclude."),
        _needs("approximate", ["amount"], "Estimate the approximation's effect on the liabilities."),
    )


class Attestations(ExtractModel, key=("item", "group_id"), unique=False):
    """One row per review that only a person can do."""

    item: str = column(Kind.CODE, "What was done", codes=tuple(ATTESTATION_ITEMS))
    attested_by: str = column(Kind.TEXT, "Who attests to it")
    attested_date: date = column(Kind.DATE, "When it was done")
    group_id: str = column(Kind.ID, "The group that it covers; blank for all", optional=True)
    note: str = column(Kind.TEXT, "What was found, or where the evidence is", optional=True)


RESOLUTIONS = Extract("resolutions", Resolutions)
ATTESTATIONS = Extract("attestations", Attestations)
