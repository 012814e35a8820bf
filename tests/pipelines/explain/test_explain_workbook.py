import shutil
import subprocess

import openpyxl
import pytest

from closebook_pipelines.explain.workbook import write_explanation, write_pack
from tests.explained_book import books, explained, explained_book

SOFFICE = shutil.which("soffice") or shutil.which("libreoffice")
IDS = ["D1", "ltd:X1", "E1", "=2+2", "W1", "policies:X1", "SHUT"]


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    path = tmp_path_factory.mktemp("pack") / "pack.xlsx"
    write_pack(path, books(), [explained(name) for name in IDS], "Chosen by hand.")
    return path


def set_beside(sheet, labels, column, value):
    (row,) = (row for row in sheet.iter_rows() if set(labels) <= {cell.value for cell in row})
    row[column].value = value


@pytest.fixture(scope="module")
def recalculated(pack):
    """The pack as written, and with other inputs. Saving drops the stored results, so all is calculated anew."""
    if not SOFFICE:
        pytest.skip("LibreOffice (soffice) is not installed")
    folder, book = pack.parent, openpyxl.load_workbook(pack)
    book.save(folder / "same.xlsx")
    multiplier = "multiplier, with every margin"
    for number in (2, 3):
        set_beside(book[f"{number} Rates"], ["interest.spread"], 3, -0.01)
    set_beside(book["2 Rates"], ["ltd.termination", multiplier], 3, 0.5)
    set_beside(book["3 Rates"], ["products.endowment.mortality", multiplier], 3, 2)
    set_beside(book["1 Inputs"], ["monthly_benefit"], 1, 2200)
    for age in (60, 64):
        set_beside(book["1 Rates"], [f"age_at_disability {age}, claim_year 3"], 3, 0)
    book.save(folder / "changed.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [
        SOFFICE,
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        "out",
        "same.xlsx",
        "changed.xlsx",
    ]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=300)
    return {
        name: openpyxl.load_workbook(folder / "out" / f"{name}.xlsx", data_only=True)
        for name in ("same", "changed")
    }


def index(book):
    """Recomputed, and of that pasted, for each of IDS."""
    rows = [row for row in book["Index"].iter_rows(values_only=True) if str(row[0]).startswith("Record ")]
    return {name: row[3:5] for name, row in zip(IDS, rows, strict=True)}


def test_libreoffice_recomputes_each_booked_figure(recalculated):
    found = index(recalculated["same"])
    for name, (recomputed, _) in found.items():
        assert recomputed == pytest.approx(float(explained(name).booked), abs=1e-6), name
    assert [name for name, (_, pasted) in found.items() if pasted] == ["policies:X1"]  # its floor


def test_the_stored_results_are_those_of_the_formulas(pack, recalculated):
    for sheet in openpyxl.load_workbook(pack, data_only=True):
        for cell in (cell for row in sheet.iter_rows() for cell in row if isinstance(cell.value, float)):
            again = recalculated["same"][sheet.title][cell.coordinate].value
            assert again == pytest.approx(cell.value, rel=1e-9, abs=1e-9), (sheet.title, cell.coordinate)


def test_the_formulas_follow_other_rates_cells_and_amounts(recalculated):
    found = index(recalculated["changed"])
    for name in ("ltd:X1", "E1"):
        assert explained(name, "dearer").booked != explained(name).booked
        assert found[name][0] == pytest.approx(float(explained(name, "dearer").booked), abs=1e-6)
    certain = sum((2200 - 200) * 1.05 * 1.03 ** (-month / 12) for month in (1, 2, 3))
    assert found["D1"][0] == pytest.approx(certain, abs=0.005)


def test_a_users_text_is_never_a_formula(pack, tmp_path):
    write_explanation(tmp_path / "group.xlsx", books(), explained("UK"))
    for path in (pack, tmp_path / "group.xlsx"):
        cells = (cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row)
        assert {cell.data_type for cell in cells if "=2+2" in str(cell.value)} == {"s"}


def test_the_same_seed_gives_the_same_pack(closebook, tmp_path):
    for name in ("first.xlsx", "second.xlsx"):
        printed = closebook(
            "explain",
            explained_book().root,
            "2026Q3",
            "ltd",
            "--sample",
            2,
            "--seed",
            7,
            "--workbook",
            tmp_path / name,
        )
        assert printed.status == 0 and "2 of the 3" in printed.err
    assert (tmp_path / "first.xlsx").read_bytes() == (tmp_path / "second.xlsx").read_bytes()
    assert openpyxl.load_workbook(tmp_path / "first.xlsx").sheetnames[:2] == ["Index", "1 Summary"]
