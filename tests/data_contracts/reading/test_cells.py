"""Each kind of value as people write it, and what is refused or left open."""

from datetime import date

import pytest

from closebook_contracts.columns import Kind, column, sex
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import ExtractModel


class Samples(ExtractModel, key=("record",)):
    record: str = column(Kind.ID, "The record")
    label: str = column(Kind.ID, "An id", optional=True)
    money: float = column(Kind.MONEY, "Money", optional=True)
    fee: float = column(Kind.MONEY, "More money", optional=True, default=0, low=0)
    rate: float = column(Kind.RATE, "A rate", optional=True, high=2)
    count: int = column(Kind.INTEGER, "A count", optional=True)
    day: date = column(Kind.DATE, "A date", optional=True)
    birth_date: date = column(Kind.DATE, "A date of birth", optional=True, personal=True)
    month: date = column(Kind.MONTH, "A month", optional=True)
    flag: bool = column(Kind.FLAG, "A flag", optional=True)
    sex: str = sex(optional=True)


@pytest.fixture
def cells(read):
    def call(toml="", delimiter=";", **columns):
        rows = [
            ["record", *columns],
            *([f"r{n}", *row] for n, row in enumerate(zip(*columns.values(), strict=True))),
        ]
        text = "\n".join(delimiter.join(f'"{cell}"' for cell in row) for row in rows)
        return read(text, Extract("samples", Samples), toml)

    return call


MARCH_4 = date(2026, 3, 4)
READ = [
    ("money", {"$1,234.50": 1234.5, "(500)": -500, "500-": -500, "-$2": -2, "($3.25)": -3.25, "$ -": 0}),
    (
        "money",
        {"\u22125": -5, "1.5E+3": 1500, "CAD 1,000": 1000, "1,23,456.7": 123456.7, ".5": 0.5, "NULL": None},
    ),
    ("money", {"1 234,50": 1234.5, "1\u00a0234,5 €": 1234.5, "1.234.567,8": 1234567.8, "1.234": 1234}),
    ("money", {"1,234,567": 1234567, "1,234": 1234, "1'234.5": 1234.5}),
    ("fee", {"-": 0, "": 0, "\uff11\uff12": 12}),
    ("rate", {"3%": 0.03, "2.487 %": 0.02487, "0.03": 0.03, "(1%)": -0.01, "1.025": 1.025}),
    ("count", {"12": 12, "12.0": 12, " 7 ": 7}),
    ("day", dict.fromkeys(["2026-03-04", "2026/3/4", "20260304", "2026-03-04T23:59:59Z", "46085"], MARCH_4)),
    ("day", dict.fromkeys(["4 Mar 2026", "March 4th, 2026", "04MAR2026:00:00:00", "4 mars 2026"], MARCH_4)),
    ("day", {"04/03/2026": MARCH_4, "31.01.2026": date(2026, 1, 31), "04032026": MARCH_4}),
    ("day", {"3/4/2026 1:05 PM": MARCH_4, "1/31/2026": date(2026, 1, 31)}),
    ("day", {"3/4/26": MARCH_4, "1/31/98": date(1998, 1, 31), "4-Mar-26": MARCH_4}),
    ("day", {"03/03/2026": date(2026, 3, 3)}),
    ("month", dict.fromkeys(["2026-03", "202603", "03/2026", "2026-Mar", "March 2026"], date(2026, 3, 1))),
    ("month", {"2026M03": date(2026, 3, 1), "2026-03-31": date(2026, 3, 1)}),
    ("month", {"Mar-26": date(2026, 3, 1)}),
    ("flag", {"Yes": True, "n": False, "TRUE": True, "0": False, "": None}),
    ("sex", {"Male": "M", "m": "M", " FEMALE ": "F", "f.": "F"}),
    ("label", {"007": "007", " a B ": "a B", "1.10": "1.10", "NA": "NA", "#12": "#12", "1E5": "1E5"}),
]


@pytest.mark.parametrize(("name", "meanings"), READ)
def test_usual_spellings(cells, name, meanings):
    reading = cells(**{name: list(meanings)})
    assert reading.findings.rows() == []
    assert reading.rows[name].to_list() == list(meanings.values())


BAD = [
    (
        "money",
        "1.5",
        "wrong_type",
        ["NaN", "inf", "1e999", "n/a", "3%", "1,23,4", "(5", "-(5)", "5 CR", "2,5", "-"],
    ),
    ("money", "1.5", "out_of_range", ["2e13", "-20000000000000"]),
    ("fee", "1.5", "out_of_range", ["-1"]),
    ("rate", "0.5", "out_of_range", ["4"]),
    ("rate", "0.5", "wrong_type", ["$1", "#DIV/0!"]),
    ("count", "1", "wrong_type", ["1.9"]),
    ("count", "1", "out_of_range", ["1e19"]),
    ("day", "2026-03-04", "wrong_type", ["soon", "2026-03", "2026", "12345", "4 Mxr 2026"]),
    (
        "day",
        "2026-03-04",
        "impossible_date",
        ["2026-02-30", "0024-01-05", "9999-12-31", "1900-01-01", "24-01-05"],
    ),
    ("day", "31/01/2026", "impossible_date", ["01/31/2026", "31/13/2026"]),
    ("month", "2026-03", "impossible_date", ["2026-13"]),
    ("flag", "y", "wrong_type", ["maybe"]),
    ("sex", "F", "unknown_code", ["U", "1"]),
    ("label", "A1", "wrong_type", ["1.23457E+11", "#N/A"]),
]


