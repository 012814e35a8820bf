"""Proves that each table foots and agrees with `liabilities`. A difference keeps the run from being sealed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from closebook.conventions.money import to_cents
from closebook_assets.analysis.lines import IS_GROSS_CLAIM, earlier
from closebook_assets.close import Close
from closebook_assets.plan import CALCULATIONS
from closebook_assets.step import CheckOn, Output, step
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.checks.common import on_statement
from closebook_contracts.close_data import EXCHANGE_RATE, CloseData
from closebook_contracts.contract import Contract, Result
from closebook_contracts.findings import finding, gather
from closebook_contracts.results.analysis import MOVEMENTS, PROVISIONS, SENSITIVITIES
from closebook_contracts.results.disclosures import (
    CLAIMS_DEVELOPMENT,
    FOOTING,
    JOURNAL,
    MATURITY,
    ROLL_FORWARD,
)
from closebook_contracts.results.experience import (
    DISTRIBUTABLE_PROFIT,
    LOSS_RATIOS,
    PROFIT_BY_SOURCE,
    RESERVE_RUN_OFF,
    SOURCE_OF_EARNINGS,
)
from closebook_contracts.results.liabilities import BALANCE_SHEET, LIABILITIES, RECORD_VALUES
from closebook_contracts.results.policies import STATUTORY_RESERVES, STATUTORY_SUMMARY
from closebook_contracts.results.reinsurance import GROSS_CEDED_NET

_SEGMENT, _LINE = ["segment"], ["segment", "component"]
_CENT = Decimal("0.01")
_SCHEDULES = [(calculation, schedule) for calculation in CALCULATIONS for schedule in calculation.schedules]
FOOTING_READS: list[Contract] = [
    *(RECORD_VALUES, LIABILITIES, BALANCE_SHEET, GROSS_CEDED_NET, PROVISIONS, SENSITIVITIES, MATURITY),
    *(MOVEMENTS, ROLL_FORWARD, JOURNAL, SOURCE_OF_EARNINGS, PROFIT_BY_SOURCE, DISTRIBUTABLE_PROFIT),
    *(CLAIMS_DEVELOPMENT, LOSS_RATIOS, RESERVE_RUN_OFF, STATUTORY_RESERVES, STATUTORY_SUMMARY),
    *(schedule.table for _, schedule in _SCHEDULES),
]
FOOTS = CheckOn(FOOTING.name, "tables_foot", "Each table's parts add up to its totals.")
AGREES = CheckOn(FOOTING.name, "tables_agree", "Each table's totals are those of liabilities.")


@dataclass(frozen=True)
class Proof:
    table: Contract
    text: str
    found: pl.LazyFrame
    expected: pl.LazyFrame
    """Both have `amount`, and the columns by which they are compared."""
    check: CheckOn = AGREES
    tolerance: Decimal = Decimal(0)


@step(writes=[FOOTING], after=FOOTING_READS, checks=[FOOTS, AGREES])
def prove_tables(close: Close) -> Output:
    table, findings = footing(close.data(FOOTING_READS))
    checks = {check: findings.filter(check=check.name) for check in (FOOTS, AGREES)}
    return Output({FOOTING: table}, checks=checks, errors=findings)


def footing(data: CloseData) -> tuple[pl.DataFrame, pl.DataFrame]:
    return proved([*_of_balances(data), *_of_the_quarter(data), *_of_claims(data), *_of_schedules(data)])


def proved(tests: Sequence[Proof]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `footing` table, and an error for each of its tests that fails."""
    rows, errors = [], []
    for test, compared in zip(tests, pl.collect_all(map(_compared, tests), engine="in-memory"), strict=True):
        total, expected, difference = compared.row(0)
        if total or expected or difference:
            rows.append((test.table.name, test.text, total, expected, difference, test.tolerance))
        if difference > test.tolerance:
            message = (
                f"{test.text}: out by {difference:,}, with {total:,} against {expected:,}. "
                "This is a fault in closebook, not in your data. Please report it."
            )
            errors.append(finding(test.check.name, message, key=test.table.name))
    return pl.DataFrame(rows, schema=FOOTING.dtypes, orient="row"), gather(errors)


