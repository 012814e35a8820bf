"""The workbook of one explanation, and the audit pack of a sample."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from closebook_pipelines.explain.calculation import RecordCalculation
from closebook_pipelines.explain.explanation import Books, Explanation, Section
from closebook_pipelines.explain.months_sheet import Column, MonthsSheet
from closebook_pipelines.explain.printing import verdict
from closebook_pipelines.explain.records import RecordExplanation
from closebook_pipelines.explain.sheets import Formula, Sheet, Styles
from closebook_pipelines.explain.streams import Flow

_RECOMPUTED = ("reconciliation", "source", "calculation", "months", "cash_flows")
_LEGEND = (
    "Black numbers are formulas. Blue numbers are pasted from the run: the record's amounts, the table cells, the "
    "multipliers and the interest rates; the months in which each flow is paid; its index (indexation, inflation, "
    "a part month) and its unit (an instalment, expense rate or scale); and the factors in an amount's formula "
    "(such as the share approved, or the number of policies)."
)


@dataclass(frozen=True)
class _Part:
    component: str
    kind: str
    how: str
    amount: Any
    value: Formula | float
    is_live: bool


def write_explanation(path: Path, books: Books, explanation: Explanation) -> None:
    with _workbook(path, books) as (book, styles):
        if isinstance(explanation, RecordExplanation):
            _write_record(book, styles, books, explanation, "")
        else:
            _write_tables(book, styles, books, explanation)


def write_pack(path: Path, books: Books, explanations: Sequence[Explanation], how_drawn: str) -> None:
    with _workbook(path, books) as (book, styles):
        index = Sheet(book, styles, "Index", [12, 34, 18, 18, 18, 14])
        index.title("Audit sample", f"{books.heading()}. Manifest SHA-256 {books.run.manifest_sha256}.")
        index.paragraph(how_drawn)
        _write_faults(index, [fault for explanation in explanations for fault in explanation.faults])
        index.header("Sheets", "Record", "Booked", "Recomputed", "Of which pasted", "Difference", numbers=4)
        for number, explanation in enumerate(explanations, 1):
            recomputed, pasted = _write_record(book, styles, books, explanation, f"{number} ")
            row = index.row + 1
            difference = Formula(f"ROUND(D{row}-C{row},2)", explanation.explained - explanation.booked)
            index.line(None, explanation.id, explanation.booked, recomputed, pasted, difference)
            index.cells.write_url(row - 1, 0, f"internal:'{number} Summary'!A1", string=f"Record {number}")


@contextmanager
def _workbook(path: Path, books: Books) -> Iterator[tuple[Any, Styles]]:
    """The same run gives the same bytes. Like the run, the file is for its owner alone."""
    content = io.BytesIO()
    book = Workbook(content, {"in_memory": True})
    book.set_properties({"created": datetime.fromisoformat(books.run.manifest["sealed_at"])})
    yield book, Styles(book)
    book.close()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=0o600)
    path.write_bytes(content.getvalue())


def _write_faults(sheet: Sheet, faults: list[str]) -> None:
    for fault in faults:
        sheet.paragraph(f"DOES NOT AGREE: {fault}", sheet.styles.alarm)


def _write_tables(book: Any, styles: Styles, books: Books, explanation: Explanation) -> None:
    summary = Sheet(book, styles, "Summary", [36, 24, 30, 40, 12, 18])
    summary.title(explanation.title, f"{books.heading(explanation.id)}. {verdict(explanation)}")
    summary.paragraph("The figures are pasted from the run. Only totals are formulas.")
    _write_faults(summary, explanation.faults)
    for section in explanation.sections[:2]:
        summary.section(section)
    for number, section in enumerate(explanation.sections[2:], 1):
        _own_sheet(book, styles, f"{number} {section.name.rpartition('.')[2]}", section)


def _own_sheet(book: Any, styles: Styles, name: str, section: Section) -> None:
    texts = (
        section.table.head(1000).select(pl.all().cast(pl.String).str.len_chars().max().fill_null(0)).row(0)
    )
    widths = [min(max(length + 4, 15), 70) for length in texts]
    Sheet(book, styles, re.sub(r"[^\w ]", "_", name)[:31], [*widths, 15]).section(section)


def _write_record(
    book: Any, styles: Styles, books: Books, explanation: Explanation, prefix: str
) -> tuple[Formula, Formula]:
    """Returns references to the recomputed figure, and to the part of it that is pasted."""
    assert isinstance(explanation, RecordExplanation)
    calculation = explanation.calculation
    summary = Sheet(book, styles, f"{prefix}Summary", [30, 16, 16, 16, 11, 16, 16, 16, 13])
    inputs = Sheet(book, styles, f"{prefix}Inputs", [44, 24, 50, 16, 16, 16, 16, 16, 16])
    rates = Sheet(book, styles, f"{prefix}Rates", [40, 28, 62, 14])
    months = Sheet(book, styles, f"{prefix}Months", [14] * 9)
    summary.title(
        explanation.title, f"{books.heading(explanation.id)}. Before any edit: {verdict(explanation)}"
    )
    _write_faults(summary, explanation.faults)
    summary.paragraph(f"{_LEGEND} {books.currency_note(calculation.segment)}")
    columns = _write_inputs(inputs, explanation, calculation)
    rates.title("Rates", "Change a blue number here, and the projection follows.")
    months.title("Month by month", "A row's rates are those of the month that ends then. Income is negative.")
    sheet = MonthsSheet(calculation, months, rates)

    steps = explanation.section("reconciliation")
    components = steps.table if steps else pl.DataFrame()
    summary.title("Result")
    summary.header(
        *("Component", "Present value by formula", "Present value pasted", "Rounded", "Exchange rate"),
        *("Valued with the book, pasted", "Recomputed", "Booked", "Difference"),
        lines=2,
        numbers=8,
    )
    top, summary.row = summary.row, summary.row + components.height + 1
    summary.title("Present values")
    summary.header("Component", "Kind", "Amount or share", "Present value", "How")
    cells: dict[tuple[str, bool], list[Formula]] = defaultdict(list)
    for number, part in enumerate(_parts(calculation, sheet, columns, summary), 1):
        how = f"{number}. {part.how}"
        address = summary.line(part.component, part.kind, part.amount, part.value, how, pattern="fine")[3]
        value = part.value.value if isinstance(part.value, Formula) else part.value
        cells[part.component, part.is_live].append(Formula(address.partition("!")[2], value))
    return _write_result(summary, top, components, cells, books.data.bases.exchange_rate(calculation.segment))


def _write_inputs(sheet: Sheet, explanation: Explanation, calculation: RecordCalculation) -> dict[str, str]:
    """Returns the cell of each of the record's columns."""
    source, record = explanation.section("source"), calculation.row.row(0, named=True)
    assert source
    feeds = (
        "Only the amounts that the Summary names feed the formulas; the rest of this sheet is for reference."
    )
    sheet.title(source.title, f"{source.note} {feeds}")
    sheet.header("Column", "Value", "Meaning")
    cells = {
        name: sheet.line(name, record[name], meaning)[1] for name, _, meaning in source.table.iter_rows()
    }
    for section in explanation.sections:
        if section.name not in _RECOMPUTED:
            sheet.section(section)
    return cells


