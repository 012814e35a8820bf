"""What the checks found, what they could not test, and what was left out."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from closebook_assets.disclosures.front import Front
from closebook_assets.disclosures.layout import Exhibit, counted, exhibit
from closebook_assets.disclosures.report.blocks import Block, Panel
from closebook_assets.disclosures.report.tables import panel, plain
from closebook_contracts.close_data import CloseData
from closebook_contracts.columns import Column, Kind
from closebook_contracts.results.checking import CHECK_OUTCOMES, EXCLUSIONS, FINDINGS

_MOST_PER_CHECK = 20
_WITHHELD = (
    "Where a message could quote a record, the check is described. The table findings has every message."
)


def findings(data: CloseData) -> Iterator[Block]:
    table = exhibit(FINDINGS, data)
    tests = data[CHECK_OUTCOMES].select("check", "description")
    checks = Front(data).findings.join(tests, on="check", how="left", maintain_order="left")
    by_check = table.of(
        checks.select("check", "description", "findings", pl.when(pl.col("known") > 0).then("at_stake")),
        description=CHECK_OUTCOMES.columns["description"],
        findings=CHECK_OUTCOMES.columns["findings"],
        at_stake=Column(Kind.MONEY, "The known amounts, without regard to sign", additive=False),
    )
    yield Panel("Open findings by check", table.about, [plain(by_check)], anchor="open-findings")
    yield from largest_findings(replace(table, title="Open findings", about=_WITHHELD))


def largest_findings(table: Exhibit) -> Iterator[Block]:
    """Where there are many, the checks take turns, each with its largest amounts first."""
    rows = table.rows.drop("extract", "severity", strict=False)
    if "amount" in rows.columns:
        rows = rows.sort(pl.col("amount").abs(), descending=True, nulls_last=True, maintain_order=True)
    turn = pl.int_range(pl.len()).over("check")
    shown = rows.filter(turn < _MOST_PER_CHECK).sort(turn, maintain_order=True).head(150)
    listed = plain(replace(table, rows=rows), shown.sort("check", maintain_order=True))
    aside = counted(rows.height, "finding")
    yield Panel(table.title, table.about, [listed], rows.height > 16, table.name, aside)


def check_outcomes(table: Exhibit) -> Iterator[Block]:
    if (skipped := table.rows.filter(status="not_run")).height:
        rows = skipped.select("check", "description", "reason")
        about = "A check that lacks its data has not passed."
        yield panel(replace(table, title="Checks not run", about=about, rows=rows), anchor="checks-not-run")
    ran = table.rows.filter(pl.col("status") != "not_run").sort(
        pl.col("status") == "passed", maintain_order=True
    )
    yield panel(replace(table.of(ran), title="Checks run", about="How each came out."), folded=True)


def exclusions(data: CloseData) -> Iterator[Block]:
    by = ["extract", "file", "reason", "resolved_by"]
    counts = (
        data[EXCLUSIONS].group_by(by, maintain_order=True).agg(rows=pl.len(), first_row=pl.col("row").min())
    )
    about = "Rows that were read and not valued. The table exclusions lists each one."
    table = Exhibit(EXCLUSIONS.name, EXCLUSIONS.title, about, counts, EXCLUSIONS.columns)
    yield panel(table.of(counts, rows=Column(Kind.INTEGER, "How many"), first_row=EXCLUSIONS.columns["row"]))


def extract_counts(table: Exhibit) -> Iterator[Block]:
    if (supplied := table.rows.filter("supplied").drop("supplied")).height:
        yield panel(table.of(supplied))
