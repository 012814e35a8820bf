from pathlib import Path
from typing import Annotated

import typer

from closebook.errors import InputError, suggest
from closebook_pipelines.arguments import BookArgument, CloseArgument
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.quarters import valuation_date

_CORE = (
    "coverages",
    "premiums",
    "claim_payments",
    "disability_claims",
    "deaths",
    "refund_accounts",
    "policies",
)
_TEMPLATE = Path(__file__).parent.parent / "basis_template.toml"


def init(
    book: BookArgument,
    close: CloseArgument,
    more: Annotated[
        list[str] | None, typer.Option("--extract", help="Also start this extract; may be repeated.")
    ] = None,
    origins: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="FILE", help="A file or folder of your own to bring in; may be repeated."
        ),
    ] = None,
) -> None:
    """Start a close, on the previous close's basis if there is one: from your own files, or with empty extracts."""
    from closebook_contracts.extracts import all_extracts
    from closebook_contracts.inputs import BASIS_FILE, reading_settings
    from closebook_contracts.reading import assign_files
    from closebook_pipelines.own_files import bring_in, empty_extract

    extracts = all_extracts()
    for name in more or ():
        if name not in extracts:
            raise InputError(f"There is no extract called {name}. {suggest(name, extracts)}")
    folder = book / close
    basis = folder / BASIS_FILE
    closes = Book.open(book).closes() if book.exists() else []
    earlier = [book / name for name in closes if name < close and (book / name / BASIS_FILE).is_file()]
    if origins:
        written = [path / BASIS_FILE for path in (*earlier, folder) if (path / BASIS_FILE).is_file()]
        own = [path for path in written if path.read_bytes() != _TEMPLATE.read_bytes()]
        bring_in(origins, folder, own[-1] if own else None, valuation_date(close))
    folder.mkdir(parents=True, exist_ok=True)
    (book / "tables").mkdir(exist_ok=True)
    if not basis.exists():
        basis.write_bytes((earlier[-1] / BASIS_FILE if earlier else _TEMPLATE).read_bytes())
        tell(f"Wrote {basis}" + (f", as in {earlier[-1].name}" if earlier else ""))

    settings = reading_settings(basis.read_bytes(), str(basis))

    def supplied(where: Path) -> set[str]:
        files, _ = assign_files(sorted(path.name for path in where.iterdir()), settings)
        return {name for name, found in files.items() if found}

    usual = set() if origins else supplied(earlier[-1]) if earlier else extracts.keys() & _CORE
    for name in sorted({*usual, *(more or ())} - supplied(folder)):
        path = folder / f"{name}.csv"
        # A company that maps its own exports to this extract needs no template for it.
        if assign_files([path.name], settings)[0].get(name) and not path.exists():
            path.write_text(empty_extract(name), encoding="utf-8")
            tell(f"Wrote {path}")
    tell(f"{'Next,' if origins else 'Fill in what you have, then'} run: closebook check {book} {close}")
