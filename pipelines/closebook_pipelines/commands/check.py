from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument, FormatOption, require_a_safe_place
from closebook_pipelines.output import Format, print_table, tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.quarters import valuation_date

if TYPE_CHECKING:
    from closebook_contracts.review import Review


def check(
    book: BookArgument,
    close: CloseArgument,
    output: FormatOption = Format.TABLE,
    workbook: Annotated[
        Path | None, typer.Option(metavar="FILE.xlsx", help="Also write the findings here, a sheet per file.")
    ] = None,
    outcomes: Annotated[
        bool, typer.Option("--outcomes", help="Print how each check came out, or why it was not run.")
    ] = False,
) -> None:
    """Read and check a close's files, and print the findings. Exits with 1 if there are errors."""
    opened = Book.open(book)
    opened.require_close(close)
    if workbook:
        require_a_safe_place(workbook, book, "--workbook", ".xlsx")
    from closebook_contracts.findings import summarise
    from closebook_contracts.inputs import read_bases
    from closebook_contracts.review import read_extracts, review_data
    from closebook_pipelines.store.inputs import BookInputs

    inputs, as_at = BookInputs(opened), valuation_date(close)
    bases = read_bases(inputs, close)
    if bases.settings.accounts or bases.settings.account_names:
        from closebook_assets.disclosures.tables.roll_ups import journal_accounts

        journal_accounts(bases.settings)  # which refuses an unknown component or code
    review = review_data(read_extracts(inputs, close, bases, as_at), bases, as_at, opened.previous(close))
    if outcomes:
        print_table(review.outcomes.drop(["description"] if output is Format.TABLE else []), output)
    elif output is not Format.TABLE:
        print_table(review.findings, output)
    elif review.findings.height:
        print(summarise(review.findings))
    _tell_counts(review)
    if workbook:
        from closebook_pipelines.findings_workbook import write_findings

        write_findings(workbook, review, f"{bases.settings.company} {close}".strip())
        tell(f"Wrote {workbook}")
    if "error" in review.findings["severity"]:
        raise typer.Exit(1)


def _tell_counts(review: "Review") -> None:
    from closebook_contracts.checks.scoresheet import attestation_status

    errors = review.findings.filter(severity="error").height
    tell(f"Errors: {errors:,}. Warnings: {review.findings.height - errors:,}.")
    if review.accepted.height or review.exclusions.height:
        tell(f"Accepted findings: {review.accepted.height:,}. Rows excluded: {review.exclusions.height:,}.")
    not_run, checks = review.outcomes.filter(status="not_run").height, review.outcomes.height
    tell(f"Checks not run: {not_run} of {checks}; --outcomes says why.")
    if items := attestation_status(review.data).filter(status="open")["item"].unique().sort().to_list():
        tell(f"Open attestations: {', '.join(items)}.")
