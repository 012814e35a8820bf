"""A claim or a policy: its source row, assumptions, table cells and months, down to the booked cent."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from closebook.conventions.dates import month_number, month_start
from closebook.conventions.money import MONEY
from closebook_assets.disclosures.layout import without_blank_columns
from closebook_contracts.contract import Extract
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW
from closebook_contracts.results import all_results
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_pipelines.explain.assumptions import assumptions_section
from closebook_pipelines.explain.calculation import RecordCalculation
from closebook_pipelines.explain.explanation import (
    Books,
    Explanation,
    Section,
    component_title,
    differences,
    total,
)
from closebook_pipelines.explain.streams import padded
from closebook_pipelines.explain.subjects import Subject
from closebook_pipelines.explain.totals import workings_of

_FINE = pl.Decimal(38, 4)
_HALF_A_CENT = 0.00501
_ADJUSTMENT = pl.col("kind") == "adjustment"
_POOLED = "Its value depends on other records too, so the whole file was valued again."
_STEPS = ["cash_flows", "adjustment", "rounding", "exchange", "other_valuations"]


@dataclass(frozen=True, kw_only=True)
class RecordExplanation(Explanation):
    calculation: RecordCalculation


def explain_record(books: Books, subject: Subject) -> Explanation:
    calculation = subject.record_of
    assert calculation and calculation.records
    extract = calculation.records
    row = books.data[extract].filter(extract.record_key == subject.name)
    if row.is_empty():
        return _excluded(books, subject, extract)
    for with_others in (False, True):
        worked = RecordCalculation(books, calculation, row, with_others)
        revalued = books.as_booked(worked.records, calculation, worked.segment)
        if not (faults := differences(subject.rows.filter(valued_as=calculation.name), revalued)):
            break
    more, beside, more_faults = workings_of(books, subject, subject.rows.remove(valued_as=calculation.name))
    steps = _reconciled(worked, revalued, beside, subject.rows)
    faults += [
        f"The cash flows of {component} differ from its value by {rounding:,.2f}."
        for component, rounding in steps.select("component", "rounding").iter_rows()
        if abs(rounding) > _HALF_A_CENT
    ]
    currency = books.currency_note(worked.segment)
    sections = [
        _summary(books, worked, steps),
        _source(books, extract, row),
        assumptions_section(worked.settings, worked.words, "assumptions", "Assumptions"),
        *_workings(worked, currency),
        _table_cells(worked),
        _streams(worked, currency),
        _months(worked, currency),
        Section("cash_flows", "Cash flows", worked.cash_flows, currency, shown=0),
        *more,
    ]
    return RecordExplanation(
        subject.id,
        f"Record {subject.name} of {extract.name}",
        total(subject.rows["amount"]),
        total(steps["explained"]),
        [section for section in sections if section.table.height],
        _parts(worked, steps),
        faults + more_faults,
        calculation=worked,
    )


def _excluded(books: Books, subject: Subject, extract: Extract) -> Explanation:
    rows = books.run.require_table(extract.name).filter(extract.record_key == subject.name)
    why = books.data[EXCLUSIONS].filter(extract=extract.name, key=subject.name)
    sections = [Section("exclusions", "Read, but not valued", why), _source(books, extract, rows.head(1))]
    nothing = subject.rows.clear()
    return Explanation(
        subject.id,
        f"Record {subject.name} of {extract.name}",
        total(subject.rows["amount"]),
        total(nothing["amount"]),
        sections,
        nothing.select("component", value="amount"),
        differences(subject.rows, nothing),
    )


def _reconciled(
    worked: RecordCalculation, revalued: pl.DataFrame, beside: pl.DataFrame, booked: pl.DataFrame
) -> pl.DataFrame:
    """By component, the steps from the present value of the cash flows to the booked cent."""
    flows, value = worked.cash_flows, pl.col("present_value")
    rows = [
        flows.remove(_ADJUSTMENT).select("component", cash_flows=value),
        flows.filter(_ADJUSTMENT).select("component", adjustment=value),
        revalued.select("component", "local", converted="amount"),
        beside.select("component", other_valuations="amount"),
        booked.select("component", booked="amount"),
    ]
    return (
        pl.concat(rows, how="diagonal")
        .group_by("component", maintain_order=True)
        .sum()
        .with_columns(
            rounding=pl.col("local").cast(pl.Float64) - pl.col("cash_flows") - pl.col("adjustment"),
            exchange=pl.col("converted") - pl.col("local"),
            explained=pl.col("converted") + pl.col("other_valuations"),
        )
    )


def _summary(books: Books, worked: RecordCalculation, steps: pl.DataFrame) -> Section:
    fine = steps.with_columns(pl.col("cash_flows", "adjustment").round(4).cast(_FINE)).with_columns(
        rounding=(pl.col("local").cast(_FINE) - pl.col("cash_flows") - pl.col("adjustment")).cast(_FINE)
    )
    used = [name for name in _STEPS if name in ("cash_flows", "rounding") or (steps[name] != 0).any()]
    notes = {
        "adjustment": "The adjustment is what the method or a floor books beyond the cash flows: see the workings.",
        "exchange": f"{books.currency_note(worked.segment)} Exchange turns them into the book's, at "
        f"{books.data.bases.exchange_rate(worked.segment)}.",
        "other_valuations": "Other valuations are made with the rest of the book, and have their own workings.",
    }
    amounts = (*used, "explained", "booked")
    return Section(
        "reconciliation",
        "From the present value of the cash flows to the booked figure",
        fine.select("component", component_title(), *amounts),
        " ".join([*(note for name, note in notes.items() if name in used), *[_POOLED] * worked.with_others]),
        amounts if steps.height > 1 else (),
    )


def _parts(worked: RecordCalculation, steps: pl.DataFrame) -> pl.DataFrame:
    closing = steps.select("component", pl.col(_STEPS[2:]).cast(pl.Float64)).unpivot(
        index="component", variable_name="kind"
    )
    flows = worked.cash_flows.rename({"present_value": "value"})
    return pl.concat([flows, closing.filter(pl.col("value") != 0)], how="diagonal")


def _source(books: Books, extract: Extract, row: pl.DataFrame) -> Section:
    file = row[SOURCE_FILE].item()
    stored = books.run.manifest["inputs"]
    kept = [entry["sha256"] for name, entry in stored.items() if file.startswith(name)][-1:]
    note = " ".join(
        ["As read, with defaults in blank cells.", *(f"The file's SHA-256 is {h}." for h in kept)]
    )
    title = f"Source: {file}, row {row[SOURCE_ROW].item()}"
    return Section("source", title, _upright(row, extract.columns), note)


def _upright(row: pl.DataFrame, declared: dict[str, Any]) -> pl.DataFrame:
    """One row as a list of its columns."""
    cells = [
        (name, _text(value), declared[name].meaning if name in declared else None)
        for name, value in row.row(0, named=True).items()
        if value is not None
    ]
    return pl.DataFrame(cells, dict.fromkeys(["column", "value", "meaning"], pl.String), orient="row")


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _workings(worked: RecordCalculation, currency: str) -> list[Section]:
    """Its rows of the benefit's tables; and its product's, if its value rests on the others of that."""
    sections, record = [], worked.row.row(0, named=True)
    keys = {"record_id": worked.record_id, **{key: record[key] for key in worked.extract.key[:1]}}
    keys |= {"product": record["product"]} if worked.with_others and "product" in record else {}
    for name, table in worked.valuation.tables.items():
        key = next((key for key in keys if key in table.columns), None)
        if key and (own := table.filter(pl.col(key) == keys[key])).height:
            result = all_results().get(name)
            rows = _upright(own, result.columns if result else {}) if own.height == 1 else own
            sections.append(Section(name, f"Workings: {name}", without_blank_columns(rows), currency))
    return sections


def _table_cells(worked: RecordCalculation) -> Section:
    """Months gone by count only for a method that looks back, which books an adjustment."""
    starts = [int(month) for call in worked.trace.calls for month in call.duration + call.origin]
    first = 0 if worked.cash_flows.filter(_ADJUSTMENT).height else min(starts, default=0)
    cells = {
        (read.key, read.lookup.source, cell.place, cell.rate): None
        for read in worked.reads
        for number, row in enumerate(read.rows)
        if read.months is None or read.months[number].stop > first
        for period in row.periods
        for cell, _ in period.cells
    }
    schema = {"assumption": pl.String, "table": pl.String, "cell": pl.String, "rate": pl.Float64}
    table = pl.DataFrame(list(cells), schema, orient="row")
    return Section("table_cells", "Table cells", table, "As printed, before any multiplier or interpolation.")


def _streams(worked: RecordCalculation, currency: str) -> Section:
    months, frames = max(map(len, worked.flows.values()), default=0), []
    for number, stream in enumerate(worked.parts.streams, 1):
        steps = np.flatnonzero(stream.amounts * stream.units)
        steps = steps[steps + stream.delay < months]
        month = steps + stream.delay
        weight = stream.growth[steps] * worked.discount(month)
        columns = {
            "stream": np.full(len(steps), number),
            "kind": [stream.flow[1]] * len(steps),
            "month": month,
            "amount": stream.sign * stream.amounts[steps],
            "in_force": stream.life.in_force[steps] if stream.life else np.ones(len(steps)),
            "unit_flow": stream.units[steps],
            "weight": weight,
            "present_value": stream.flows(months)[month] * worked.discount(month),
        }
        frames.append(pl.DataFrame(columns, schema_overrides={"kind": pl.String}))
    shares = (f"{flow[1]} also hold {share:g} x {of[1]}." for flow, of, share in worked.parts.loadings)
    untraced = (f"The {kind} could not be traced in full." for _, kind in worked.parts.pasted)
    note = [
        "present_value = amount x in_force x unit_flow x weight. in_force is at the start of the month that gives "
        "rise to the flow, unit_flow is per life then in force, and weight is the discount factor with any growth.",
        *map(str.capitalize, shares),
        *untraced,
        currency,
    ]
    table = pl.concat(frames).sort("month", "stream") if frames else pl.DataFrame()
    return Section("calculation", "Calculation", table, " ".join(filter(None, note)), shown=12)


def _months(worked: RecordCalculation, currency: str) -> Section:
    flows = worked.cash_flows.remove(_ADJUSTMENT)
    if flows.is_empty():
        return Section("months", "", flows)
    by_kind = flows.pivot("kind", index="month", values="amount", aggregate_function="sum")
    values = flows.group_by("month", maintain_order=True).agg(pl.col("present_value").sum())
    table = by_kind.join(values, on="month").sort("month")
    month, lives = table["month"].to_numpy(), list(worked.exits)
    in_force = {
        "in_force" if number == 1 else f"in_force_{number}": pl.Series(
            padded(life.in_force, int(month.max()) + 1, np.nan)[month], nan_to_null=True
        )
        for number, life in enumerate(lives, 1)
    }
    table = table.select(
        "month",
        month_start(pl.col("month") + month_number(worked.books.run.valuation_date))
        .dt.month_end()
        .alias("date"),
        *(values.alias(name) for name, values in in_force.items()),
        pl.col(by_kind.columns[1:]).round(2).cast(MONEY),
        discount_factor=pl.Series(worked.discount(month)),
        present_value=pl.col("present_value").round(4).cast(_FINE),
        running_total=pl.col("present_value").cum_sum().round(4).cast(_FINE),
    )
    note = f"Expected amounts; income is negative. The running total is of unrounded values. {currency}"
    return Section("months", "Month by month", table, note.strip())