@pytest.mark.parametrize(("name", "good", "check", "texts"), BAD)
def test_a_bad_cell_is_null_and_has_one_finding(cells, name, good, check, texts):
    others = {"2026-03-04": [f"2026-03-{d}" for d in range(10, 20)], "31/01/2026": ["30/01/2026"]}.get(
        good, []
    )
    reading = cells(**{name: [*texts, good, *others]})
    expected = [(check, n + 2, name, f"r{n}") for n in range(len(texts))]
    assert reading.findings.select("check", "row", "column", "key").rows() == expected
    assert reading.rows[name].is_null().arg_true().to_list() == list(range(len(texts)))


@pytest.mark.parametrize("text", ["NaN", "inf", "2e13"])
def test_the_quick_path_refuses_what_the_careful_one_does(cells, text):
    assert cells(money=["1.5", text]).findings["row"].to_list() == [3]


OPEN = [
    ("day", ["03/04/2026", "05/06/2026"], "date_order", '"dmy"', date(2026, 4, 3)),
    ("day", ["03/04/2026", "05/06/2026"], "date_order", '"mdy"', MARCH_4),
    ("day", ["26/03/04", "26/03/15"], "date_order", '"ymd"', MARCH_4),
    ("money", ["1.234", "950"], "decimal", '"."', 1.234),
    ("money", ["1.234", "950"], "decimal", '","', 1234),
    ("money", ["1,234", "2,500"], "decimal", '"."', 1234),
    ("birth_date", ["1/31/25", "2/28/64"], "two_digit_years_from", "1920", date(1925, 1, 31)),
    ("day", ["1/31/60", "2/28/26"], "two_digit_years_from", "1970", date(2060, 1, 31)),
]


@pytest.mark.parametrize(("name", "texts", "key", "value", "first"), OPEN)
def test_what_is_truly_ambiguous_stops_and_names_its_setting(cells, name, texts, key, value, first):
    (found,) = cells(**{name: texts}).findings.iter_rows(named=True)
    assert (found["check"], found["row"], found["column"]) == ("ambiguous_format", 2, name)
    assert f"Set {key} = " in found["message"]
    settled = cells(f"reading.{key} = {value}", **{name: texts})
    assert settled.findings.is_empty()
    assert settled.rows[name][0] == first


def test_one_column_settles_another_and_the_report_says_so(cells):
    reading = cells(money=["1.234"], fee=["2,50"], day=["03/04/2026"], birth_date=["1/31/1970"])
    assert reading.rows.select("money", "day").row(0) == (1234, MARCH_4)
    assert dict(reading.inferences.filter(column="day").select("column", "note").rows()) == {
        "day": "Dates are in the order month, day, year, as the file's other dates show."
    }


def test_commas_between_cells_settle_a_number_only_where_the_column_agrees(cells):
    assert cells(delimiter=",", money=["1,234"]).rows["money"].item() == 1234
    assert cells(delimiter=",", rate=["1.234"]).rows["rate"].item() == 1.234
    assert cells(delimiter=",", money=["1.234"]).findings["check"].item() == "ambiguous_format"


def test_one_slip_does_not_turn_a_column_round(cells):
    firsts = [f"{month:02}/01/{year}" for year in (2023, 2024, 2025) for month in range(1, 13)]
    assert cells(day=[*firsts, "13/01/2025"]).findings["check"].item() == "ambiguous_format"
    assert cells('reading.date_order = "mdy"', day=[*firsts, "13/01/2025"]).findings["row"].item() == 38


def test_a_setting_does_not_spoil_a_file_that_needs_none(cells):
    reading = cells('reading = { decimal = ",", date_order = "dmy" }', money=["12.5"], day=["1/31/2026"])
    assert reading.rows.select("money", "day").row(0) == (12.5, date(2026, 1, 31))


def test_mixed_currencies_are_refused(cells):
    assert "mixes currencies" in cells(money=["$5", "€5"]).findings["message"].item()


def test_blanks_of_the_company(cells):
    reading = cells(
        'reading.blanks = ["N/A", "9999-12-31", "-1"]', money=["n/a"], day=["9999-12-31"], count=["-1"]
    )
    assert reading.findings.is_empty()
    assert reading.rows.select("money", "day", "count").row(0) == (None, None, None)


def test_no_message_quotes_a_date_of_birth(cells):
    reading = cells(birth_date=["1970-02-30"], money=["1971-03-04"])
    assert reading.findings.height == 2
    assert not reading.findings["message"].str.contains("197").any()


def test_a_workbook_tells_numbers_from_text_that_looks_like_them(read):
    extract = Extract("samples", Samples)
    assert read({"S": [["record", "money"], ["a", 1.234], ["b", "2,50"]]}, extract).rows[
        "money"
    ].to_list() == [1.234, 2.5]
    assert (
        read({"S": [["record", "money"], ["a", "1.234"]]}, extract).findings["check"].item()
        == "ambiguous_format"
    )
    assert read({"S": [["record", "rate"], ["a", 1.2345678e-8]]}, extract).rows["rate"].item() == 1.2345678e-8


def test_dates_that_excel_half_converted_are_refused(read):
    days = [date(2026, 1, 2), date(2026, 5, 2), date(2026, 9, 3), "13/02/2026"]
    rows = [["record", "day"], *([f"r{n}", day] for n, day in enumerate(days))]
    assert "swapped" in read({"S": rows}, Extract("samples", Samples)).findings["message"].item()
