"""What the signing actuary should know before signing: open findings, decisions, and what was not done."""

from collections.abc import Iterator
from dataclasses import dataclass

from closebook_assets.disclosures.front import Front
from closebook_assets.disclosures.layout import counted, heading
from closebook_assets.disclosures.report.figures import listed, share, whole
from closebook_assets.disclosures.report.tables import largest
from closebook_assets.plan import CALCULATIONS
from closebook_contracts.checks import all_checks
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
    SCORESHEET,
)
from closebook_contracts.results.liabilities import BALANCE_SHEET

_MOST_CHECKS = 5


@dataclass(frozen=True)
class Point:
    """Something for the signing actuary to know."""

    mark: str
    """warning, noted or passed."""
    title: str
    text: str
    anchor: str = ""
    test: str = ""
    """What the check behind it tests."""


def points(front: Front) -> list[Point]:
    data, order = front.data, ["warning", "noted", "passed"]
    found = [*_no_opening(data), *_warnings(front), *_unexplained(front)]
    found += [*_materiality(data), *_decisions(data), *_not_done(data)]
    return sorted(found, key=lambda point: order.index(point.mark))


def not_supplied(data: CloseData) -> list[str]:
    """The extracts that a valuation could have used."""
    valued = {table.name for calculation in CALCULATIONS for table in calculation.reads} & set(all_extracts())
    return [name for name in data[EXTRACT_COUNTS].filter(supplied=False)["extract"] if name in valued]


def _no_opening(data: CloseData) -> Iterator[Point]:
    """A run sees only the quarter before, so a first close and one that passes over a quarter look alike."""
    if not data.previous:
        text = (
            "The quarter before has no complete run, so there are no movements, nothing is carried forward, and "
            "the journal holds the whole balance. If that quarter was passed over, close it and run this one again."
        )
        yield Point("warning", "Valued as a first close", text, BALANCE_SHEET.name)


def _warnings(front: Front) -> Iterator[Point]:
    checks, rest = largest(front.findings, _MOST_CHECKS)
    tests = {check.name: check.description for check in all_checks()}
    for check, count, stake, known in checks.rows():
        at_stake = f"{'at least ' * (known < count)}{whole(stake)} at stake" if known else "no amount known"
        text = f"{counted(count, 'warning')}, {at_stake}."
        yield Point("warning", heading(check), text, "open-findings", tests.get(check, ""))
    if rest.height:
        count, stake = rest["findings", "at_stake"].sum().row(0)
        text = f"{counted(count, 'warning')}, {whole(stake)} known to be at stake."
        yield Point("warning", counted(rest.height, "other check"), text, "open-findings")
    if checks.is_empty():
        yield Point("passed", "No open findings", "", CHECK_OUTCOMES.name)


def _unexplained(front: Front) -> Iterator[Point]:
    if (data := front.data).previous and data.has(MOVEMENTS):
        amount = front.step("unexplained")
        size = share(abs(amount), front.step("closing"), 3)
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
    yield Point(
        "passed" if within else "warning", "Known errors and approximations", f"{text}.", SCORESHEET.name
    )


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
        text = listed(list(map(heading, items)), 4)
        yield Point("warning", "Open attestations", f"{text}.", ATTESTATION_STATUS.name)
    outcomes = data[CHECK_OUTCOMES]
    if not_run := outcomes.filter(status="not_run").height:
        text = f"{not_run} of {outcomes.height}, for want of data or a setting."
        yield Point("noted", "Checks not run", text, "checks-not-run")
