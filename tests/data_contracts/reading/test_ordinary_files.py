"""An ordinary file gives the same records as a clean one, each with the row that its user sees."""

import bz2
import gzip
import io
import random
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

HEADER = ["claim_id", "group_id", "benefit", "incurred_date", "paid_date", "amount"]
RECORDS = [
    ("007", "Société", "dental", date(2026, 1, 31), date(2026, 3, 4), 1234.5),
    ("008", "G2", "short_term", date(2026, 2, 1), date(2026, 2, 20), -500.0),
    ("010", "G2", "dental", date(2026, 5, 6), date(2026, 5, 6), 0.1),
]
LINES = [",".join(map(str, row)) for row in (HEADER, *RECORDS)]
CLEAN = "\n".join(LINES) + "\n"


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def parquet(**changes):
    stream = io.BytesIO()
    pl.DataFrame(RECORDS, schema=HEADER, orient="row").with_columns(**changes).write_parquet(stream)
    return stream.getvalue()


def notes(reading):
    return " ".join(reading.inferences["note"])


def places(reading):
    return reading.findings.select("check", "row", "column").rows()


SAME = {
    "clean": (CLEAN, ""),
    "bom": (CLEAN.encode("utf-8-sig"), ""),
    "utf16": (CLEAN.replace(",", "\t").encode("utf-16"), "UTF-16"),
    "utf16 unmarked": (CLEAN.encode("utf-16-be"), "UTF-16-BE"),
    "windows": (CLEAN.replace("\n", "\r\n").encode("cp1252"), "Windows-1252"),
    "old mac": (CLEAN.replace("\n", "\r"), ""),
    "decomposed": (CLEAN.replace("é", "e\u0301"), ""),
    "semicolons": (CLEAN.replace(",", ";").replace(".", ","), "decimal mark is a comma"),
    "bars": (CLEAN.replace(",", "|"), "bars"),
    "sep line": ("sep=~\n" + CLEAN.replace(",", "~"), "~"),
    "spaced": (CLEAN.replace(",", " , "), ""),
    "spaced quotes": ("\n".join('"' + line.replace(",", '", "') + '"' for line in LINES), ""),
    "trailing delimiters": ("\n".join([LINES[0], *(line + "," for line in LINES[1:])]), ""),
    "one trailing delimiter": (CLEAN.replace("-500.0", "-500.0,"), ""),
    "guarded ids": (CLEAN.replace("007", '="007"'), ""),
    "headers": (CLEAN.replace("claim_id,group_id,benefit", "Claim ID,GroupId, BENEFIT "), ""),
    "names": (CLEAN.replace("short_term", "Short - Term"), ""),
    "ruled": ("\n".join([LINES[0], ",".join(["-----"] * 6), *LINES[1:], "", "(3 rows affected)"]), "note"),
    "joined": ("\n".join([*LINES[:2], LINES[0], *LINES[2:]]), "repeated header"),
    "total": (CLEAN + "Total,,,,,734.60\nRow count,3\n", "It agrees"),
    "bare total": (CLEAN + ",,,,,734.60\n", "It agrees"),
    "subtotals": (
        "\n".join(
            [*LINES[:2], ",Société total,,,,1234.5", *LINES[2:], ",G2 total,,,,-499.9", "TOTAL,,,,,734.6"]
        ),
        "3 totals rows",
    ),
    "gzip": (gzip.compress(CLEAN.encode("utf-16")), "gzip"),
    "bzip2": (bz2.compress(CLEAN.encode()), "bzip2"),
    "zip": (zipped({"payments.csv": CLEAN}), "zip"),
    "parquet": (parquet(), ""),
    "parquet of other types": (
        parquet(
            amount=pl.col("amount").cast(pl.Float32),
            paid_date=pl.col("paid_date").cast(pl.Datetime) + timedelta(hours=9),
            incurred_date=pl.col("incurred_date").cast(pl.String),
            benefit=pl.col("benefit").cast(pl.Categorical),
        ),
        "",
    ),
    "parquet decimals": (parquet(amount=pl.col("amount").cast(pl.Decimal(12, 2))), ""),
    "workbook": ({"Data": [HEADER, *RECORDS]}, ""),
    "workbook of text": ({"Data": [HEADER, *([str(cell) for cell in row] for row in RECORDS)]}, ""),
    "workbook with a cover": ({"Cover": [["Paid claims"]], "Data": [HEADER, *RECORDS]}, 'sheet "Data"'),
}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file_does(read, name):
    content, note = SAME[name]
    reading = read(content)
    assert reading.findings.rows() == []
    assert reading.rows.select(HEADER).rows() == RECORDS
    assert reading.rows_read == 3
    assert note in notes(reading)