def _compared(test: Proof) -> pl.LazyFrame:
    by = [name for name in test.found.collect_schema() if name != "amount"]
    sides = [test.found.rename({"amount": "total"}), test.expected.rename({"amount": "expected"})]
    sums = pl.col("total", "expected").sum()
    both = pl.concat(sides, how="diagonal_relaxed")
    lines = both.group_by(by).agg(sums) if by else both.select(sums)
    return lines.select(sums, difference=(pl.col("total") - pl.col("expected")).abs().sum())


def amounts(rows: pl.DataFrame, amount: pl.Expr | str = "amount", by: Sequence[str] = ()) -> pl.LazyFrame:
    return rows.lazy().select(*by, amount=amount)


def adds_across(data: CloseData, table: Result, total: str, *parts: str | pl.Expr) -> Proof:
    rows = data[table].filter(pl.col(total).is_not_null()).with_row_index("row")
    found, expected = amounts(rows, pl.sum_horizontal(parts), ["row"]), amounts(rows, total, ["row"])
    return Proof(table, f"Each row adds up to its {total.replace('_', ' ')}", found, expected, FOOTS)


def _agrees(
    data: CloseData, table: Result, text: str, column: str, lines: pl.DataFrame, by: Sequence[str]
) -> Proof:
    """The table's column against the `amount` of these lines."""
    return Proof(table, text, amounts(data[table], column, by), amounts(lines, by=by))


def _of_balances(data: CloseData) -> Iterator[Proof]:
    every, before = data[LIABILITIES], on_statement(earlier(data, LIABILITIES))
    now, best = on_statement(every), every.filter(basis=BEST_ESTIMATE)
    by = ["basis", *_LINE]
    yield _agrees(
        data, LIABILITIES, "All bases are the sums of their records", "amount", data[RECORD_VALUES], by
    )
    yield _agrees(data, BALANCE_SHEET, "The statement column", "statement", now, _LINE)
    yield _agrees(data, BALANCE_SHEET, "The best estimate", "best_estimate", best, _LINE)
    yield adds_across(data, BALANCE_SHEET, "statement", "best_estimate", "provision")
    yield _agrees(data, BALANCE_SHEET, "The previous close", "previous", before, _LINE)
    yield adds_across(data, BALANCE_SHEET, "change", "statement", -pl.col("previous"))
    split = ["basis", "segment", "benefit"]
    yield _agrees(data, GROSS_CEDED_NET, "The net of every basis", "net", every, split)
    yield adds_across(data, GROSS_CEDED_NET, "net", "gross", -pl.col("ceded"))
    margins = pl.concat([now, best.with_columns(-pl.col("amount"))])
    yield _agrees(data, PROVISIONS, "Statement less best estimate", "amount", margins, _SEGMENT)
    bases = data[SENSITIVITIES].select("position", basis="starts_from").unique().join(every, on="basis")
    yield _agrees(
        data, SENSITIVITIES, "The bases that they start from", "base", bases, ["position", "segment"]
    )
    yield adds_across(data, SENSITIVITIES, "liability", "base", "change")
    yield _agrees(data, MATURITY, "The statement liability", "liability", now, _SEGMENT)
    bands = ("within_1_year", "years_2_to_5", "years_6_to_10", "years_11_to_20", "later")
    yield adds_across(data, MATURITY, "undiscounted", *bands)
    yield adds_across(
        data, MATURITY, "liability", "undiscounted", "discount", "adjustments", "not_projected", "rounding"
    )


