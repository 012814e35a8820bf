from contextlib import suppress
from pathlib import Path

from closebook.errors import InputError
from closebook_pipelines.arguments import BookArgument, FormatOption
from closebook_pipelines.output import Format, print_table, tell
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.sealed import SealedRun, was_sealed

_COLUMNS = ("close", "run_id", "status", "sealed_at", "signed_by", "signed_at")


def runs(book: BookArgument, output: FormatOption = Format.TABLE) -> None:
    """List a book's runs: signed, latest, complete, running, incomplete, damaged or removed."""
    import polars as pl

    opened = Book.open(book)
    signed, rows = opened.ledger.signed(), []
    for close in opened.closes():
        standing = None
        with suppress(InputError):  # the damaged run gets its own row
            standing = opened.result(close)
        for folder in opened.run_folders(close):
            row = {"close": close, "run_id": folder.name, **_state(opened, folder)}
            if standing and standing.folder == folder:
                row["status"] = "latest"
                if record := signed.get(close):
                    row |= {"status": "signed", "signed_by": record["by"], "signed_at": record["at"]}
            rows.append(row)
        if lost := opened.lost_run(close):
            rows = [row for row in rows if row["run_id"] != lost]
            rows.append({"close": close, "run_id": lost, "status": "damaged"})
    present = {row["run_id"] for row in rows}
    removed = {run["run_id"]: run for run, _ in opened.ledger.removed() if run["run_id"] not in present}
    rows += [
        run | {"status": "removed", "sealed_at": _to_the_second(run["sealed_at"])} for run in removed.values()
    ]
    rows.sort(key=lambda row: (row["close"], row["run_id"]))
    print_table(pl.DataFrame(rows, schema=dict.fromkeys(_COLUMNS, pl.String)), output)
    if not rows:
        tell(f"No run is in {opened.runs_folder}. BOOK is the folder that holds runs/.")


def _state(book: Book, folder: Path) -> dict[str, str]:
    from closebook_pipelines.store.locks import is_running

    if not was_sealed(folder):
        return {"status": "running" if is_running(book, folder.name) else "incomplete"}
    try:
        sealed_at = SealedRun.open(folder).sealed_at
    except InputError:
        return {"status": "damaged"}
    return {"status": "complete", "sealed_at": _to_the_second(sealed_at)}


def _to_the_second(time: str) -> str:
    return f"{time[:19]}+00:00"
