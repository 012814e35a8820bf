"""What reading and checking found."""

from decimal import Decimal

import pandera.polars as pa

from data_contracts.columns import Kind, column
from data_contracts.contract import Result
from data_contracts.results.common import money

_SECTION = "Data"


class Findings(pa.DataFrameModel):
    """Everything that the checks and the valuation found. Errors stop a close; warnings do not."""

    check: str = column(Kind.NAME, "The check that found it")
    severity: str = column(Kind.CODE, "How serious it is", codes=("error", "warning"))
    extract: str = column(Kind.NAME, "The extract", optional=True)
    file: str = column(Kind.TEXT, "The user's file", optional=True)
    row: int = column(Kind.INTEGER, "The row number that the user sees in that file", optional=True)
    column_: str = column(Kind.TEXT, "The column, as that file names it", optional=True, alias="column")
    key: str = column(Kind.ID, "The record's id", optional=True)
    message: str = column(Kind.TEXT, "What is wrong, and the remedy")
    amount: Decimal = money("The amount at stake, where it can be known", optional=True, additive=False)


class CheckOutcomes(pa.DataFrameModel):
    """Every check, and how it came out. One that lacked its data is not run."""

    check: str = column(Kind.NAME, "The check")
    status: str = column(Kind.CODE, "Its outcome", codes=("passed", "warning", "failed", "not_run"))
    findings: int = column(Kind.INTEGER, "How many findings it gave")
    description: str = column(Kind.TEXT, "What it tests")


class Exclusions(pa.DataFrameModel):
    """Each row that was read and not valued."""

    extract: str = column(Kind.NAME, "The extract")
    file: str = column(Kind.TEXT, "The user's file")
    row: int = column(Kind.INTEGER, "The row number in that file")
    key: str = column(Kind.ID, "The record's id", optional=True)
    reason: str = column(Kind.TEXT, "Why it is not valued")


class ExtractCounts(pa.DataFrameModel):
    """What was supplied. Rows read equal rows valued plus rows excluded."""

    extract: str = column(Kind.NAME, "The extract")
    supplied: bool = column(Kind.FLAG, "Whether it has any rows")
    rows_read: int = column(Kind.INTEGER, "Records in its files")
    rows_valued: int = column(Kind.INTEGER, "Records passed on to the valuation")
    rows_excluded: int = column(Kind.INTEGER, "Records listed in exclusions")


class Inferences(pa.DataFrameModel):
    """What the reader inferred about each file, or filled in."""

    extract: str = column(Kind.NAME, "The extract")
    file: str = column(Kind.TEXT, "The user's file", optional=True)
    column_: str = column(Kind.TEXT, "The column", optional=True, alias="column")
    note: str = column(Kind.TEXT, "What was inferred")


_FINDING_ORDER = ("severity", "extract", "file", "row", "check")
DATA_FINDINGS = Result("data_findings", Findings, _FINDING_ORDER, "Findings before the valuation")
FINDINGS = Result("findings", Findings, _FINDING_ORDER, "Findings", _SECTION)
EXTRACT_COUNTS = Result("extract_counts", ExtractCounts, ("extract",), "Extracts", _SECTION)
CHECK_OUTCOMES = Result("check_outcomes", CheckOutcomes, ("check",), "Checks", _SECTION)
INFERENCES = Result(
    "inferences", Inferences, ("extract", "file"), "What was inferred from the files", _SECTION
)
EXCLUSIONS = Result("exclusions", Exclusions, ("extract", "file", "row"), "Rows not valued")
