"""The source of earnings: cash, less the increase in the liability. Assumed cash is always marked as such."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

import polars as pl

from closebook.analysis.line_earnings import ZERO, Entry, Known, Line, cash_of, line_entries, ratio, times
from closebook.analysis.sources import (
    CASH,
    CLAIMS,
    EXPENSES,
    INVESTMENT,
    PREMIUMS,
    REFUNDS,
    REINSURANCE,
    SOURCES,
)
from closebook.conventions.money import to_cents

Ledger = Mapping[tuple[str, str | None], Decimal]
"""By item and benefit, as the ledger gives it. A benefit of None stands for all together."""
Entries = list[tuple[str, Entry]]
"""Each with its segment."""
UNALLOCATED = "unallocated"
_VARIANCES = {EXPENSES: "expenses", INVESTMENT: "investment", REFUNDS: "refunds", REINSURANCE: "reinsurance"}


class Summed(NamedTuple):
    source: str
    cash_from: str | None
    cash: Decimal
    release: Decimal
    profit: Decimal
    note: str | None


def earnings_entries(lines: Sequence[Line], ledger: Ledger) -> Entries:
    """Each line's cash is from the extracts, else the ledger, else the records, else as expected."""
    lines = [replace(line, known=dict(line.known)) for line in lines]
    totals: dict[str, Decimal] = {}
    for item, cash in CASH.items():  # premiums first, as expected claims and expenses follow from them
        booked = {benefit: cash.sign * amount for (of, benefit), amount in ledger.items() if of == item}
        for benefit in filter(None, booked):
            _share_out(booked[benefit], item, [line for line in lines if line.benefit == benefit])
        if None in booked and _covers_the_rest(booked[None], item, lines):
            totals[item] = booked[None]
    entries = [(line.segment, entry) for line in lines for entry in line_entries(line)]
    for item, total in totals.items():
        rest = total - cash_of([entry for _, entry in entries], item)
        entries.append((UNALLOCATED, Entry(_VARIANCES.get(item, "other_cash"), ZERO, rest, item, "ledger")))
    return _without_moves(entries)


def _share_out(amount: Decimal, item: str, lines: Sequence[Line]) -> None:
    """Among those that lack it, in proportion to their estimates."""
    lacking = [line for line in lines if item not in line.known]
    weights = [abs(cash_of(line_entries(line), item)) for line in lacking]
    weights = weights if any(weights) else [Decimal(1)] * len(lacking)
    for n, line in enumerate(lacking):
        share = times(amount, ratio(weights[n], sum(weights[n:], ZERO)))
        line.known[item], amount = Known(share, "ledger"), amount - share


def _covers_the_rest(total: Decimal, item: str, lines: Sequence[Line]) -> bool:
    """Puts the ledger's total for all benefits to the lines that have no figure of their own.

    Premiums and claims are shared among them, unless the total is plainly that of the other lines alone.
    Any other total says nothing of one line.
    """
    lacking = [line for line in lines if item not in line.known]
    if item not in (PREMIUMS, CLAIMS):
        for line in lacking:
            line.known[item] = Known(None, "ledger")
        return True
    rest = total - sum((line.known[item].amount or ZERO for line in lines if item in line.known), ZERO)
    estimates = [(line, cash_of(line_entries(line), item)) for line in lacking]
    estimated = sum((cash for _, cash in estimates), ZERO)
    if len(lacking) < len(lines) and estimated and 10 * rest / estimated < 1:
        return False
    _share_out(rest, item, [line for line, estimate in estimates if estimate])
    for line in lacking:
        line.known.setdefault(item, Known(ZERO, "ledger"))
    return True


def _without_moves(entries: Entries) -> Entries:
    """Business that moves to another line takes its assets along, so only a change in its value is profit."""
    moved = sum((entry.release for _, entry in entries if entry.source == "reclassification"), ZERO)
    kept = [(segment, entry) for segment, entry in entries if entry.source != "reclassification"]
    return [*kept, (UNALLOCATED, Entry("reclassification", moved))]


