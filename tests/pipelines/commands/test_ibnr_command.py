import json
from inspect import cleandoc

import pytest

# Factors 450 / 300 = 1.5 and 165 / 150 = 1.1.
INCREMENTAL = "origin,premium,0,1,2\n2023,250,100,50,15\n2024,400,200,100,\n2025,600,300,,"


@pytest.fixture
def ibnr(closebook, tmp_path):
    def call(text, flags="--incremental"):
        file = tmp_path / "triangle.csv"
        file.write_text(cleandoc(text) + "\n", encoding="utf-8")
        return closebook("ibnr", file, "--format", "csv", *flags.split())

    return call


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        (INCREMENTAL, "--incremental"),
        ("origin,12,24,36\n2023,100,150,165\n2024,200,300,\n2025,300,,", "--cumulative"),
        (
            "origin,lag,amount\n2025,0,300\n2023,0,100\n2023,1,50\n2023,2,15\n2024,0,200\n2024,1,100",
            "--incremental",
        ),
    ],
)
def test_wide_long_and_cumulative_files_agree(ibnr, text, flag):
    table = ibnr(text, flag).table
    assert table.columns == ["origin", "latest", "completion", "ultimate", "ibnr"]
    assert table.drop("completion").rows() == [
        (2023, 165, 165, 0),
        (2024, 300, 330, 30),
        (2025, 300, 495, 195),
    ]
    assert table["completion"].to_list() == pytest.approx([1, 1 / 1.1, 1 / 1.65])


def test_a_column_that_is_no_lag_is_ignored_with_a_note_unless_it_is_used(ibnr):
    assert '"premium" is not a lag' in ibnr(INCREMENTAL).err
    assert "ignored" not in ibnr(INCREMENTAL, "--incremental --method cape_cod --premium Premium").err


def test_json_and_the_total_row(ibnr):
    assert [row["ibnr"] for row in json.loads(ibnr(INCREMENTAL, "--incremental --format json").out)] == [
        0,
        30,
        195,
    ]
    total = ibnr(INCREMENTAL, "--incremental --format table").out.splitlines()[-1]
    assert total.split() == ["total", "765.00", "990.00", "225.00"]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--select 0=2 --tail 1.2", [33, 96, 492]),
        ("--exclude 2023:1", [0, 0, 150]),
        ("--margin 0.1", [0, 33, 214.5]),
        ("--immature 1 --premium premium --loss-ratio 0.8", [0, 30, 180]),
        ("--immature 1 --members premium --experience-periods 1 --trend 0.1 --grain year", [0, 30, 244.5]),
        ("--method bornhuetter_ferguson --premium 330 --loss-ratio 0.5", [0, 15, 65]),
        ("--interest 0.21 --grain year", [0, 30 / 1.1, 150 / 1.1 + 45 / 1.331]),
    ],
)
def test_methods_and_judgement(ibnr, flags, expected):
    assert ibnr(INCREMENTAL, f"--incremental {flags}").table["ibnr"].to_list() == pytest.approx(
        expected, abs=0.005
    )


def test_factors_and_payments(ibnr):
    factors = ibnr(INCREMENTAL, "--incremental --table factors --select 1=1.2 --tail 1.05").table
    assert factors.select("lag", "factor", "source", "average").rows() == [
        (0, 1.5, "average", 1.5),
        (1, 1.2, "selected", 1.1),
        (2, 1.05, "tail", None),
    ]
    assert ibnr(INCREMENTAL, "--incremental --table payments").table.rows() == [(1, 180, 180), (2, 45, 45)]