@pytest.mark.parametrize("last_note", ["plain", '5" pipe'], ids=["regular", "stray quote"])
def test_rows_are_numbered_as_a_spreadsheet_shows_them(read, last_note):
    lines = ['"Paid claims,', 'third quarter"', "", f"{LINES[0]},note", f'{LINES[1]},"two', 'lines"', ""]
    reading = read("\r\n".join([*lines, f"{LINES[2]},", " ", f"{LINES[3]},{last_note}"]))
    assert reading.rows.select(HEADER).rows() == RECORDS
    assert reading.rows["source_row"].to_list() == [4, 6, 8]
    assert places(reading) == [("unused_column", 3, "note")]


def test_a_workbook_keeps_its_row_numbers_when_the_table_is_away_from_the_corner(read):
    rows = [[], [None, "Paid claims"], [], *([None, None, *row] for row in (HEADER, *RECORDS))]
    reading = read({"Data": rows})
    assert reading.rows.select(HEADER).rows() == RECORDS
    assert reading.rows["source_row"].to_list() == [5, 6, 7]


def test_a_workbook_is_read_as_it_shows(read):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    days = (date(2026, 3, 4) - date(1904, 1, 1)).days
    book.active.append(HEADER)
    book.active.append([7, 12, "dental", datetime(2026, 1, 31, 14, 5), days, 1.234])
    book.active["A2"].number_format = "00000"
    expected = [("00007", "12", "dental", date(2026, 1, 31), date(2026, 3, 4), 1.234)]
    assert read(book).rows.select(HEADER).rows() == expected


def test_spreadsheet_errors_and_uncalculated_formulas_are_not_blanks(read):
    rows = [
        [*HEADER, "reported_date"],
        [*RECORDS[0], "#N/A"],
        ["#REF!", *RECORDS[1][1:]],
        [*RECORDS[2], "=E4"],
    ]
    expected = [(2, "reported_date"), (3, "claim_id"), (4, "reported_date")]
    assert places(read({"Data": rows})) == [("wrong_type", *place) for place in expected]


def test_the_zero_that_a_program_stores_for_a_formula_is_not_an_amount(read):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, ["1", "G", "dental", "2026-01-01", "2026-01-01", "=2*3"])
    assert places(read(stream.getvalue())) == [("wrong_type", 2, "amount")]


def test_two_sheets_that_fit_need_the_setting(read):
    sheets = {"July": [HEADER, RECORDS[0]], "August": [HEADER, *RECORDS[1:]]}
    assert 'Set sheet = "July" under [extracts.claim_payments]' in read(sheets).findings["message"].item()
    assert read(sheets, toml='extracts.claim_payments.sheet = "august"').rows_read == 2
    misspelt = read(sheets, toml='extracts.claim_payments.sheet = "Augst"')
    assert "Did you mean August?" in misspelt.findings["message"].item()


def test_another_script_needs_its_encoding(read):
    content = CLEAN.replace("Société", "Общество").encode("cp1251")
    assert "Set encoding" in read(content).findings["message"].item()
    assert read(content, toml='reading.encoding = "cp1251"').rows["group_id"][0] == "Общество"


def test_a_total_that_disagrees_is_a_warning(read):
    reading = read(CLEAN + "Total,,,,,800\n")
    assert reading.rows_read == 3
    assert reading.findings.select("check", "severity", "row").rows() == [("totals_row", "warning", 5)]
    assert "800.00, but the rows above add up to 734.60" in reading.findings["message"].item()


@pytest.mark.parametrize("row", [",,,,,800", ",Total Foods,,,,800", "Total,G2,dental,2026-01-01,,1", "011"])
def test_a_faulty_record_is_not_taken_for_a_total_or_a_note(read, row):
    reading = read(CLEAN + row)
    assert reading.rows_read == 4
    assert set(reading.findings["check"]) == {"missing_value"}


