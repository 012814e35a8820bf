"""Files whose cells are sound, but whose rows are split up, in other units, or not all meant to count."""

import io
import random
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from pydantic import ValidationError

from closebook_contracts.reading import assign_files

HEADER = ["claim_id", "group_id", "benefit", "incurred_date", "paid_date", "amount"]
TOP = ",".join(HEADER)
OWN = "[extracts.claim_payments]\n"
CLAIM = "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age"


def paid(claim, amount, benefit="dental"):
    return [claim, "G", benefit, datetime(2026, 8, 5), datetime(2026, 9, 5), amount]


def csv(*rows, more=""):
    lines = (f"C{n},G,dental,2026-08-05,2026-09-05,{row}" for n, row in enumerate(rows))
    return "\n".join([TOP + more, *lines])


def found(reading):
    return reading.findings.select("check", "severity").rows()


def parquet(rows):
    stream = io.BytesIO()
    rows.write_parquet(stream)
    return stream.getvalue()


def test_sources_may_be_sheets_of_one_workbook(read, settings):
    toml = """
        extracts.claim_payments.sources.a = { files = "file.csv", sheet = "Dental" }
        extracts.claim_payments.sources.b = { files = "file.csv", sheet = "Medical" }
    """
    assigned, findings = assign_files(["file.csv"], settings(toml))
    assert (assigned, findings.height) == ({"claim_payments": ["file.csv"]}, 0)
    reading = read({"Dental": [HEADER, paid("A", 1)], "Medical": [HEADER, paid("B", 2)]}, toml=toml)
    assert found(reading) == []
    assert reading.rows.select("source_file", "source_row", "amount").rows() == [
        ("2026Q3/file.csv [Dental]", 2, 1),
        ("2026Q3/file.csv [Medical]", 2, 2),
    ]


def test_rows_that_go_on_without_a_header_are_an_error_until_they_are_read(read):
    sheets = {"Result": [HEADER, paid("A", 1)], "Result (2)": [paid("B", 2), paid(3, 4)], "Result (3)": []}
    assert found(read(sheets)) == [("unread_sheet", "error")]
    assert 'sheets = ["Result", "Result (2)"]' in read(sheets).findings["message"].item()
    whole = read(sheets, toml=OWN + 'sheets = "result*"')
    assert (found(whole), whole.rows.select("source_row", "amount").rows()) == ([], [(2, 1), (1, 2), (2, 4)])
    assert found(read(sheets, toml='reading.ignore_sheets = "* (2)"')) == []
    assert "Did you mean Result?" in read(sheets, toml=OWN + 'sheets = "Resolt"').findings["message"].item()


