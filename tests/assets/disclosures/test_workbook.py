import shutil
import subprocess
from datetime import datetime

import openpyxl
import pytest

from closebook_assets.disclosures.workbook import sheets
from closebook_assets.disclosures.workbook.disclosures import write_workbook
from closebook_contracts.results import all_results
from tests.report_data import data_with

TEXTS = ["=1+1", "{=1+1}", "<r><t>bold</t></r>", "http://example.org", "007"]
HEADER = sheets.HEADER_ROW + 1


def table(sheet):
    header, *rows = sheet.iter_rows(min_row=HEADER, values_only=True)
    return [dict(zip(header, row, strict=True)) for row in rows if any(row)]


@pytest.fixture(scope="module")
def data():
    margins = {"ibnr.*.margin": 5, "ibnr.life.margin": 7, "=x": 11}
    return data_with(
        provisions=[
            {"position": 1, "assumption": key, "segment": "life", "amount": a} for key, a in margins.items()
        ],
        findings=[{"check": "c", "severity": "warning", "key": text, "message": "m"} for text in TEXTS],
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("workbook") / "disclosures.xlsx"
    write_workbook(path, data, "2026Q3", "the-run")
    return path


@pytest.fixture(scope="module")
def values(path):
    return openpyxl.load_workbook(path, data_only=True)


def test_the_contents_lead_to_a_sheet_for_every_table(values, data):
    links = [cell for cell in values["Contents"]["B"] if cell.hyperlink]
    assert [cell.hyperlink.location for cell in links] == [f"'{name}'!A1" for name in values.sheetnames[2:]]
    titles = {result.title for result in all_results().values() if result.section and data.has(result)}
    assert titles <= {cell.value for cell in links}
    assert {sheet.freeze_panes[1:] for sheet in values.worksheets[1:]} == {str(HEADER + 1)}


def test_it_opens_on_a_summary_that_agrees_with_the_tables(values, data):
    assert values.active.title == "Summary"
    first = {row[0]: row[1:] for row in reversed(list(values.active.values))}
    net = float(data.tables["balance_sheet"]["statement"].sum())
    assert first["Total"][2] == first["Closing liability"][2] == net
    assert first["Medical"][2] == float(
        data.tables["balance_sheet"].filter(segment="medical")["statement"].sum()
    )


def test_assumptions_are_in_words_beside_their_keys(values):
    [row] = [row for row in table(values["Assumptions"]) if row["Key in basis.toml"] == "ltd.termination"]
    assert row["Assumption"] == "LTD: termination"
    assert row["Value"].startswith("1987 GLTD")


def test_totals_are_by_basis_and_currency(values):
    totals = [
        row for row in table(values["IBNR"]) if row["Segment"] == "Total" and row["Basis"] == "Statement"
    ]
    assert {row["Currency"]: row["IBNR"] for row in totals} == {"CAD": 265, "GBP": 100}
    assert "in each row's currency" in values["IBNR"]["A2"].value
    assert "in CAD" in values["Balance sheet"]["A2"].value


def test_movements_have_a_column_for_each_step(values, data):
    _, _, *steps, closing = table(values["Movements"])[-1].values()
    assert sum(steps) == pytest.approx(closing)
    assert closing == float(data.tables["balance_sheet"]["statement"].sum())


def test_triangles_and_cash_flows_are_wide(values):
    august = next(row for row in table(values["Triangles"]) if row["Origin"] == datetime(2026, 8, 1))
    assert (august["Lag 0"], august["Lag 1"]) == (100, 100)
    claims = next(row for row in table(values["Cash flows"]) if row["Component"] == "Disabled life reserve")
    assert claims["Year 1"] == claims["Present value"] == pytest.approx(3000, rel=0.05)


def test_labels_are_words(values):
    for sheet in ("Balance sheet", "Liabilities", "Movements", "IBNR", "Check outcomes"):
        labels = {value for row in table(values[sheet]) for value in row.values() if isinstance(value, str)}
        assert [label for label in labels if "_" in label and " " not in label] == []


def test_users_text_stays_text(path):
    keys = [row[2] for row in openpyxl.load_workbook(path)["Findings"].iter_rows(min_row=HEADER + 1)]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in keys] == [(t, "s", None) for t in TEXTS]


def test_a_table_that_is_cut_short_says_so_and_has_no_total(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 2)
    data = data_with(blank=True, refund_liabilities=[{"group_id": group, "cfr": 1} for group in "ABC"])
    write_workbook(tmp_path / "cut.xlsx", data, "2026Q3", "the-run")
    sheet = openpyxl.load_workbook(tmp_path / "cut.xlsx")["Refund liabilities"]
    assert [row["Group"] for row in table(sheet)] == ["A", "B"]
    assert "first 2 of 3 rows" in sheet["A4"].value
    assert "closebook export BOOK 2026Q3 refund_liabilities" in sheet["A4"].value


@pytest.mark.skipif(shutil.which("soffice") is None, reason="LibreOffice is not installed.")
def test_libreoffice_recalculates_every_total(path, values, tmp_path):
    formulas = openpyxl.load_workbook(path)
    formulas.save(tmp_path / "bare.xlsx")  # without the results that were stored
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out"]
    subprocess.run([*command, tmp_path / "bare.xlsx"], check=True, capture_output=True)
    again = openpyxl.load_workbook(tmp_path / "out" / "bare.xlsx", data_only=True)
    places = [
        (s.title, cell.coordinate) for s in formulas for row in s for cell in row if cell.data_type == "f"
    ]
    assert len(places) > 20
    for sheet, cell in places:
        assert again[sheet][cell].value == pytest.approx(values[sheet][cell].value, abs=0.005), (sheet, cell)
    assert [row["Amount"] for row in table(again["Provisions"])[3:]] == [5, 7, 11, 23]