def _of_the_quarter(data: CloseData) -> Iterator[Proof]:
    now, before = on_statement(data[LIABILITIES]), on_statement(earlier(data, LIABILITIES))
    for table, amount, by in ((MOVEMENTS, "amount", _LINE), (ROLL_FORWARD, "net", [])):
        opening, closing = (data[table].filter(step=name) for name in ("opening", "closing"))
        yield Proof(
            table, "Opening is the previous close's", amounts(opening, amount, by), amounts(before, by=by)
        )
        yield Proof(
            table, "Closing is the statement liability", amounts(closing, amount, by), amounts(now, by=by)
        )
        steps = amounts(data[table].remove(step="closing"), amount, by)
        yield Proof(table, "The steps add up to closing", steps, amounts(closing, amount, by), FOOTS)
    yield adds_across(data, ROLL_FORWARD, "net", "gross_liabilities", "other_assets", "reinsurers_share")

    rise, journal = pl.concat([now, before.with_columns(-pl.col("amount"))]), data[JOURNAL]
    debits, credits = (amounts(journal, side, ["entry"]) for side in ("debit", "credit"))
    yield Proof(JOURNAL, "Each entry's debits equal its credits", debits, credits, FOOTS)
    posted = amounts(journal.filter(posted_to="balance_sheet"), pl.col("credit") - pl.col("debit"), _LINE)
    yield Proof(JOURNAL, "The increase in the liability", posted, amounts(rise, by=_LINE))
    if data.previous:
        profit = data[PROFIT_BY_SOURCE]
        yield Proof(
            PROFIT_BY_SOURCE,
            "The fall in the liability",
            amounts(profit, "release"),
            amounts(rise, -pl.col("amount")),
        )
        yield adds_across(data, PROFIT_BY_SOURCE, "profit", "cash", "release")
        earned = pl.concat([amounts(profit, "cash"), amounts(rise, -pl.col("amount"))])
        by_line = amounts(data[SOURCE_OF_EARNINGS], "profit")
        yield Proof(SOURCE_OF_EARNINGS, "Cash less the increase in the liability", by_line, earned)
        yield adds_across(data, SOURCE_OF_EARNINGS, "actual", "expected", "profit")
        accounting = amounts(data[DISTRIBUTABLE_PROFIT], "accounting_profit")
        yield Proof(DISTRIBUTABLE_PROFIT, "Profit by source", accounting, amounts(profit, "profit"), FOOTS)


def _of_claims(data: CloseData) -> Iterator[Proof]:
    now = amounts(on_statement(data[LIABILITIES]).filter(IS_GROSS_CLAIM), by=_SEGMENT)
    text = "The liability for incurred claims"
    yield Proof(CLAIMS_DEVELOPMENT, text, amounts(data[CLAIMS_DEVELOPMENT], "liability", _SEGMENT), now)
    years = (*(f"paid_in_year_{year}" for year in (1, 2, 3, 4)), "paid_later")
    yield adds_across(data, CLAIMS_DEVELOPMENT, "ultimate", *years, "liability")
    yield Proof(LOSS_RATIOS, text, amounts(data[LOSS_RATIOS], "closing_liability", _SEGMENT), now)
    if data.previous and data.has(RESERVE_RUN_OFF):
        latest = data[RESERVE_RUN_OFF].filter(held_at=data.previous.valuation_date)
        before = amounts(on_statement(earlier(data, LIABILITIES)).filter(IS_GROSS_CLAIM), by=["benefit"])
        yield Proof(
            RESERVE_RUN_OFF, "What the previous close held", amounts(latest, "held", ["benefit"]), before
        )


def _of_schedules(data: CloseData) -> Iterator[Proof]:
    """A schedule in another currency is converted whole, and its records one by one, so they may be cents apart."""
    foreign = [name for name, terms in data.bases.segments.items() if terms.exchange_rate]
    records = on_statement(data[RECORD_VALUES].select("basis", "segment", "component", "valued_as", "amount"))
    for calculation, schedule in _SCHEDULES:
        table, component = schedule.table, pl.col("component")
        rows = on_statement(data[table]) if "basis" in table.columns else data[table]
        booked = records.filter(
            component == schedule.only if schedule.only else component.ne_missing(schedule.without),
            valued_as=calculation.name,
        )
        if rows.is_empty() and booked.is_empty():
            continue
        totals = data.with_exchange_rate(rows.group_by("segment").agg(amount=schedule.amount.sum()))
        rate = pl.col(EXCHANGE_RATE)
        converted = (
            pl.when(rate == 1).then("amount").otherwise(to_cents(pl.col("amount").cast(pl.Float64) * rate))
        )
        rounded_apart = rows.height if schedule.rounded_by_row else 0
        tolerance = _CENT * (int(booked["segment"].is_in(foreign).sum()) + rounded_apart)
        yield Proof(
            table, "What is booked from it", amounts(totals, converted), amounts(booked), tolerance=tolerance
        )
    # Not every statutory reserve is booked. Those that are, are in policy_summary.
    summary, policies = (
        amounts(data[table], "reserve", ["product"]) for table in (STATUTORY_SUMMARY, STATUTORY_RESERVES)
    )
    yield Proof(STATUTORY_SUMMARY, "The reserves of its policies", summary, policies, FOOTS)