ENTITIES = {"xl/workbook.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}
REFUSED = {
    "empty": (b"", "empty", None),
    "binary": (bytes(range(256)) * 9, "not text", None),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(60), ".xls", None),
    "html": ("<html><table></table></html>", "HTML", None),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "cut short", None),
    "cut parquet": (parquet()[:-20], "cut short", None),
    "cut workbook": (zipped({"xl/workbook.xml": "<a/>"})[:-9], "cut short", None),
    "hollow workbook": (zipped({"xl/workbook.xml": "<a/>"}), "damaged", None),
    "two in a zip": (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "2 files", None),
    "entities": (zipped(ENTITIES), "entities", None),
    "no header": ("\n".join(LINES[1:]), "No header", 1),
    "sorted header": ("\n".join([LINES[1], LINES[0], *LINES[2:]]), "looks like a record", 1),
    "units": ("\n".join([LINES[0], ",,,,,$000", *LINES[1:]]), "units", 2),
    "open quote": (CLEAN.replace("Société", '"Société'), "not closed", 2),
    "quotes round rows": (CLEAN.replace("007", '"007').replace("010", '010"'), "not closed", 2),
    "mixed encodings": (CLEAN.encode() + b"\xe9,", "another encoding", 5),
    "long cell": (CLEAN.replace("G2", "x" * 40_000), "max_cell_length", 3),
    "very long cell": (CLEAN.replace("G2", "x" * 200_000), "max_cell_length", 3),
    "wide": (LINES[0] + ",x" * 2000, "max_columns", None),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_cannot_be_read_has_one_finding_with_its_cause(read, name):
    content, cause, row = REFUSED[name]
    reading = read(content)
    assert reading.findings.select("severity", "file", "row").rows() == [("error", "2026Q3/file.csv", row)]
    assert cause in reading.findings["message"].item()
    assert reading.rows.is_empty()


def test_size_limits(read):
    swelling = gzip.compress(bytes(1_000_000)) * 5_000
    assert "max_expansion" in read(swelling[:200_000]).findings["message"].item()
    assert "max_megabytes" in read(CLEAN * 9000, toml="reading.max_megabytes = 1").findings["message"].item()
    assert "max_rows" in read(CLEAN, toml="reading.max_rows = 2").findings["message"].item()
    book = openpyxl.Workbook()
    book.active["ALL1000000"] = 1
    assert "stray cell" in read(book).findings["message"].item()


@pytest.mark.parametrize("tail", ["", ","], ids=["last column", "before a blank column"])
def test_an_unquoted_thousands_comma_is_never_read_as_a_small_amount(read, tail):
    lines = [LINES[0] + (tail and ",note"), *(line + tail for line in LINES[1:])]
    reading = read("\n".join(lines).replace("1234.5", "1,234.5"))
    assert reading.findings.filter(severity="error").select("check", "row").rows() == [("unreadable_file", 2)]
    assert reading.rows["amount"].to_list() == [None, -500, 0.1]


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_habits_gives_back_the_records(read, seed):
    rng = random.Random(seed)
    days = [date(2024, 1, 1) + timedelta(rng.randrange(900)) for _ in range(60)]
    records = [
        (f"{n:04}", "É1", "dental", d, d, rng.randrange(-(10**8), 10**8) / 100) for n, d in enumerate(days)
    ]
    delimiter, spelling = rng.choice(",;\t|"), rng.choice(["%d/%m/%Y", "%m/%d/%y", "%d-%b-%y", "%Y%m%d"])
    marks = str.maketrans(",.", rng.choice([",.", ".,", " ,", "'."]))
    lines = ["Claims", delimiter.join(name.replace("_", " ").title() for name in HEADER)]
    for *words, day, _, amount in records:
        money = f"${amount:,.2f}" if amount >= 0 else f"({-amount:,.2f})"
        lines.append(delimiter.join([*words, *[day.strftime(spelling)] * 2, f'"{money.translate(marks)}"']))
    reading = read(
        rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(rng.choice(["utf-8", "utf-16", "cp1252"]))
    )
    assert reading.findings.rows() == []
    assert reading.rows.select(HEADER).rows() == records


@pytest.mark.parametrize("name", ["clean", "parquet", "workbook", "utf16"])
def test_a_damaged_file_never_raises(read, saved, name):
    rng, whole = random.Random(1), saved(SAME[name][0]).path.read_bytes()
    for _ in range(6):
        damaged = bytearray(whole)
        for _ in range(3):
            damaged[rng.randrange(len(whole))] = rng.choice(b'\0",\n\xff9')
        reading = read(bytes(damaged))
        assert reading.rows_read == 3 or reading.findings.height
