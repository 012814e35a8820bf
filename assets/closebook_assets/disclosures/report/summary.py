"""The first page: the total, its change, what drove it and what needs attention."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from closebook_assets.disclosures.layout import counted, heading
from closebook_assets.disclosures.report.blocks import Cell, Row, Table, number
from closebook_assets.disclosures.report.charts import Scale
from closebook_assets.disclosures.report.figures import money, share, whole
from closebook_assets.disclosures.report.tables import largest
from closebook_assets.disclosures.summaries import step_title
from closebook_assets.disclosures.words import component_title
from closebook_assets.plan import CALCULATIONS
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts import all_extracts
from closebook_contracts.results.analysis import MOVEMENTS
from closebook_contracts.results.checking import (
    ACCEPTED_FINDINGS,
    ATTESTATION_STATUS,
    CHECK_OUTCOMES,
    EXCLUSIONS,
    EXTRACT_COUNTS,
    FINDINGS,
    INFERENCES,
    SCORESHEET,
)
from closebook_contracts.results.liabilities import BALANCE_SHEET

_MOST_DRIVERS = 6
_MOST_CHECKS = 6
_ENDS = ["opening", "closing"]


@dataclass(frozen=True)
class Point:
    """Something for the signing actuary to know."""

    mark: str
    """warning, noted or passed."""
    title: str
    text: str
    anchor: str = ""


@dataclass(frozen=True)
class Summary:
    totals: dict[str, Decimal]
    opening: Decimal | None
    """The previous close's net liability, if there was one."""
    drivers: Table | None
    points: list[Point]
    not_supplied: list[str]
    inferences: int


def summarise(data: CloseData) -> Summary:
    valued = {table.name for calculation in CALCULATIONS for table in calculation.reads} & set(all_extracts())
    absent = data[EXTRACT_COUNTS].filter(supplied=False)["extract"]
    order = ["warning", "noted", "passed"]
    kinds = (_no_opening, _warnings, _unexplained, _materiality, _decisions, _not_done)
    points = [point for kind in kinds for point in kind(data)]
    return Summary(
        data[BALANCE_SHEET].select(pl.selectors.decimal().sum()).row(0, named=True),
        _step(data, "opening") if data.previous else None,
        _drivers(data) if data.previous else _largest_lines(data),
        sorted(points, key=lambda point: order.index(point.mark)),
        [name for name in absent if name in valued],
        data[INFERENCES].height,
    )


def _step(data: CloseData, step: str) -> Decimal:
    return Decimal(data[MOVEMENTS].filter(step=step)["amount"].sum())


def _drivers(data: CloseData) -> Table | None:
    """The largest steps, each with the segment that it moved most. The rest is one row, so that it foots."""
    parts = data[MOVEMENTS].filter(~pl.col("step").is_in(_ENDS)).group_by("step", "segment")
    steps = (
        parts.agg(pl.col("amount").sum())
        .sort(-pl.col("amount").abs(), "segment")
        .group_by("step")
        .agg(pl.col("amount").sum(), segment=pl.first("segment"), part=pl.first("amount"))
        .filter(pl.col("amount") != 0)
        .sort(-pl.col("amount").abs(), "step")
    )
    steps, rest = largest(steps, _MOST_DRIVERS)
    drivers = [
        (step_title(step), f"{heading(segment)}: {whole(part)}", amount)
        for step, amount, segment, part in steps.rows()
    ]
    if rest.height:
        drivers.append((counted(rest.height, "other step"), "", rest["amount"].sum()))
    return _ranked(MOVEMENTS.name, "amount", drivers, "Change")


def _largest_lines(data: CloseData) -> Table | None:
    lines = data[BALANCE_SHEET].group_by("component").agg(pl.col("statement").sum())
    lines, rest = largest(lines.sort(-pl.col("statement").abs(), "component"), _MOST_DRIVERS)
    items = [(component_title(name), "", amount) for name, amount in lines.rows()]
    if rest.height:
        items.append((counted(rest.height, "other component"), "", rest["statement"].sum()))
    return _ranked(BALANCE_SHEET.name, "statement", items, "Net liability")


