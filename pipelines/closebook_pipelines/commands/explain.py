from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError
from closebook_pipelines.arguments import (
    BookArgument,
    CloseArgument,
    FormatOption,
    RunOption,
    require_a_safe_place,
)
from closebook_pipelines.output import Format, print_table, tell
from closebook_pipelines.store.book import Book

_ID_HELP = (
    "A line (segment/component, or a component), a benefit, a group, a claim, a policy, step:NAME, "
    "or ifrs17:NAME for a group of contracts or a portfolio."
)


def explain(
    book: BookArgument,
    close: CloseArgument,
    name: Annotated[str | None, typer.Argument(metavar="[ID]", help=_ID_HELP)] = None,
    basis: Annotated[str, typer.Option("--basis", help="The basis to explain.")] = "statement",
    output: FormatOption = Format.TABLE,
    run_id: RunOption = None,
    workbook: Annotated[
        Path | None,
        typer.Option(
            "--workbook", metavar="FILE", help="Also write an .xlsx whose formulas recalculate a reserve."
        ),
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(
            "--sample",
            metavar="N",
            min=1,
            max=500,
            help="Explain N claims and policies, drawn from ID or from all.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="S", help="The seed of the sample; 1 if not given.")
    ] = None,
) -> None:
    """Show how the figure for a balance sheet line, a group, a claim or a policy was calculated."""
    if name is None and size is None:
        raise typer.BadParameter("Name what to explain, or draw records with --sample.", param_hint="ID")
    if seed is not None and size is None:
        raise typer.BadParameter("It is used only with --sample.", param_hint="--seed")
    if workbook:
        require_a_safe_place(workbook, book, "--workbook", ".xlsx")

    import polars as pl

    from closebook_pipelines.explain.explaining import explain_subject
    from closebook_pipelines.explain.explanation import IFRS17, Books
    from closebook_pipelines.explain.movement_steps import PREFIX, explain_step
    from closebook_pipelines.explain.printing import print_explanation
    from closebook_pipelines.explain.subjects import find, sample
    from closebook_pipelines.explain.workbook import write_explanation, write_pack

    books = Books(Book.open(book).require_result(close, run_id), basis)
    if size is None:
        assert name is not None
        if name.startswith(PREFIX):
            explanations = [explain_step(books, name.removeprefix(PREFIX))]
        elif name.startswith(IFRS17):
            from closebook_pipelines.explain.ifrs17 import explain_ifrs17

            explanations = [explain_ifrs17(books, name.removeprefix(IFRS17))]
        else:
            explanations = [explain_subject(books, find(books, name))]
        if workbook:
            write_explanation(workbook, books, explanations[0])
        print_explanation(books, explanations[0], output)
    else:
        subject = find(books, name) if name is not None else None
        seed = 1 if seed is None else seed
        drawn, population = sample(books, subject, size, seed)
        explanations = [explain_subject(books, one) for one in drawn]
        how_drawn = (
            f"{len(drawn):,} of the {population:,} claims and policies of {subject.id if subject else close}: "
            f'those with the lowest SHA-256 of "{seed}:<id>".'
        )
        if workbook:
            write_pack(workbook, books, explanations, how_drawn)
        tell(how_drawn)
        rows = [(one.id, one.booked, one.explained, not one.faults) for one in explanations]
        print_table(pl.DataFrame(rows, ["id", "booked", "explained", "agrees"], orient="row"), output)
    if workbook:
        tell(f"Wrote {workbook}")
    if faults := [fault for explanation in explanations for fault in explanation.faults]:
        from closebook_assets.disclosures.lineage.description import code_version

        if (made_by := books.run.manifest["lineage"]["code_version"]) != code_version():
            faults.append(
                f"The run was made by closebook {made_by}, and this is {code_version()}. "
                "docs/upgrading.md lists the results and the steps of the movement that have changed."
            )
        which = f" --run {run_id}" if run_id else ""
        remedy = f"Check the run with: closebook verify {book} {close}{which} --replay"
        raise InputError("\n  ".join(["THE EXPLANATION DOES NOT EQUAL THE BOOKED FIGURE:", *faults, remedy]))