def source_of_earnings(entries: Entries) -> Iterator[dict[str, Any]]:
    """A row for each segment and source that has an amount, or is incomplete."""
    rows: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for segment, entry in entries:
        rows[segment, entry.source].append(entry)
        rows[segment, entry.against].append(Entry(entry.against, entry.expected))
    positions = {name: n for n, name in enumerate(SOURCES, start=1)}
    for (segment, name), parts in rows.items():
        expected = sum((entry.expected for entry in parts), ZERO)
        actual = sum((entry.cash + entry.release for entry in parts), ZERO)
        incomplete = any(entry.note and entry.origin == "expected" for entry in parts)
        source = SOURCES[name]
        if expected or actual or incomplete:
            yield {
                "segment": segment,
                "position": positions[name],
                "section": source.section,
                "source": name,
                "description": source.description,
                "expected": expected if source.section == "experience" else None,
                "actual": actual if source.section == "experience" else None,
                "profit": actual - expected,
                "incomplete": incomplete,
                "note": " ".join(sorted({entry.note for entry in parts if entry.note})) or None,
            }


def profit_by_source(entries: Entries) -> list[Summed]:
    """The same profit for the whole book in fewer sources, beside each kind of cash and where it is from."""
    cash: dict[tuple[str, str | None], Decimal] = defaultdict(Decimal)
    profit: dict[tuple[str, str | None], Decimal] = defaultdict(Decimal)
    assumed = {}
    for _, entry in entries:
        row: tuple[str, str | None] = SOURCES[entry.source].summed_as, None
        if entry.item:
            paid = CASH[entry.item].title, "extracts" if entry.origin == "records" else entry.origin
            cash[paid] += entry.cash
            if entry.origin == "expected":
                assumed[paid] = f"Not actual. {CASH[entry.item].if_unknown}"
        profit[row] += entry.cash + entry.release - entry.expected
        profit[SOURCES[entry.against].summed_as, None] += entry.expected
    for title, origin in sorted(cash, key=str):  # a kind of cash that is a source too needs no second row
        if origin != "expected" and cash[title, origin] and (title, None) in profit:
            profit[title, origin] = profit.pop((title, None))
    titles = [*(kind.title for kind in CASH.values()), *(source.summed_as for source in SOURCES.values())]
    return [
        Summed(*row, cash[row], profit[row] - cash[row], profit[row], assumed.get(row))
        for title in dict.fromkeys(titles)
        for origin in ("extracts", "ledger", "expected", None)
        if cash[row := (title, origin)] or profit[row] or row in assumed
    ]


def required_capital(
    statement: pl.DataFrame, amount: float, liability_rate: float, solvency: pl.DataFrame | None = None
) -> Decimal:
    """amount + liability_rate x the positive net liabilities of segments + a solvency basis's excess."""
    segments = statement.group_by("segment").agg(pl.col("amount").sum())["amount"]
    capital = Decimal(str(amount)) + Decimal(str(liability_rate)) * sum(net for net in segments if net > 0)
    if solvency is not None:
        capital += max(sum(solvency["amount"]) - sum(segments), 0)
    return Decimal(capital).quantize(ZERO, ROUND_HALF_UP)


def distributable_profit(
    sources: Sequence[Summed] | None, opening: Decimal | None, closing: Decimal | None
) -> dict[str, Decimal | str | None]:
    """Accounting profit + the opening capital - the closing capital. A first close has no `sources`."""
    accounting = None if sources is None else sum((row.profit for row in sources), ZERO)
    distributable, notes = None, []
    if assumed := [row.source.lower() for row in sources or () if row.cash_from == "expected"]:
        notes.append(f"An estimate: cash is expected, not actual, for some or all of {', '.join(assumed)}.")
    if accounting is None:
        notes.append("A first close has no profit to measure.")
    elif closing is None:
        notes.append("Distributable profit needs [required_capital] in basis.toml.")
    elif opening is None:
        notes.append("The previous close set no required capital.")
    else:
        distributable = accounting + opening - closing
    return {
        "accounting_profit": accounting,
        "opening_capital": opening,
        "closing_capital": closing,
        "distributable_profit": distributable,
        "note": " ".join(notes) or None,
    }


def policy_profit(accounts: pl.DataFrame) -> pl.DataFrame:
    """Profit = income - outgo - the increase in liability, and what that is beyond the `planned_profit`.

    `accounts` has the columns of the policy_accounts extract, and the `opening` and `closing` liability.
    """
    return (
        accounts.with_columns(
            income=to_cents(pl.col("premiums") + pl.col("investment_income")),
            outgo=to_cents(pl.col("claims") + pl.col("expenses")),
            liability_increase=pl.col("closing").fill_null(0) - pl.col("opening").fill_null(0),
        )
        .with_columns(profit=pl.col("income") - pl.col("outgo") - pl.col("liability_increase"))
        .with_columns(experience_profit=pl.col("profit") - pl.col("planned_profit"))
    )