def _ranked(source: str, column: str, items: list[tuple[str, str, Decimal]], total: str) -> Table | None:
    scale = Scale.around(float(amount) for *_, amount in items)
    rows = [
        Row([Cell(title, "noted", hint=note), scale.change(float(amount)), number(money(amount), column)])
        for title, note, amount in items
    ]
    foot = Row([Cell(total, span=2), number(money(sum(amount for *_, amount in items)), column)])
    return Table(source, [], rows, [foot], style="ranked") if items else None


def _no_opening(data: CloseData) -> Iterator[Point]:
    """A run sees only the quarter before, so a first close and one that passes over a quarter look alike."""
    if not data.previous:
        text = (
            "The quarter before has no complete run, so there are no movements, nothing is carried forward, and "
            "the journal holds the whole balance. If that quarter was passed over, close it and run this one again."
        )
        yield Point("warning", "Valued as a first close", text, BALANCE_SHEET.name)


def _warnings(data: CloseData) -> Iterator[Point]:
    checks = (
        data[FINDINGS]
        .group_by("check")
        .agg(pl.len(), stake=pl.col("amount").abs().sum(), known=pl.col("amount").count())
        .sort("stake", "len", "check", descending=[True, True, False])
    )
    checks, rest = largest(checks, _MOST_CHECKS)
    for check, count, stake, known in checks.rows():
        at_stake = f"{'at least ' * (known < count)}{whole(stake)} at stake" if known else "no amount known"
        yield Point("warning", heading(check), f"{counted(count, 'warning')}, {at_stake}.", "open-findings")
    if rest.height:
        text = f"{counted(int(rest['len'].sum()), 'warning')}, {whole(rest['stake'].sum())} known to be at stake."
        yield Point("warning", counted(rest.height, "other check"), text, "open-findings")
    if checks.is_empty():
        yield Point("passed", "No open findings", "", CHECK_OUTCOMES.name)


def _unexplained(data: CloseData) -> Iterator[Point]:
    if data.previous and data.has(MOVEMENTS):
        amount = _step(data, "unexplained")
        size = share(abs(amount), _step(data, "closing"), 3)
        fired = any("unexplained_movement" in data[found]["check"] for found in (FINDINGS, ACCEPTED_FINDINGS))
        text = whole(amount) + (f", or {size} of the net liability." if size else ".")
        yield Point("warning" if fired else "passed", "Unexplained movement", text, MOVEMENTS.name)


def _materiality(data: CloseData) -> Iterator[Point]:
    sheet, threshold = data[SCORESHEET], data.bases.settings.materiality.threshold
    if sheet.is_empty():
        return
    total, unknown = sheet["amount"].sum(), sheet["amount"].null_count()
    against = (
        f"against materiality of {whole(threshold)}" if threshold else "with no materiality threshold set"
    )
    text = f"{whole(total)} {against}" + f", and {counted(unknown, 'item')} with no amount" * bool(unknown)
    within = threshold and total <= threshold and not unknown
    yield Point("passed" if within else "warning", "Scoresheet", f"{text}.", SCORESHEET.name)


def _decisions(data: CloseData) -> Iterator[Point]:
    if (accepted := data[ACCEPTED_FINDINGS]).height:
        stake = accepted["amount"].abs().sum()
        text = f"{accepted.height:,}" + f", with {whole(stake)} at stake" * bool(stake)
        yield Point("noted", "Accepted findings", f"{text}.", ACCEPTED_FINDINGS.name)
    if (excluded := data[EXCLUSIONS]).height:
        uninsured = excluded["resolved_by"].null_count()
        parts = {
            "by decision": excluded.height - uninsured,
            "as not insured, not in force or filtered out": uninsured,
        }
        text = " and ".join(f"{count:,} {why}" for why, count in parts.items() if count)
        yield Point("noted", "Rows excluded", f"{text}.", EXCLUSIONS.name)


def _not_done(data: CloseData) -> Iterator[Point]:
    if items := data[ATTESTATION_STATUS].filter(status="open")["item"].unique(maintain_order=True).to_list():
        text = "; ".join(map(heading, items))
        yield Point("warning", "Open attestations", f"{text}.", ATTESTATION_STATUS.name)
    outcomes = data[CHECK_OUTCOMES]
    if not_run := outcomes.filter(status="not_run").height:
        text = f"{not_run} of {outcomes.height}, for want of data or a setting."
        yield Point("noted", "Checks not run", text, "checks-not-run")
