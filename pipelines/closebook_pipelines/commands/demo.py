from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError
from closebook_pipelines.commands.run import close_quarter
from closebook_pipelines.commands.show import print_result
from closebook_pipelines.output import Format, tell


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")] = Path(
        "closebook-demo"
    ),
    scale: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            max=100,
            help="Write two quarters of a large book instead. 1 has 10M payments, 100,000 disability claims "
            "and 1M policies.",
        ),
    ] = None,
) -> None:
    """Write a synthetic book of three linked quarters, close them, and print the last balance sheet."""
    if folder.is_file() or any(folder.glob("*")):
        raise InputError(
            f"{folder} is not empty, and the demo overwrites nothing. Delete it, or name another folder."
        )
    tell(f"Writing a synthetic book to {folder}")
    from closebook_pipelines.demo.book import write_demo_book
    from closebook_pipelines.demo.large import write_large_book

    book = write_large_book(folder, scale) if scale else write_demo_book(folder)
    runs = [close_quarter(book, close) for close in book.closes()]
    print(f"Balance sheet of the synthetic book at {runs[-1].valuation_date}\n")
    print_result(runs[-1], "balance_sheet", Format.TABLE)
    print(f"\nReport: {runs[-1].folder / 'report.html'}")