def test_a_percentile_raises_the_ibnr_to_it(ibnr):
    text = "origin,0,1\n2023,100,140\n2024,100,160\n2025,100,"
    flags = "--cumulative --uncertainty mack --percentile 0.9"
    # sigma^2 = 100 x (0.1^2 + 0.1^2) = 2, so the squared error is 2 x 100 + 100^2 x 2 / 200 = 300.
    measured = ibnr(text, f"{flags} --table uncertainty").table.row(0, named=True)
    assert (measured["estimate"], measured["standard_error"]) == (50, 17.32)
    printed = ibnr(text, flags)
    assert printed.table["ibnr"].sum() == measured["at_percentile"] > 50
    assert "standard error of 17.32" in printed.err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("origin,0,1\n2022,100,10\n2023,100,30\n2024,200,40\n2025,50,", [0, 0, 0, 10]),
        ("origin,0,1,2\n2025,100,50,10", [0]),
        ("origin,0\n2025,100", [0]),
        ("origin,0,1\n2024,100,-20\n2025,50,", [0, -10]),
        ("origin,0,1,2\n2023,100,0,10\n2024,200,0,\n2025,0,,", [0, 20, 0]),
    ],
    ids=["trapezoid", "one origin", "one cell", "recoveries", "zeros"],
)
def test_shapes(ibnr, text, expected):
    assert ibnr(text).table["ibnr"].to_list() == expected


def test_a_hole_in_an_incremental_row_is_refused(ibnr):
    printed = ibnr("origin,0,1,2\n2023,100,,15\n2024,200,100,\n2025,300,,")
    assert (printed.status, printed.out) == (1, "")
    assert "triangle.csv" in printed.err and "origin 2023 at lag 1" in printed.err


def test_a_hole_in_a_cumulative_row_loses_only_its_ratios(ibnr):
    printed = ibnr("origin,0,1,2\n2022,90,,900\n2023,100,150,165\n2024,200,300,\n2025,300,,", "--cumulative")
    assert printed.table["ibnr"].to_list() == [0, 0, 30, 195]
    assert "2022 has a blank" in printed.err


def test_blank_and_short_rows_are_not_zeros(ibnr):
    printed = ibnr("origin,0,1,2\n2023,100,50,15\n2024,200,,\n2025,300,,\n2026,,,")
    assert printed.table["ibnr"].to_list() == [0, 130, 195, None]
    assert "2026 has no amounts" in printed.err and "2024 stops short" in printed.err


def test_the_reading_flags_are_passed_on(ibnr):
    text = "origin;0;1\n2024;1.000;500\n2025;2.000;"
    assert ibnr(text, "--incremental --decimal ,").table["ibnr"].to_list() == [0, 1000]


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--cumulative", 2, "exactly one"),
        ("--interest 0.05", 2, "--grain"),
        ("--interest 5 --grain year", 2, "0.05"),
        ("--loss-ratio 0.8", 2, "--loss-ratio has no use"),
        ("--method cape_cod", 2, "--premium or --members"),
        ("--method cape_cod --premium premium --loss-ratio 0.8", 2, "no use"),
        ("--method cape_cod --premium premium --uncertainty mack", 2, "no use"),
        ("--method bornhuetter_ferguson --premium premium --loss-ratio 80", 2, "write 0.8"),
        ("--method bornhuetter_ferguson --members premium --loss-ratio 0.8", 2, "goes with --premium"),
        ("--percentile 0.75", 2, "--uncertainty"),
        ("--periods 0", 2, "--periods"),
        ("--tail nan", 2, "--tail"),
        ("--select 1", 2, "1=1.25"),
        ("--select 0=0", 2, "--select"),
        ("--exclude 2019", 1, "no origin 2019"),
        ("--exclude 2024:1", 1, "no ratio from lag 1"),
        ("--method cape_cod --premium premum", 1, "Did you mean premium?"),
    ],
)
def test_slips_are_named(ibnr, flags, status, words):
    printed = ibnr(INCREMENTAL, f"--incremental {flags}")
    assert (printed.status, printed.out) == (status, "")
    assert words in " ".join(printed.err.split())


def test_the_form_is_never_guessed(ibnr):
    assert ibnr(INCREMENTAL, "").status == 2


def test_a_missing_file_is_named(closebook, tmp_path):
    printed = closebook("ibnr", tmp_path / "absent.csv", "--cumulative")
    assert printed.status == 1 and "absent.csv" in printed.err
