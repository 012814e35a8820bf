"""The section on IFRS 17, and its few lines on the front."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial

from closebook_assets.disclosures.ifrs17 import HEADING, STATEMENTS, Statement, in_brief
from closebook_assets.disclosures.layout import exhibit
from closebook_assets.disclosures.report.blocks import RUNNING, Block, Cell, Panel, Row, Table, number
from closebook_assets.disclosures.report.figures import money
from closebook_assets.disclosures.report.tables import panel
from closebook_assets.disclosures.report.views.schedules import added_up
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Result
from closebook_contracts.results import ifrs17_disclosures as made
from closebook_contracts.results.ifrs17 import IFRS17_GROUPS

Money = Callable[[Decimal | None], str]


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
    return Table(statement.source.name, head, rows, foot, style="statement" + " wide" * (len(traced) > 7))


def _statements(result: Result, data: CloseData) -> Iterator[Block]:
    for place, statement in enumerate(STATEMENTS[result](data)):
        anchor = "" if place else result.name
        yield Panel(statement.title, statement.about, [_table(statement)], statement.is_detail, anchor)


def _groups(data: CloseData) -> Iterator[Block]:
    table = exhibit(IFRS17_GROUPS, data)
    shown = ["group", "model", "lrc", "lic", "csm", "loss_component", "revenue", "service_expense", "profit"]
    yield panel(table.of(table.rows.select(shown)), folded=True)


VIEWS: dict[str, Callable[[CloseData], Iterable[Block]]] = {
    **{result.name: partial(_statements, result) for result in STATEMENTS},
    made.JOURNAL.name: lambda data: added_up(
        exhibit(made.JOURNAL, data), ["posted_to", "account", "account_name"], "one by one"
    ),
    made.FOOTING.name: lambda data: [panel(exhibit(made.FOOTING, data), folded=True)],
    IFRS17_GROUPS.name: _groups,
}


def on_the_front(data: CloseData, write: Money = money) -> Iterator[Block]:
    if data.has(made.POSITION):
        about = "Expenses and assets are in brackets. The appendix has the statements and their notes."
        yield Panel("", about, [_table(brief, write, brief.title) for brief in in_brief(data)])
