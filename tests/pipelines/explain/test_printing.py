from decimal import Decimal
from types import SimpleNamespace

import polars as pl
from openpyxl import load_workbook

from closebook_pipelines.explain import movement_steps, sheets
from closebook_pipelines.explain.explanation import Explanation, Section
from closebook_pipelines.explain.printing import print_explanation
from closebook_pipelines.explain.workbook import write_explanation
from closebook_pipelines.output import Format
from tests.explained_book import books


def test_a_total_includes_the_rows_that_a_terminal_does_not_get(capsys):
    rows = pl.DataFrame({"id": list("abcd"), "amount": map(Decimal, ["40.00", "30.00", "20.00", "10.00"])})
    section = Section("records", "Records", rows, totals=("amount",), shown=2)
    explanation = Explanation("step:interest", "Interest", Decimal(100), Decimal(100), [section], rows)
    print_explanation(SimpleNamespace(heading=str), explanation, Format.TABLE)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["2", "more", "30.00"] in lines and ["total", "100.00"] in lines


def test_a_long_step_counts_all_its_records(capsys, monkeypatch, tmp_path):
    """30,000 records, each of 1.00: the terminal lists 20, the workbook its most, and JSON all."""
    rows = books().values.head(1).join(pl.DataFrame({"n": range(30_000)}), how="cross")
    rows = rows.with_columns(record_id=pl.col("n").cast(pl.String), amount=Decimal("1.00"))
    monkeypatch.setattr(movement_steps, "records_behind", lambda *_: rows)
    step = movement_steps.explain_step(books(), "closing")
    print_explanation(books(), step, Format.TABLE)
    assert ["29,980", "more", "29,980.00"] in map(str.split, capsys.readouterr().out.splitlines())
    assert step.section("records").table.height == 30_000

    monkeypatch.setattr(sheets, "MOST_ROWS", 2)
    write_explanation(tmp_path / "step.xlsx", books(), step)
    *_, rest, total = load_workbook(tmp_path / "step.xlsx", data_only=True)["Summary"].values
    assert (rest[0], rest[4], total[4]) == ("29,998 more", 29_998, 30_000)
