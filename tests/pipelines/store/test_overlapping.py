"""Large inputs are copied, and long tables written, while a close goes on."""

import hashlib
from contextlib import ExitStack

import polars as pl
import pytest

from closebook_pipelines.resource import start_run
from closebook_pipelines.store import copies, open_run
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.sealed import SealedRun


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "_BYTES_WORTH_COPYING_AHEAD", 0)
    monkeypatch.setattr(open_run, "_ROWS_WORTH_OVERLAPPING", 0)
    (tmp_path / "2026Q3").mkdir()
    for name in ("read", "unread"):
        (tmp_path / "2026Q3" / name).write_text(name)
    return Book.open(tmp_path)


@pytest.mark.parametrize("cleaned", [False, True])
def test_only_what_a_run_reads_is_kept_even_if_the_book_was_cleaned_meanwhile(book, cleaned):
    stored = book.runs_folder / "inputs"
    for _ in range(2):
        with copies.copying_ahead(book, "2026Q3"):
            for begun in copies._ahead.values():
                if begun.result() and cleaned:
                    begun.result()[0].unlink()
            kept = copies.keep_copy(book, book.root / "2026Q3" / "read")
        assert list(stored.iterdir()) == [kept] == [stored / hashlib.sha256(b"read").hexdigest()]
        assert kept.read_text() == "read"


def test_the_seal_waits_for_each_table(book):
    table = pl.DataFrame({"n": range(200_000)})
    with ExitStack() as held:
        run = start_run(book, "2026Q3", "12345678", held)
        run.write_table("long", table)
        run.seal({})
        assert SealedRun.open(run.folder).table("long").equals(table)


def test_a_table_that_could_not_be_written_stops_the_seal(book):
    with ExitStack() as held:
        run = start_run(book, "2026Q3", "12345678", held)
        (run.folder / "tables" / "long.parquet").mkdir()
        run.write_table("long", pl.DataFrame({"n": [1]}))
        with pytest.raises(OSError, match="long"):
            run.seal({})
        assert not run.is_sealed
