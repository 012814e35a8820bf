from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError
from pipelines.arguments import FormatOption
from pipelines.output import Format, print_table, tell


def profit_test(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A TOML file. The tables that it names start at its folder."),
    ],
    by_step: Annotated[bool, typer.Option("--by-step", help="A row for each step, not each year.")] = False,
    output: FormatOption = Format.TABLE,
) -> None:
    """Project one policy from issue, and print its liability and profit on each basis."""
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path.")
    import polars as pl

    from closebook.money import to_cents
    from closebook.profit import emergence
    from data_contracts.basis.profit_cases import load_profit_cases
    from data_contracts.inputs import InputTables
    from pipelines.store.book import Book
    from pipelines.store.inputs import BookInputs

    cases = load_profit_cases(
        file.read_bytes(), str(file), InputTables(BookInputs(Book(file.resolve().parent)))
    )
    best = next(iter(cases.values()))
    if best.solve:
        premium = emergence.solve_premium(best, best.solve.margin)
        tell(f"The premium for a margin of {best.solve.margin:.2%} is {premium:,.2f}.")
    for method in ("net_premium", "retrospective", "statutory"):
        products = [case.product for case in cases.values() if case.product and getattr(case.product, method)]
        if products and all(product.method != method for product in products):
            tell(f'No basis holds the {method} reserve. To see it, set product.method = "{method}" on one.')
    steps = emergence.profit_test(cases)
    table = steps if by_step else emergence.by_year(steps)
    print_table(table.with_columns(to_cents(pl.col(emergence.AMOUNTS))), output)
