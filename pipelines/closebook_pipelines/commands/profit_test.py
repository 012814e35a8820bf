from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError
from closebook_pipelines.arguments import FormatOption
from closebook_pipelines.output import Format, print_table, tell


def profit_test(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A TOML file. The tables that it names start at its folder."),
    ],
    by_step: Annotated[bool, typer.Option("--by-step", help="A row for each step, not each year.")] = False,
    detail: Annotated[
        bool,
        typer.Option("--detail", help="Add the liability's parts, the kinds of profit, and its signature."),
    ] = False,
    summary: Annotated[
        bool,
        typer.Option("--summary", help="A row for each basis: present value, margin, return and payback."),
    ] = False,
    chart: Annotated[
        Path | None,
        typer.Option(
            "--chart", metavar="FILE", help="Draw the profit signatures in this .svg or .html file."
        ),
    ] = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Project one policy from issue, and print its liability and profit on each basis."""
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path.")
    if summary and (by_step or detail):
        raise typer.BadParameter("--summary has one row for each basis. Leave out --by-step and --detail.")
    if chart and chart.suffix.lower() not in (".svg", ".html"):
        raise typer.BadParameter("The chart's name must end in .svg or .html.")
    import polars as pl

    from closebook.conventions.money import to_cents
    from closebook.life.margin_terms import unused_settings
    from closebook.profit import emergence, group_risk, measures
    from closebook_contracts.basis.profit_cases import load_group_risk, load_profit_cases
    from closebook_contracts.inputs import InputTables
    from closebook_pipelines.signature_chart import write_signature_chart
    from closebook_pipelines.store.book import Book
    from closebook_pipelines.store.inputs import BookInputs

    source = file.read_bytes(), str(file), InputTables(BookInputs(Book(file.resolve().parent)))
    if group := load_group_risk(*source):
        if summary or chart:
            raise typer.BadParameter("Group risk has no --summary or --chart. Leave them out.")
        table = group_risk.group_profit_test(group, by_step)
        table = table.drop(*["step"] * (not by_step), *group_risk.DETAIL * (not detail))
        print_table(table.with_columns(to_cents(pl.selectors.float())), output)
        return
    cases = load_profit_cases(*source)
    best = cases.best
    if best.solve:
        premium = emergence.solve_premium(best, best.solve.margin)
        tell(f"The premium for a margin of {best.solve.margin:.2%} is {premium:,.2f}.")
    for method in ("net_premium", "retrospective", "statutory"):
        products = [
            case.product for case in cases.bases.values() if case.product and getattr(case.product, method)
        ]
        if products and all(product.method != method for product in products):
            tell(f'No basis uses the {method} reserve. To see it, set product.method = "{method}" on one.')
    releases = [case.release for case in cases.bases.values()]
    if any(each.zeroisation for each in releases) and all(
        each.booking_method != "zeroised" for each in releases
    ):
        tell('No basis uses the zeroised reserve. To see it, set method = "zeroised" on one.')
    for message in unused_settings(releases):
        tell(message)
    steps = emergence.profit_test(cases)
    if chart:
        write_signature_chart(emergence.by_year(steps), file.name, chart)
        tell(f"The profit signatures are in {chart}.")
    if summary:
        table, money = measures.summary(steps, best), measures.MONEY_MEASURES
        table = table if best.distributable_basis else table.drop("pv_distributable", "cost_of_capital")
    else:
        table = (steps if by_step else emergence.by_year(steps)).drop("earned_discount")
        money = emergence.money_columns(table)
        table = table if detail else table.select("basis", "year", *["step"] * by_step, *emergence.AMOUNTS)
    print_table(table.with_columns(to_cents(pl.selectors.by_name(money, require_all=False))), output)
