"""The section on IFRS 17, and its few lines on the front."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial

from closebook_assets.disclosures.ifrs17 import (
    BUSINESSES,
    HEADING,
    STATEMENTS,
    Statement,
    in_brief,
    transition_note,
)
from closebook_assets.disclosures.layout import Exhibit, counted, heading
from closebook_assets.disclosures.report.blocks import RUNNING, Block, Cell, Panel, Row, Table, number
from closebook_assets.disclosures.report.figures import money, percent
from closebook_assets.disclosures.report.tables import panel
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Result
from closebook_contracts.results import ifrs17_disclosures as made
from closebook_contracts.results.ifrs17 import IFRS17_RISK

Money = Callable[[Decimal | None], str]
_MOST_CHARACTERS = 110
"""Of the figures that fit across the page."""


def _table(statement: Statement, write: Money = money, label: str = "") -> Table:
    traced = [name * (name in statement.source.columns) for name in statement.columns]
    rows = [
        Row([Cell(entry.label, span=len(traced) + 1)], HEADING)
        if entry.style == HEADING
        else Row([Cell(entry.label), *map(number, map(write, entry.figures), traced)], entry.style)
        for entry in statement.entries
    ]
    foot = [replace(rows.pop(), style="")] if rows and rows[-1].style == RUNNING else []
    head = [Cell(label), *map(number, statement.columns.values())]
    return Table(statement.source.name, head, rows, foot, style="statement" + " widest" * (len(traced) > 7))


def _statements(result: Result, data: CloseData) -> Iterator[Block]:
    for place, statement in enumerate(STATEMENTS[result](data)):
        anchor = "" if place else result.name
        largest = max([0, *(abs(float(each or 0)) for entry in statement.entries for each in entry.figures)])
        if len(statement.columns) * len(money(largest)) > _MOST_CHARACTERS:
            table = _table(statement, lambda amount: money(amount and amount / 1000), "In thousands")
        else:
            table = _table(statement)
        yield Panel(statement.title, statement.about, [table], statement.is_detail, anchor)


def groups(table: Exhibit) -> Iterator[Block]:
    shown = ["group", "model", "lrc", "lic", "csm", "loss_component", "revenue", "service_expense", "profit"]
    yield panel(table.of(table.rows.select(shown)), folded=True)


def methods(table: Exhibit) -> Iterator[Block]:
    yield panel(table.of(table.rows.sort("business", descending=True, maintain_order=True)))


def _risk(data: CloseData) -> Iterator[Block]:
    rows = [
        Row(
            [
                Cell(f"{BUSINESSES['held' if held else 'issued']}, by {heading(method).lower()}"),
                number(money(risk), "risk"),
                number(percent(level) or "Not measured", "confidence_level"),
            ]
        )
        for held, method, risk, level in data[IFRS17_RISK][
            "held", "method", "risk", "confidence_level"
        ].rows()
    ]
    head = [Cell(), number("Risk adjustment"), number("Confidence level")]
    table = Table(IFRS17_RISK.name, head, rows, style="statement")
    yield Panel(IFRS17_RISK.title, "For the whole book (paragraph 119).", [table], anchor=IFRS17_RISK.name)


def _discount_rates(data: CloseData) -> Iterator[Block]:
    result, curves = made.DISCOUNT_RATES, data[made.DISCOUNT_RATES].partition_by("segment")
    rows = [
        Row(
            [
                Cell(f"{heading(curve['segment'][0] or 'the book')}{when}"),
                *(number(percent(rate, 2), column) for rate in curve[column]),
            ]
        )
        for curve in curves
        for column, when in (("rate", ""), ("previous", ", at the previous close"))
        if curve[column].count()
    ]
    head = [Cell(), *(number(counted(term, "year")) for term in curves[0]["term_years"])]
    yield Panel(
        result.title,
        result.description,
        [Table(result.name, head, rows, style="statement")],
        anchor=result.name,
    )


VIEWS: dict[str, Callable[[CloseData], Iterable[Block]]] = {
    **{result.name: partial(_statements, result) for result in STATEMENTS},
    made.DISCOUNT_RATES.name: _discount_rates,
    IFRS17_RISK.name: _risk,
}


def on_the_front(data: CloseData, write: Money) -> Iterator[Block]:
    if data.has(made.POSITION):
        about = (
            "Expenses and assets are in brackets. Unlike the profit above, this result leaves out investment income "
            "and other expenses. The appendix has the statements, and the bridge from the statement liability."
        )
        yield Panel(
            "", about + transition_note(data), [_table(brief, write, brief.title) for brief in in_brief(data)]
        )
