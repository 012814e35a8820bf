from collections import Counter
from hashlib import sha256
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from closebook.errors import InputError, suggest
from closebook_pipelines.arguments import BookArgument, CloseArgument, require_a_safe_place
from closebook_pipelines.store.book import Book


def statement(
    book: BookArgument,
    close: CloseArgument,
    output: Annotated[Path, typer.Option("--output", metavar="DIR", help="The folder to write to.")],
    group: Annotated[str | None, typer.Argument(metavar="[GROUP]", help="One group's id; else all.")] = None,
) -> None:
    """Write each refund group's statement, to send to its policyholder."""
    from closebook_assets.disclosures.statements.refund_statement import READS, Letterhead, render_statement

    require_a_safe_place(output, book, "--output")
    run = Book.open(book).require_result(close)
    tables = {result.name: table for result in READS if (table := run.table(result.name)) is not None}
    if len(tables) < len(READS) or tables[READS[0].name].is_empty():
        raise InputError(f"{close} has no refund accounts. Supply refund_accounts, and run the close again.")
    segments = dict(tables[READS[0].name].select("group_id", "segment").rows())
    if group is not None and group not in segments:
        raise InputError(
            f"Group {group} has no refund account in {close}. {suggest(group, segments)}".strip()
        )

    settings = run.manifest["bases"]["best_estimate"]
    names = _file_names(list(segments), close)
    output.mkdir(parents=True, exist_ok=True)
    for group_id in segments if group is None else [group]:
        currency = settings["segments"].get(segments[group_id], {}).get("currency") or settings["currency"]
        letterhead = Letterhead(
            settings["company"], currency, run.valuation_date, f"{close}/{run.run_id}", settings["synthetic"]
        )
        path = output / names[group_id]
        path.write_bytes(render_statement(group_id, tables, letterhead).encode("utf-8"))
        print(path)


def _file_names(groups: list[str], close: str) -> dict[str, str]:
    """Safe on every system. Ids that differ only in case must not share a file, as they would on Windows."""
    stems = {group: quote(group, safe="")[:100] for group in groups}
    uses = Counter(stem.lower() for stem in stems.values())
    for group, stem in stems.items():
        if uses[stem.lower()] > 1:
            stems[group] = f"{stem}-{sha256(group.encode()).hexdigest()[:8]}"
    return {group: f"{close}-{stem}.html" for group, stem in stems.items()}
