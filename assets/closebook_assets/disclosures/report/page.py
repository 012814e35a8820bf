"""Puts the sections in order and fills in the page."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from markupsafe import Markup

from closebook_assets.disclosures.front import Front
from closebook_assets.disclosures.layout import Exhibit, counted, heading, sections
from closebook_assets.disclosures.report import attention, figures
from closebook_assets.disclosures.report.blocks import Block
from closebook_assets.disclosures.report.commentary import commentary_html
from closebook_assets.disclosures.report.front import FrontTables
from closebook_assets.disclosures.report.tables import on_statement, panel, plain
from closebook_assets.disclosures.report.templating import templates
from closebook_assets.disclosures.report.views import (
    analysis,
    balance_sheet,
    cash_flows,
    checking,
    ifrs17,
    profit,
    schedules,
    triangles,
)
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Result
from closebook_contracts.results.checking import EXCLUSIONS, INFERENCES
from closebook_contracts.results.ibnr import TRIANGLES
from closebook_contracts.results.liabilities import CASH_FLOWS
from closebook_contracts.results.profit import PROFIT_SIGNATURES

_VIEWS: dict[str, Callable[[CloseData], Iterable[Block]]] = {
    "movements": analysis.movements,
    "ibnr": triangles.ibnr,
    "actual_expected": analysis.actual_expected,
    "cash_flows": cash_flows.cash_flows,
    "profit_signatures": profit.profit_signatures,
    "findings": checking.findings,
    "exclusions": checking.exclusions,
    "assumptions": schedules.assumptions,
    **ifrs17.VIEWS,
    "roll_forward": lambda _: [],  # the front has all of it
}
_SCHEDULES: dict[str, Callable[[Exhibit], Iterable[Block]]] = {
    "balance_sheet": balance_sheet.balance_sheet,
    "sensitivities": analysis.sensitivities,
    "provisions": analysis.provisions,
    "accepted_findings": checking.largest_findings,
    "check_outcomes": checking.check_outcomes,
    "extract_counts": checking.extract_counts,
    "ifrs17_groups": ifrs17.groups,
    "ifrs17_methods": ifrs17.methods,
    "calm_liabilities": lambda table: [replace(panel(table), blocks=[plain(table, bars="over_base")])],
    "claims_development": schedules.claims_development,
    "loss_ratios": schedules.loss_ratios,
    "policy_summary": schedules.policies,
    "stochastic_costs": schedules.stochastic_costs,
    **dict.fromkeys(["development_factors", "ifrs17_footing"], lambda table: [panel(table, folded=True)]),
}
"""The views that need only their own table."""
_ADDED_UP = {
    "source_of_earnings": (["position", "section", "description"], "by line, with what is missing"),
    "gross_ceded_net": (["component"], "line by line"),
    "maturity": (["business"], "by segment"),
    **dict.fromkeys(["journal", "ifrs17_journal"], (["posted_to", "account", "account_name"], "one by one")),
}
_SECTIONS = sections({"Cash flows": [CASH_FLOWS], "Profit": [PROFIT_SIGNATURES], "Data": [EXCLUSIONS]})
REPORT_READS = [*(result for results in _SECTIONS.values() for result in results), TRIANGLES]
_TEMPLATES = templates(
    Path(__file__).parent / "templates",
    whole=figures.whole,
    share=figures.share,
    day=figures.day,
    counted=counted,
    heading=heading,
    percent=figures.percent,
    kind=lambda block: type(block).__name__,
)


def render_report(data: CloseData, close: str, run_id: str, lineage: Markup, commentary: str = "") -> str:
    shown = {
        name: [block for result in filter(data.has, results) for block in _view(result, data)]
        for name, results in sorted(_SECTIONS.items(), key=lambda section: section[0] != "Movements")
    }
    front = FrontTables(Front(data))
    return _TEMPLATES.get_template("report.html.j2").render(
        settings=data.bases.settings,
        close=close,
        valuation_date=data.valuation_date,
        previous=data.previous,
        run_id=run_id,
        version=version("closebook"),
        figures=front.figures,
        front=front,
        points=attention.points(front.figures),
        not_supplied=attention.not_supplied(data),
        inferences=data[INFERENCES].height,
        commentary=commentary_html(commentary),
        sections={name: blocks for name, blocks in shown.items() if blocks},
        lineage=lineage,
    )


def _view(result: Result, data: CloseData) -> Iterable[Block]:
    if result.name in _VIEWS:
        return _VIEWS[result.name](data)
    table = on_statement(result, data)
    if result.name in _SCHEDULES:
        return _SCHEDULES[result.name](table)
    if result.name in _ADDED_UP:
        return schedules.added_up(table, *_ADDED_UP[result.name])
    return [panel(table)]
