"""Rules, and the findings that they give. A rule is stated once, as a Polars expression."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import polars as pl

from closebook.conventions.money import MONEY, to_cents

Severity = Literal["error", "warning"]

SOURCE_FILE = "source_file"
"""On every row of an extract: the user's file, relative to the book."""
PART_OF_FILE = r" \[.*\]$"
"""How that name ends if the file feeds the extract more than once: paid.xlsx [Dental]."""
SOURCE_ROW = "source_row"
"""On every row of an extract: the row number that the user sees in that file."""

FINDING_COLUMNS = pl.Schema(
    {
        "check": pl.String(),
        "severity": pl.String(),
        "extract": pl.String(),
        "file": pl.String(),
        "row": pl.Int64(),
        "column": pl.String(),
        "key": pl.String(),
        "message": pl.String(),
        "amount": MONEY,
    }
)
_NONE = FINDING_COLUMNS.to_frame()
_ROWS_WORTH_STREAMING = 100_000
ALWAYS = pl.lit(True)
"""For a rule whose rows have already been picked out."""


@dataclass(frozen=True)
class Rule:
    check: str
    """The named check that this rule belongs to."""
    column: str | None
    fails: pl.Expr
    """True on the rows that break the rule. Null is no failure: blanks have their own rule."""
    message: pl.Expr | str
    """What is wrong and how to put it right."""
    severity: Severity = "error"
    amount: pl.Expr | None = None
    """The money at stake, where it can be known."""

    def verdict(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Yes or no, also for pandera: collecting its failure cases is far slower than a filter."""
        return rows.select(~self.fails.fill_null(False).any())

    def holds(self, rows: pl.DataFrame) -> bool:
        if rows.height < _ROWS_WORTH_STREAMING:
            return not rows.select(self.fails).to_series().cast(pl.Boolean).any()
        return bool(self.verdict(rows.lazy()).collect().item())

    def findings(self, rows: pl.DataFrame, extract: str | None, key: pl.Expr) -> pl.DataFrame:
        """One finding per failing row. Rows that are totals, not records, need no file or row."""
        if rows.is_empty() or self.holds(rows):
            return _NONE.clone()
        found = rows.filter(self.fails).with_columns(
            check=pl.lit(self.check),
            severity=pl.lit(self.severity),
            extract=pl.lit(extract),
            file=pl.col(SOURCE_FILE) if SOURCE_FILE in rows.columns else None,
            row=pl.col(SOURCE_ROW) if SOURCE_ROW in rows.columns else None,
            column=pl.lit(self.column),
            key=key,
            message=pl.lit(self.message) if isinstance(self.message, str) else self.message,
            amount=None if self.amount is None else to_cents(self.amount),
        )
        return found.select(pl.col(name).cast(dtype) for name, dtype in FINDING_COLUMNS.items())


def finding(
    check: str,
    message: str,
    severity: Severity = "error",
    *,
    extract: str | None = None,
    file: str | None = None,
    row: int | None = None,
    column: str | None = None,
    key: str | None = None,
) -> pl.DataFrame:
    """A single finding, about a file or a setting."""
    values = (check, severity, extract, file, row, column, key, message, None)
    return pl.DataFrame([values], schema=FINDING_COLUMNS, orient="row")


# A check's own rules and findings have no name, as `check` gives them its own.


def error(column: str | None, fails: pl.Expr, message: pl.Expr | str, amount: pl.Expr | None = None) -> Rule:
    return Rule("", column, fails, message, "error", amount)


def warning(
    column: str | None, fails: pl.Expr, message: pl.Expr | str, amount: pl.Expr | None = None
) -> Rule:
    return Rule("", column, fails, message, "warning", amount)


report = partial(finding, "")


def gather(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """All findings: errors first, then in the order of the user's files."""
    order = ["severity", "extract", "file", "row", "column", "check", "key", "message"]
    found = [part for part in parts if part.height]
    return pl.concat([_NONE, *found]).sort(order, maintain_order=True) if found else _NONE.clone()


def summarise(findings: pl.DataFrame, each: int = 20) -> str:
    """A line per finding, up to `each` for one check on one column of a file, with a count of the rest."""
    kind = ["severity", "file", "check", "column"]
    counted = findings.with_columns(place=pl.int_range(pl.len()).over(kind) + 1, alike=pl.len().over(kind))
    lines = []
    for found in counted.filter(pl.col("place") <= each).iter_rows(named=True):
        labels = {"file": "", "row": "row ", "column": "column "}
        where = ", ".join(
            f"{label}{found[name]}" for name, label in labels.items() if found[name] is not None
        )
        key = f"({found['key']})" if found["key"] else ""
        parts = (found["severity"], f"{where} {key}".strip(), found["message"])
        lines.append(f"{': '.join(filter(None, parts))} [{found['check']}]")
        if found["place"] == each < found["alike"]:
            lines.append(f"... and {found['alike'] - each:,} more like that.")
    return "\n".join(lines)