def test_any_other_sheet_of_records_is_a_warning(read):
    book = openpyxl.Workbook()
    sheets = {
        "July": [HEADER, paid("A", 1)],
        "August": [["Paid claims"], HEADER, paid("B", 2)],
        "Hidden": [paid("C", 3)],
        "Deaths": [["member_id", "death_date"], ["M1", datetime(2026, 1, 5)]],
        "Billing": [["Group", "Month", "Premium"], *[["G", n, 100] for n in range(5)]],
        "Cover": [["Run on", datetime(2026, 10, 2)], ["By", "Systems"]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Hidden"].sheet_state = "hidden"
    reading = read(book, toml=OWN + 'sheet = "July"')
    assert set(found(reading)) == {("unread_sheet", "warning")}
    assert sorted(reading.findings["key"]) == ["August", "Billing", "Deaths", "Hidden"]


def test_a_column_for_each_benefit(read):
    text = "Policy,Month,Dental Prem,LTD Prem\nG1,2026-08,10,20\nG2,2026-08,30,\nTotal,,40,20"
    toml = """
        [extracts.premiums]
        columns.group_id = "Policy"
        by_benefit.amount = { dental = "Dental Prem", ltd = "LTD Prem" }
    """
    reading = read(text, "premiums", toml)
    assert found(reading) == []
    expected = [("G1", "dental", 10), ("G2", "dental", 30), ("G1", "ltd", 20)]
    assert reading.rows.select("group_id", "benefit", "amount").rows() == expected
    assert reading.rows.select("source_file", "source_row").is_unique().all()
    bad = read(text.replace("30,", "30,x").rpartition("\n")[0], "premiums", toml)
    assert bad.findings.select("check", "row", "column").rows() == [("wrong_type", 3, "LTD Prem")]


def test_columns_may_be_added_together(read):
    text = csv("0.1,0.2", ",4", "8,", "1,x", ",", more=",Tax")
    reading = read(text, toml=OWN + 'add_columns.amount = "Tax"')
    assert reading.rows["amount"].to_list() == [0.3, 4, 8, None, None]
    assert reading.findings.select("check", "row").rows() == [("wrong_type", 5), ("missing_value", 6)]
    assert 'under "Tax"' in reading.findings["message"][0]


def test_sources_that_share_a_file_never_read_a_row_twice(read):
    def split(second):
        toml = f"""
            extracts.claim_payments.sources.a = {{ files = "file.csv", keep_rows.Kind = "P" }}
            extracts.claim_payments.sources.b = {{ files = "file.csv", keep_rows.Kind = {second} }}
        """
        return read(csv("1,P", "2,R", "4,X", more=",Kind"), toml=toml)

    apart = split('"R"')
    assert (found(apart), apart.rows["amount"].to_list()) == ([], [1, 2])
    assert (apart.left_out["row"].to_list(), apart.rows_read) == ([4], 3)
    assert "would count twice" in split('["R", "P"]').findings["message"].item()


def test_filtered_rows_are_counted_and_not_judged(read):
    text = csv("1,Paid", "oops,VOID", "4,", "8,paid", more=",Status") + "\nTotal,,,,,13,"
    reading = read(text, toml=OWN + 'skip_rows.status = ["void", ""]')
    assert (found(reading), reading.rows["amount"].to_list()) == ([], [1, 8])
    assert (reading.left_out["row"].to_list(), reading.rows_read) == ([3, 4], 4)
    assert 'skip_rows left out 2 of 4 rows: blank (1), "VOID" (1).' in reading.inferences["note"]
    assert found(read(text, toml=OWN + 'keep_rows.Status = "Payd"')) == [("unread_status", "warning")]
    assert found(read(text, toml=OWN + 'keep_rows.State = "Paid"')) == [("missing_column", "error")]


def test_a_filter_on_members_names_none(read):
    reading = read(
        "member_id,death_date\nM77,2026-01-05\nM88,2026-01-05",
        "deaths",
        'extracts.deaths.skip_rows.member_id = "M77"',
    )
    assert reading.rows["member_id"].to_list() == ["M88"]
    assert "M77" not in str([*reading.inferences["note"], *reading.left_out["reason"]])


@pytest.mark.parametrize(
    ("header", "cells", "toml", "shown"),
    [
        ("PmtStatus", ("P", "V"), "", '"P" (1), "V" (1)'),
        ("Code", ("Paid", "Void"), "", '"Void" (1)'),
        ("Status", ("P", "V"), 'ignore_columns = "*"', '"V" (1)'),
        ("Status", ("Paid", "Reversed"), 'ignore_columns = "Status"', '"Reversed" (1)'),
        ("Status", ("P", "V"), 'ignore_columns = "Status"', '"V" (1)'),
        ("Void Date", ("", "2026-09-09"), "", "filled in 1 row"),
    ],
)
def test_an_unread_status_shows_its_values(read, header, cells, toml, shown):
    reading = read(csv(*(f"1,{cell}" for cell in cells), more=f",{header}"), toml=OWN + toml)
    assert found(reading) == [("unread_status", "warning")]
    message = reading.findings["message"].item()
    assert shown in message and "keep_rows" in message and "ignore" not in message


def test_other_columns_are_not_taken_for_a_status(read):
    text = csv("1,M,ON", "2,S,BC", more=",Marital Status,State")
    assert found(read(text)) == [("unused_column", "warning")] * 2


def test_units_are_converted(read):
    days = [0, 30, 90, 119, 180, 365, 730]
    rows = [f"D{n},G,M,F,1980-01-01,2026-01-05,open,{n},65,600" for n in days]
    text = "\n".join([CLAIM.replace("elimination_months", "EP (days)") + ",monthly_benefit", *rows])
    toml = """
        [extracts.disability_claims]
        columns.elimination_months = "EP (days)"
        units = { elimination_months = "days", monthly_benefit = "weekly" }
    """
    reading = read(text, "disability_claims", toml)
    assert found(reading) == []
    assert reading.rows["elimination_months"].to_list() == [0, 1, 3, 4, 6, 12, 24]
    assert set(reading.rows["monthly_benefit"]) == {2600}
    assert read(csv("1.1"), toml=OWN + 'units.amount = "thousands"').rows["amount"].item() == 1100


@pytest.mark.parametrize(
    ("toml", "remedy"),
    [
        ('units.amount = "days"', "It may be in cents, thousands, millions"),
        ('sheet = "a"\nsheets = "b"', "Keep one"),
        ('by_benefit.amount.ltd = "L"\nconstants.benefit = "x"', "gives benefit"),
    ],
)
def test_settings_that_cannot_be_are_refused(settings, toml, remedy):
    with pytest.raises(ValidationError, match=remedy):
        settings(OWN + toml)


@pytest.mark.parametrize(("epoch", "year"), [("sas", 1960), ("stata", 1960), ("r", 1970)])
def test_day_numbers_need_their_epoch(read, epoch, year):
    rng = random.Random(year)
    lives = [
        (
            date(1955, 1, 1) + timedelta(rng.randrange(16_000)),
            date(2024, 1, 1) + timedelta(rng.randrange(900)),
        )
        for _ in range(20)
    ]
    numbers = [[(day - date(year, 1, 1)).days for day in life] for life in lives]
    text = "member_id,birth_date,death_date\n" + "\n".join(
        f"M{n},{a},{b}" for n, (a, b) in enumerate(numbers)
    )
    unset = read(text, "deaths").findings.filter(column="death_date")
    assert unset.select("check", "severity").rows() == [("ambiguous_format", "error")]
    assert 'epoch = "sas"' in unset["message"].item()
    reading = read(text, "deaths", f'reading.epoch = "{epoch}"')
    assert (found(reading), reading.rows.select("birth_date", "death_date").rows()) == ([], lives)


def test_old_dates_in_excel_s_numbers_are_no_doubt(read):
    reading = read("member_id,birth_date,death_date\nM1,12000,32874", "deaths")
    assert (found(reading), reading.rows["death_date"].item()) == ([], date(1990, 1, 1))


IDS = {
    "decimal": pl.Series([Decimal(1000), Decimal(123456789012345)], dtype=pl.Decimal(38, 10)),
    "float": pl.Series([1000.0, 123456789012345.0]),
    "integer": pl.Series([1000, 123456789012345]),
    "text of floats": pl.Series(["1000.0", "123456789012345.0"]),
}


@pytest.mark.parametrize("kind", [*IDS, "excel"])
def test_an_id_is_the_same_whatever_holds_it(read, kind):
    rows = pl.DataFrame({"member_id": IDS.get(kind, IDS["float"]), "death_date": date(2026, 1, 5)})
    content = {"Sheet": [rows.columns, *rows.rows()]} if kind == "excel" else parquet(rows)
    assert read(content, "deaths").rows["member_id"].to_list() == ["1000", "123456789012345"]


def test_ids_that_floats_have_rounded_are_refused_and_points_in_ids_are_kept(read):
    for ids in (pl.Series([12345678901234567890.0]), pl.Series([123456789.0], dtype=pl.Float32)):
        rounded = pl.DataFrame({"member_id": ids, "death_date": date(2026, 1, 5)})
        assert found(read(parquet(rounded), "deaths")) == [("wrong_type", "error")]
    in_excel = {"Sheet": [["member_id", "death_date"], [123456789012345678, "2026-01-05"]]}
    assert found(read(in_excel, "deaths")) == [("wrong_type", "error")]
    kept = read("member_id,death_date\n7.0,2026-01-05\n7.1,2026-01-05", "deaths")
    assert kept.rows["member_id"].to_list() == ["7.0", "7.1"]


def test_parquet_s_timestamps_keep_their_dates(read):
    """The file has INT96 timestamps, as Spark writes them, with births in 9999, 1 and 1950."""
    older = (Path(__file__).parent / "int96_timestamps.parquet").read_bytes()
    reading = read(older, "deaths", 'reading.blanks = ["9999-12-31", "0001-01-01"]')
    assert found(reading) == []
    assert reading.rows["birth_date"].to_list() == [None, None, date(1950, 6, 1)]
    nanoseconds = pl.Series([datetime(1969, 12, 31, 23, 59)], dtype=pl.Datetime("ns"))
    newer = parquet(pl.DataFrame({"member_id": "M", "death_date": nanoseconds}))
    assert read(newer, "deaths").rows["death_date"].item() == date(1969, 12, 31)


def test_small_files_that_would_swell_are_refused_at_once(read):
    def workbook(fill):
        stream = io.BytesIO()
        with xlsxwriter.Workbook(stream) as book:
            sheet = book.add_worksheet("Paid")
            sheet.write_row(0, 0, HEADER)
            fill(sheet)
        return stream.getvalue()

    long = "x" * 30_000
    repeated = pl.select(claim_id=pl.repeat(long, 100, dtype=pl.Categorical))
    for content, cause in (
        (workbook(lambda sheet: sheet.write("CV1048576", "x")), "row 1,048,576 and column CV"),
        (workbook(lambda sheet: sheet.write_column(1, 0, [long] * 100)), "would swell to 3"),
        (parquet(repeated), "would swell to 3"),
    ):
        assert cause in read(content, toml="reading.max_expansion = 2").findings["message"].item()


def test_a_subfolder_is_read_only_by_a_pattern_that_names_it(settings):
    names = ["paid_1.csv", "late/paid_2.csv", "late/deep/paid_3.csv", "letters/a.pdf"]
    assigned, findings = assign_files(names, settings(OWN + 'files = "paid_*.csv"'))
    assert assigned == {"claim_payments": ["paid_1.csv"]}
    assert "late has 2 data files" in findings["message"].item()
    toml = 'reading.ignore = "late/deep"\n' + OWN + 'files = ["paid_*.csv", "late/*.csv"]'
    assigned, findings = assign_files(names, settings(toml))
    assert (assigned, findings.height) == ({"claim_payments": ["late/paid_2.csv", "paid_1.csv"]}, 0)
