"""Puts the sections in order and fills in the page."""

from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from assets.disclosures.layout import counted, sections
from assets.disclosures.report import figures
from assets.disclosures.report.blocks import Block
from assets.disclosures.report.summary import summarise
from assets.disclosures.report.tables import on_statement, panel
from assets.disclosures.report.views import analysis, balance_sheet, cash_flows, checking, triangles
from assets.disclosures.report.views.assumptions import all_assumptions
from data_contracts.close_data import CloseData
from data_contracts.contract import Result
from data_contracts.results.checking import EXCLUSIONS
from data_contracts.results.ibnr import TRIANGLES
from data_contracts.results.liabilities import CASH_FLOWS

_VIEWS: dict[str, Callable[[CloseData], Iterable[Block]]] = {
    "balance_sheet": balance_sheet.balance_sheet,
    "movements": analysis.movements,
    "ibnr": triangles.ibnr,
    "development_factors": triangles.development_factors,
    "actual_expected": analysis.actual_expected,
    "cash_flows": cash_flows.cash_flows,
    "sensitivities": analysis.sensitivities,
    "provisions": analysis.provisions,
    "findings": checking.findings,
    "accepted_findings": checking.accepted_findings,
    "check_outcomes": checking.check_outcomes,
    "exclusions": checking.exclusions,
    "extract_counts": checking.extract_counts,
}
_SECTIONS = sections({"Cash flows": [CASH_FLOWS], "Data": [EXCLUSIONS]})
REPORT_READS = [*(result for results in _SECTIONS.values() for result in results), TRIANGLES]


def render_report(data: CloseData, close: str, run_id: str, lineage: Markup) -> str:
    shown = {
        name: [block for result in filter(data.has, results) for block in _view(result, data)]
        for name, results in sorted(_SECTIONS.items(), key=lambda section: section[0] != "Movements")
    }
    shown["Assumptions"].append(all_assumptions(data))
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        whole=figures.whole,
        share=figures.share,
        day=figures.day,
        counted=counted,
        kind=lambda block: type(block).__name__,
    )
    return environment.get_template("report.html.j2").render(
        settings=data.bases.settings,
        close=close,
        valuation_date=data.valuation_date,
        previous=data.previous,
        run_id=run_id,
        version=version("closebook"),
        summary=summarise(data),
        sections={name: blocks for name, blocks in shown.items() if blocks},
        lineage=lineage,
    )


def _view(result: Result, data: CloseData) -> Iterable[Block]:
    return _VIEWS[result.name](data) if result.name in _VIEWS else [panel(on_statement(result, data))]