def _parts(
    calculation: RecordCalculation, sheet: MonthsSheet, columns: dict[str, str], summary: Sheet
) -> Iterator[_Part]:
    """Each is written to the summary's next row before the next is asked for."""
    parts, first = calculation.parts, summary.row
    by_flow: dict[Flow, list[Column]] = defaultdict(list)

    def place() -> tuple[int, str]:
        return summary.row - first + 1, summary.address(summary.row, 2)

    for stream, amount in zip(parts.streams, calculation.amounts, strict=True):
        number, cell = place()
        flows, whom = sheet.stream(number, stream, cell)
        by_flow[stream.flow].append(flows)
        terms = [f"{factor:+.14g}*{columns[name]}" for name, factor in amount.factors.items()]
        text = "".join([*terms, f"{amount.constant:+.15g}" * bool(amount.constant)])
        text = re.sub(r"(?<=[+-])1\*", "", text).removeprefix("+")
        how = whom.capitalize() + (
            f"; from {' and '.join(amount.factors)}" if terms else "; its amount is pasted"
        )
        shown = Formula(text, stream.amount) if terms else stream.amount
        yield _Part(*stream.flow, how, shown, sheet.present_value(flows), bool(stream.life or terms))
    for flow, amounts in parts.pasted.items():
        flows = sheet.pasted(place()[0], flow, amounts)
        by_flow[flow].append(flows)
        how = "The expected amounts are pasted; only their discounting is a formula"
        yield _Part(*flow, how, None, sheet.present_value(flows), False)
    for flow, of, share in parts.loadings:
        number, cell = place()
        flows = sheet.share(number, flow, by_flow[of], share, cell)
        yield _Part(*flow, f"A share of {of[1]}", share, sheet.present_value(flows), True)
    others = calculation.valued_otherwise.group_by("component", "kind", maintain_order=True)
    for component, kind, value in others.agg(pl.col("present_value").sum()).iter_rows():
        yield _Part(component, kind, "Pasted: see the workings among the inputs", None, value, False)


def _write_result(
    summary: Sheet,
    top: int,
    components: pl.DataFrame,
    cells: dict[tuple[str, bool], list[Formula]],
    rate: float,
) -> tuple[Formula, Formula]:
    summary.row = top
    totals = dict.fromkeys((1, 2, 3, 5, 6, 7, 8), 0.0)
    for step in components.iter_rows(named=True):
        row = summary.row + 1
        live, pasted = (
            Formula("+".join(f.text for f in found) or "0", sum(f.value for f in found))
            for found in (cells[step["component"], is_live] for is_live in (True, False))
        )
        others = step.get("other_valuations", 0)
        values = [
            step["description"],
            live,
            pasted,
            Formula(f"ROUND(B{row}+C{row},2)", step["explained"] - others - step.get("exchange", 0)),
            rate,
            others or None,
            Formula(f"ROUND(D{row}*E{row},2)+F{row}", step["explained"]),
            step["booked"],
            Formula(f"ROUND(G{row}-H{row},2)", step["explained"] - step["booked"]),
        ]
        summary.line(*values)
        for column in totals:
            totals[column] += float(getattr(values[column], "value", values[column]) or 0)
    last = summary.row
    summary.put(last, 0, "Total")
    for column, value in totals.items():
        cells_above = xl_range(top, column, last - 1, column)
        summary.put(last, column, Formula(f"SUM({cells_above})" if last > top else "0", value), bold=True)
    at = {column: f"'{summary.name}'!{xl_rowcol_to_cell(last, column)}" for column in totals}
    return Formula(at[6], totals[6]), Formula(f"{at[2]}*{rate!r}+{at[5]}", totals[2] * rate + totals[5])
