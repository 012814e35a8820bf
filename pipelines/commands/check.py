import typer

from pipelines.arguments import BookArgument, CloseArgument, FormatOption
from pipelines.output import Format, print_table, tell
from pipelines.store.book import Book
from pipelines.store.quarters import valuation_date


def check(book: BookArgument, close: CloseArgument, output: FormatOption = Format.TABLE) -> None:
    """Read and check a close's files, and print the findings. Exits with 1 if there are errors."""
    opened = Book.open(book)
    opened.require_close(close)
    from data_contracts.findings import summarise
    from data_contracts.inputs import read_bases
    from data_contracts.review import read_extracts, review_data
    from pipelines.store.inputs import BookInputs

    inputs, as_at = BookInputs(opened), valuation_date(close)
    bases = read_bases(inputs, close)
    findings = review_data(
        read_extracts(inputs, close, bases, as_at), bases, as_at, opened.previous(close)
    ).findings
    if output is not Format.TABLE:
        print_table(findings, output)
    elif findings.height:
        print(summarise(findings))
    errors = findings.filter(severity="error").height
    tell(f"Errors: {errors:,}. Warnings: {findings.height - errors:,}.")
    if errors:
        raise typer.Exit(1)
