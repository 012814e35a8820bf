"""Proves that each IFRS 17 table foots, and agrees with the groups. A difference keeps the run from being sealed."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from closebook.ifrs17.bridge import END, START
from closebook.ifrs17.movements import CARRIED, CASH
from closebook.ifrs17.run_off import BANDS
from closebook.ifrs17.statements import OTHER_INCOME, REVENUE_LINES
from closebook_assets.analysis.lines import earlier
from closebook_assets.close import Close
from closebook_assets.disclosures.tables.footing import FOOTS, Proof, adds_across, amounts, proved
from closebook_assets.ifrs17.steps import under_ifrs17
from closebook_assets.step import CheckOn, Output, step
from closebook_contracts.checks.common import on_statement
from closebook_contracts.close_data import CloseData
from closebook_contracts.results import ifrs17_disclosures as made
from closebook_contracts.results.ifrs17 import IFRS17_GROUPS, IFRS17_MOVEMENTS
from closebook_contracts.results.liabilities import LIABILITIES

_READS = [IFRS17_GROUPS, IFRS17_MOVEMENTS, LIABILITIES, *made.DISCLOSURES]
_FOOT = CheckOn(made.FOOTING.name, "ifrs17_tables_foot", "Each table's parts add up to its totals.")
_AGREE = CheckOn(made.FOOTING.name, "ifrs17_tables_agree", "Each table's totals are those of the groups.")
_BY = ["portfolio"]
_CARRYING = pl.col("lrc") + pl.col("lic")


@step(writes=[made.FOOTING], after=_READS, checks=[_FOOT, _AGREE], has_business=under_ifrs17)
def prove_statements(close: Close) -> Output:
    if not close.tables[IFRS17_GROUPS.name].height:
        return Output({made.FOOTING: pl.DataFrame()})
    table, findings = footing(close.data(_READS))
    checks = {check: findings.filter(check=check.name) for check in (_FOOT, _AGREE)}
    return Output({made.FOOTING: table}, checks=checks, errors=findings)


def footing(data: CloseData) -> tuple[pl.DataFrame, pl.DataFrame]:
    proofs = [*_of_movements(data), *_of_reconciliations(data), *_of_results(data), *_of_notes(data)]
    return proved([replace(proof, check=_FOOT if proof.check is FOOTS else _AGREE) for proof in proofs])


def _of_movements(data: CloseData) -> Iterator[Proof]:
    moved, by = data[IFRS17_MOVEMENTS], ["group", "column"]
    opening, closing = (amounts(moved.filter(step=end), by=by) for end in ("opening", "closing"))
    before = amounts(earlier(data, IFRS17_MOVEMENTS, step="closing"), by=by)
    yield Proof(IFRS17_MOVEMENTS, "Opening is the previous close's", opening, before)
    steps = amounts(moved.remove(step="closing"), by=by)
    yield Proof(IFRS17_MOVEMENTS, "The steps add up to closing", steps, closing, FOOTS)
    not_income = pl.col("step").is_in(["opening", "transition", "exchange", *CASH])
    yield Proof(
        IFRS17_GROUPS,
        "The liability rises by net cash, less profit, plus OCI",
        amounts(data[IFRS17_GROUPS], _CARRYING + pl.col("profit") - pl.col("oci"), ["group"]),
        amounts(moved.filter(not_income, pl.col("column").is_in(CARRIED)), by=["group"]),
    )


def _of_reconciliations(data: CloseData) -> Iterator[Proof]:
    groups = data[IFRS17_GROUPS]
    for table, members, parts in (
        (made.COVERAGE_AND_CLAIMS, groups, ["coverage", "loss_component", "incurred_pv", "incurred_risk"]),
        (made.COMPONENTS, groups.remove(model="paa"), ["pv", "risk", "csm"]),
    ):
        by, is_closing = ["period", *_BY, "variable"], pl.col("line") == "Closing balance"
        cells = data[table].unpivot(parts, index=["period", *_BY, "line"], value_name="amount")
        steps, closing = amounts(cells.remove(is_closing), by=by), amounts(cells.filter(is_closing), by=by)
        yield Proof(table, "The lines add up to closing", steps, closing, FOOTS)
        yield adds_across(data, table, "total", *parts)
        for period in ("quarter", "year_to_date"):
            found = amounts(data[table].filter(is_closing, period=period), "total", _BY)
            text = f"The groups' liability, {period.replace('_', ' ')}"
            yield Proof(table, text, found, amounts(members, _CARRYING, _BY))


def _of_results(data: CloseData) -> Iterator[Proof]:
    journal, results = data[made.JOURNAL], data[made.RESULTS]
    credit, in_profit = pl.col("credit") - pl.col("debit"), pl.col("section") != OTHER_INCOME
    for table, text, rows, amount, of_groups in (
        (made.RESULTS, "profit", results.filter(in_profit), "quarter", "profit"),
        (made.RESULTS, "OCI", results.remove(in_profit), "quarter", -pl.col("oci")),
        (made.REVENUE, "revenue", data[made.REVENUE], "quarter", "revenue"),
        (made.JOURNAL, "profit", journal.filter(posted_to="income"), credit, "profit"),
        (made.NEW_BUSINESS, "new CSM", data[made.NEW_BUSINESS].filter(period="quarter"), "csm", "new_csm"),
        (made.POSITION, "liability", data[made.POSITION], "total", _CARRYING),
        (made.POSITION, "CSM", data[made.POSITION], "csm", "csm"),
        (made.POSITION, "loss component", data[made.POSITION], "loss_component", "loss_component"),
        (made.CSM_RUN_OFF, "CSM", data[made.CSM_RUN_OFF], "csm", "csm"),
        (made.CLAIMS_DEVELOPMENT, "incurred claims", data[made.CLAIMS_DEVELOPMENT], "liability", "lic"),
    ):
        expected = amounts(data[IFRS17_GROUPS], of_groups, _BY)
        yield Proof(table, f"The groups' {text}", amounts(rows, amount, _BY), expected)
    year = data[made.COVERAGE_AND_CLAIMS].filter(period="year_to_date")
    earned = year.filter(pl.col("line").is_in(results["line"].implode()))
    for table, rows in (
        (made.RESULTS, earned),
        (made.REVENUE, earned.filter(pl.col("line").is_in(REVENUE_LINES))),
    ):
        found = amounts(data[table], "year_to_date", _BY)
        yield Proof(table, "The year's reconciliation", found, amounts(rows, -pl.col("total"), _BY))
    debits, credits = (amounts(journal, side, ["entry"]) for side in ("debit", "credit"))
    yield Proof(made.JOURNAL, "Each entry's debits equal its credits", debits, credits, FOOTS)
    rise = amounts(data[made.POSITION], pl.col("total") - pl.col("previous"), _BY)
    posted = amounts(journal.filter(posted_to="balance_sheet"), credit, _BY)
    yield Proof(made.JOURNAL, "The increase in the liability", posted, rise)


def _of_notes(data: CloseData) -> Iterator[Proof]:
    yield adds_across(data, made.POSITION, "total", "lrc", "lic")
    yield adds_across(data, made.NEW_BUSINESS, "loss", "claims", "acquisition", "premiums", "risk", "csm")
    yield adds_across(data, made.CSM_RUN_OFF, "csm", *BANDS)
    yield adds_across(data, made.MATURITY, "present_value", *BANDS, "discount")
    yield adds_across(
        data, made.CLAIMS_DEVELOPMENT, "liability", "undiscounted", "discount", "undated", "risk"
    )
    values = data[IFRS17_MOVEMENTS].filter(pl.col("column").is_in(["pv", "incurred_pv"]), step="closing")
    yield Proof(
        made.MATURITY, "The value carried", amounts(data[made.MATURITY], "present_value"), amounts(values)
    )
    bridge = data[made.BRIDGE]
    first, last = (amounts(bridge.filter(line=line), "net") for line in (START, END))
    yield Proof(made.BRIDGE, "The statement liability", first, amounts(on_statement(data[LIABILITIES])))
    yield Proof(made.BRIDGE, "The groups' liability", last, amounts(data[IFRS17_GROUPS], _CARRYING))
    yield Proof(
        made.BRIDGE, "The lines add up to the last", amounts(bridge.remove(line=END), "net"), last, FOOTS
    )
