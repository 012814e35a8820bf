"""What reading and checking found."""

from datetime import date
from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.extracts.resolutions import ACTIONS
from closebook_contracts.results.common import money, untotalled

_SECTION = "Data"


class Findings(TableModel, key=("severity", "extract", "file", "row", "check")):
    """What the checks and the valuation found, and nobody has accepted. Only errors stop a close."""

    check: str = column(Kind.NAME, "The check that found it")
    severity: str = column(Kind.CODE, "How serious it is", codes=("error", "warning"))
    extract: str = column(Kind.NAME, "The extract", optional=True)
    file: str = column(Kind.TEXT, "The user's file", optional=True)
    row: int = column(Kind.INTEGER, "The row number that the user sees in that file", optional=True)
    column_: str = column(Kind.TEXT, "The column, as that file names it", optional=True, alias="column")
    key: str = column(Kind.ID, "The record's id", optional=True)
    message: str = column(Kind.TEXT, "What is wrong, and the remedy")
    amount: Decimal = untotalled("The amount at stake, where it can be known", optional=True)


class AcceptedFindings(Findings):
    """Findings that somebody has accepted. Their records are valued unchanged."""

    reason: str = column(Kind.TEXT, "Why it was accepted")
    resolved_by: str = column(Kind.TEXT, "Who accepted it")


class Scoresheet(TableModel, key=("row",)):
    """Accepted findings, excluded records and approximations, added up without regard to sign."""

    row: int = column(Kind.INTEGER, "The row in resolutions")
    action: str = column(Kind.CODE, "What was decided", codes=ACTIONS)
    subject: str = column(Kind.TEXT, "The check, extract and key that it names", optional=True)
    reason: str = column(Kind.TEXT, "Why")
    resolved_by: str = column(Kind.TEXT, "Who decided")
    matched: int = column(Kind.INTEGER, "The findings accepted or rows excluded", optional=True)
    measure: str = column(
        Kind.CODE, "Where the amount comes from", codes=("estimate", "amount_at_stake", "unknown")
    )
    amount: Decimal = money("The effect as estimated, else the whole amount at stake", optional=True)
    headroom: Decimal = untotalled("The materiality threshold less the amounts so far", optional=True)


class AttestationStatus(TableModel, key=("item", "group_id")):
    """The reviews that only a person can do. Each is open until somebody records it."""

    item: str = column(Kind.NAME, "The review")
    status: str = column(Kind.CODE, "Whether it is recorded and recent", codes=("open", "attested"))
    description: str = column(Kind.TEXT, "What is attested")
    group_id: str = column(Kind.ID, "The group that it covers; blank for all", optional=True)
    attested_by: str = column(Kind.TEXT, "Who attests to it", optional=True)
    attested_date: date = column(Kind.DATE, "When it was last done", optional=True)
    note: str = column(Kind.TEXT, "What was found", optional=True)


class CheckOutcomes(TableModel, key=("check",)):
    """Every check, and how it came out. One that lacked its data is not run."""

    check: str = column(Kind.NAME, "The check")
    status: str = column(
        Kind.CODE, "Its outcome", codes=("passed", "accepted", "warning", "failed", "not_run")
    )
    findings: int = column(Kind.INTEGER, "How many of its findings are open")
    accepted: int = column(Kind.INTEGER, "How many were accepted")
    description: str = column(Kind.TEXT, "What it tests")
    reason: str = column(Kind.TEXT, "Why it was not run", optional=True)


class Exclusions(TableModel, key=("extract", "file", "row")):
    """Each row that was read and not valued."""

    extract: str = column(Kind.NAME, "The extract")
    file: str = column(Kind.TEXT, "The user's file")
    row: int = column(Kind.INTEGER, "The row number in that file")
    key: str = column(Kind.ID, "The record's id", optional=True)
    reason: str = column(Kind.TEXT, "Why it is not valued")
    resolved_by: str = column(
        Kind.TEXT, "Who excluded it; blank if its arrangement, its status or a filter did", optional=True
    )


class ExtractCounts(TableModel, key=("extract",)):
    """What was supplied. Rows read equal rows valued plus rows excluded."""

    extract: str = column(Kind.NAME, "The extract")
    supplied: bool = column(Kind.FLAG, "Whether it has any rows")
    rows_read: int = column(Kind.INTEGER, "Records in its files")
    rows_valued: int = column(Kind.INTEGER, "Records passed on to the valuation")
    rows_excluded: int = column(Kind.INTEGER, "Records listed in exclusions")


class Inferences(TableModel, key=("extract", "file")):
    """What the reader inferred about each file, or filled in."""

    extract: str = column(Kind.NAME, "The extract")
    file: str = column(Kind.TEXT, "The user's file", optional=True)
    column_: str = column(Kind.TEXT, "The column", optional=True, alias="column")
    note: str = column(Kind.TEXT, "What was inferred")


DATA_FINDINGS = Result("data_findings", Findings, "Findings before the valuation")
FINDINGS = Result("findings", Findings, "Findings", _SECTION)
ACCEPTED_FINDINGS = Result("accepted_findings", AcceptedFindings, "Accepted findings", _SECTION)
SCORESHEET = Result("scoresheet", Scoresheet, "Materiality scoresheet", _SECTION)
ATTESTATION_STATUS = Result("attestation_status", AttestationStatus, "Attestations", _SECTION)
EXTRACT_COUNTS = Result("extract_counts", ExtractCounts, "Extracts", _SECTION)
CHECK_OUTCOMES = Result("check_outcomes", CheckOutcomes, "Checks", _SECTION)
INFERENCES = Result("inferences", Inferences, "What was inferred from the files", _SECTION)
EXCLUSIONS = Result("exclusions", Exclusions, "Rows not valued")
