from datetime import date

import polars as pl
import pytest

from closebook_assets import queries as sql
from closebook_contracts import spilling
from closebook_pipelines.demo.large import write_large_book
from tests.lean_close import run_lean


@pytest.fixture
def spill_early(monkeypatch):
    """Counts the batches that go to disk."""
    batches, on_disk = [], spilling._on_disk
    monkeypatch.setattr(spilling, "SPILL_ROWS", 3000)
    monkeypatch.setattr(sql, "_BATCH_ROWS", 900)
    monkeypatch.setattr(spilling, "_BATCH_ROWS", 1100)
    monkeypatch.setattr(spilling, "_on_disk", lambda batch: batches.append(batch.height) or on_disk(batch))
    return batches


def test_every_kind_of_column_comes_back_the_same(spill_early):
    rows = pl.DataFrame(
        {
            "text": ["short", None, "longer than the twelve bytes that fit in a view", "é"] * 1000,
            "day": [date(2026, 9, 30), None] * 2000,
            "amount": [n / 7 for n in range(4000)],
            "row": range(4000),
            "flag": [True, None] * 2000,
        }
    ).with_columns(blank=pl.lit(None, pl.String), file=pl.lit("a", pl.Enum(["a"])))[3:]
    kept = pl.col("row") % 5 > 0
    assert spilling.filtered(rows, kept).equals(rows.filter(kept))
    assert sum(spill_early) == rows.filter(kept).height
    assert spilling.filtered(rows, pl.col("row") < 0).equals(rows.clear())


def test_a_close_is_the_same_with_its_payments_on_disk(book, request):
    """With a named segment, an ASO group's exclusions and a totals row."""
    write_large_book(book.root, 0.001, payments=8000, closes=1)
    folder = book.root / "2026Q3"
    for name in ("policies", "disability_claims", "refund_accounts"):
        (folder / f"{name}.csv").unlink()
    with (folder / "basis.toml").open("a", encoding="utf-8") as basis:
        basis.write('\n[segments.west]\ngroups = ["G00001", "G00002"]\n')
    coverages = (folder / "coverages.csv").read_text(encoding="utf-8")
    coverages = coverages.replace("refund", "pooled").replace("pooled", "aso", 1)
    (folder / "coverages.csv").write_text(coverages, encoding="utf-8")
    with (folder / "claim_payments.csv").open("a", encoding="utf-8") as payments:
        payments.write("Total,,,,,1.00\n")
    in_memory = run_lean(book)
    payments = in_memory.table("claim_payments")
    batches = request.getfixturevalue("spill_early")
    on_disk = run_lean(book)
    assert sum(batches) > 3 * 8000
    assert on_disk.table("claim_payments").equals(payments)
    for table in (f"tables/{name}.parquet" for name in in_memory.table_names):
        assert on_disk.verified(table).read_bytes() == in_memory.verified(table).read_bytes()
