import csv
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from closebook.errors import InputError
from closebook_assets.disclosures.workbook import export
from tests.closed_book import closed_book

TEXTS = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "'quoted", "<r><t>x</t></r>", 'a,"b"\nc', "é007"]


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def run_export(closebook):
    return lambda *arguments: closebook("export", closed_book().root, "2026Q3", *arguments)


def test_a_long_table_is_split_over_sheets_and_loses_nothing(run_export, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "ROWS_PER_PART", 3)
    assert run_export("claim_payments", "disability_claims", "--output", tmp_path / "out.xlsx").status == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert list(book["Contents"].iter_rows(min_row=4, values_only=True)) == [
        ("claim_payments (1)", 1, 3),
        ("claim_payments (2)", 4, 1),
        ("disability_claims", 1, 1),
    ]
    parts = [list(book[f"claim_payments ({number})"].values) for number in (1, 2)]
    rows = [dict(zip(header, row, strict=True)) for header, *rows in parts for row in rows]
    assert [row["amount"] for row in rows] == [100, 100, 150, 9000]
    assert (rows[0]["claim_id"], rows[0]["paid_date"]) == ("1", datetime(2026, 8, 20))
    assert [path.name for path in tmp_path.iterdir()] == ["out.xlsx"]


def test_csv_is_split_over_files(run_export, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "ROWS_PER_PART", 3)
    printed = run_export("claim_payments", "--output", tmp_path / "out.csv")
    rows = read_csv(tmp_path / "out-1.csv") + read_csv(tmp_path / "out-2.csv")
    assert [float(row["amount"]) for row in rows] == [100, 100, 150, 9000]
    assert rows[0]["group_id"] == "'=1+1"
    assert "out-2.csv" in printed.out


def test_a_part_and_its_header_fill_a_sheet(tmp_path):
    written = export.export_csv(tmp_path / "out.csv", {"long": pl.select(n=pl.int_range(1_048_576))})
    assert [file.read_bytes().count(b"\n") for file, _ in written] == [1_048_576, 2]


def test_csv_text_is_no_formula_and_can_be_had_back(tmp_path):
    table = pl.DataFrame({"text": TEXTS, "amount": Decimal("-1.50")})
    export.export_csv(tmp_path / "out.csv", {"texts": table, "none": table.clear()})
    rows = read_csv(tmp_path / "out-texts.csv")
    assert [row["text"] for row in rows if row["text"].lstrip()[0] in "=+-@"] == []
    assert [row["text"].removeprefix("'") for row in rows] == TEXTS
    assert {row["amount"] for row in rows} == {"-1.50"}
    assert read_csv(tmp_path / "out-none.csv") == []


def test_excel_keeps_text_and_what_it_has_no_type_for(tmp_path):
    table = pl.DataFrame({"text": TEXTS, "day": date(1899, 5, 1), "rate": float("inf")})
    export.export_excel(tmp_path / "out.xlsx", {"texts": table, "none": table.clear()}, "Title")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["texts"]
    assert list(sheet.values)[1:] == [(text, "1899-05-01", "inf") for text in TEXTS]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    with pytest.raises(InputError, match="Export it as CSV"):
        export.export_excel(tmp_path / "long.xlsx", {"texts": pl.DataFrame({"text": "x" * 40_000})}, "Title")


def test_refusals_name_their_cause(run_export, tmp_path):
    for table, output, status, cause in [
        ("liabilties", tmp_path / "out.csv", 1, "Did you mean liabilities?"),
        ("liabilities", tmp_path / "absent" / "out.csv", 1, "cannot be written"),
        ("liabilities", tmp_path / "out.pdf", 2, ".xlsx or .csv"),
        ("liabilities", closed_book().root / "2026Q3" / "out.csv", 2, "the book's own files"),
    ]:
        printed = run_export(table, "--output", output)
        assert (printed.status, cause in printed.err, output.exists()) == (status, True, False)
