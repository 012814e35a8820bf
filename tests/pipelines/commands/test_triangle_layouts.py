"""One triangle, as people lay it out. Its factors are 2 and 1.1, so its IBNR is 22 + 144."""

import io

import polars as pl
import pytest

import closebook as library
from closebook.errors import InputError


@pytest.fixture
def command(closebook, tmp_path):
    def call(text, *flags):
        file = tmp_path / "triangle.csv"
        file.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return closebook("ibnr", file, "--format", "csv", *flags)

    return call


def in_library(text, cumulative, interest=None, **keys):
    frame = pl.read_csv(io.StringIO(text.replace(" / ", "\n")))
    return library.value_ibnr(frame, library.ChainLadder(**keys), interest, cumulative=cumulative)


CUT = "origin,0,1,2 / 5,{0},{0},{1} / 6,{0},{2},{3} / 7,500,{4},{5} / 8,500,{4}, / 9,500,,"
EVERYWHERE = {
    "zeros": ("origin,1,2,3 / 2023,100,200,220 / 2024,110,220,0 / 2025,120,0,0", True, 166),
    "incremental zeros": ("origin,1,2,3 / 2023,100,100,20 / 2024,110,110,0 / 2025,120,0,0", False, 166),
    "some zeros": ("origin,1,2,3 / 2023,100,200,220 / 2024,110,220,0 / 2025,120,,", True, 166),
    "carried forward": ("origin,1,2,3 / 2023,100,200,220 / 2024,110,220,220 / 2025,120,120,120", True, 166),
    "a year to come": (
        "origin,1,2,3 / 2023,100,100,20 / 2024,110,110,0 / 2025,120,0,0 / 2026,0,0,0",
        False,
        166,
    ),
    "a true zero": ("origin,1,2,3 / 2023,100,100,- / 2024,110,110,- / 2025,120,-,-", False, 120),
    "dashes": ("origin,1,2,3 / 2023,100,200,220 / 2024,110,220,- / 2025,120,-,--", True, 166),
    "NA": ("origin,1,2,3 / 2023,100,200,220 / 2024,110,220,NA / 2025,120,n/a,#N/A", True, 166),
    "Schedule P": (
        "origin,2023,2024,2025 / 2023,100,200,220 / 2024,XXX,110,220 / 2025,XXX,XXX,120",
        True,
        166,
    ),
    "first age 15": ("origin,15,27,39 / 2023,100,100,20 / 2024,110,110, / 2025,120,,", False, 166),
    "first age 24": ("origin,24,36,48 / 2023,100,100,20 / 2024,110,110, / 2025,120,,", False, 166),
    "turned": ("Development,1,2,3 / 1,100,110,120 / 2,200,220, / 3,220,,", True, 166),
    "turned, with zeros": ("lag,2023,2024,2025 / 12,100,110,120 / 24,200,220,0 / 36,220,0,0", True, 166),
    "lag report": (
        "Paid Month,2025-01,2025-02,2025-03 / 2025-01,100,, / 2025-02,100,110, / 2025-03,20,110,120",
        False,
        166,
    ),
    "cut": (CUT.format("", 200, 300, 200, 300, 200), False, 700),
    "cut, with zeros": (CUT.format(0, 200, 300, 200, 300, 200), False, 700),
    "cut and added up": (CUT.format("", 200, 300, 500, 800, 1000), True, 700),
    "cut, added up, with zeros": (CUT.format(0, 200, 300, 500, 800, 1000), True, 700),
    "true totals with no early cells": (CUT.format("", 1000, 800, 1000, 800, 1000), True, 700),
    "the same, with zeros": (CUT.format(0, 1000, 800, 1000, 800, 1000), True, 700),
}


@pytest.mark.parametrize(("text", "cumulative", "total"), EVERYWHERE.values(), ids=EVERYWHERE)
def test_the_command_and_the_library_agree(command, text, cumulative, total):
    assert command(text, "--cumulative" if cumulative else "--incremental").table["ibnr"].sum() == total
    assert in_library(text, cumulative).records["amount"].sum() == total


@pytest.mark.parametrize(
    "text",
    [
        '"","1","2","3" / "2023",100,100,20 / "2024",110,110,NA / "2025",120,NA,NA',
        ",2023,2024,2025 / 0,100,110,120 / 1,100,110, / 2,20,,",
        "Lag report /  / Paid,Jan-25,Feb-25,Mar-25,Total / Mar-25,20,110,120,250 / "
        "Feb-25,100,110,-,210 / Jan-25,100,-,-,100 / Total,220,220,120,560",
        "origin,valuation_date,amount / 2023,2024-03-31,100 / 2023,2025-03-31,100 / 2023,2026-03-31,20 / "
        "2024,2025-03-31,110 / 2024,2026-03-31,110 / 2025,2026-03-31,120",
    ],
)
def test_files_with_other_headers(command, text):
    assert command(text, "--incremental").table["ibnr"].sum() == 166


def test_what_is_inferred_is_said(command):
    zeros, cut = EVERYWHERE["zeros"][0], EVERYWHERE["cut"][0]
    assert "3 cells beyond" in command(zeros, "--cumulative").err
    assert "3 cells beyond" in in_library(zeros, True).notes["message"][0]
    assert "periods 5 to 6 lack" in command(cut, "--incremental").err
    assert in_library(cut, False).notes["check"].to_list() == ["ibnr_history_cut"]


def test_history_from_overrules_the_cells(command):
    zeros = EVERYWHERE["cut, with zeros"][0]
    # The factors are 1,900 / 1,000 and 1,700 / 1,100.
    as_zeros = 800 * (17 / 11 - 1) + 500 * (1.9 * 17 / 11 - 1)
    printed = command(zeros, "--incremental", "--history-from", "inception")
    assert printed.table["ibnr"].sum() == pytest.approx(as_zeros, abs=0.01)
    part = "origin,0,1 / 2023,90,100 / 2024,100,100 / 2025,100,"
    assert in_library(part, False, history_from=2024).records["amount"].sum() == 100
    assert "--history-from is 2020" in command(part, "--incremental", "--history-from", "2020").err


QUARTERS = [f"{year}-{month:02}-28" for year in (2024, 2025) for month in (3, 6, 9, 12)]
DATED = [f"{2024 + o},{day},{100 * (n + 1)}" for o in (0, 1) for n, day in enumerate(QUARTERS[4 * o :])]
FULL = "2024,100,200,300,400,500,600,700,800"


@pytest.mark.parametrize(
    "text",
    [
        " / ".join(["origin,valuation_date,amount", *DATED]),
        f"origin,3,6,9,12,15,18,21,24 / {FULL} / 2025,100,200,300,400,,,,",
        f"origin,1,2,3,4,5,6,7,8 / {FULL} / 2025,100,200,300,400,0,0,0,0",
    ],
)
def test_yearly_origins_with_quarterly_lags_are_discounted_by_quarters(command, text):
    present = pytest.approx(sum(100 / 1.05 ** ((quarter + 0.5) / 4) for quarter in range(4)), abs=0.005)
    printed = command(text, "--cumulative", "--interest", "0.05", "--grain", "year")
    assert printed.table["ibnr"].sum() == present and "stops short" not in printed.err
    valued = in_library(text, True, library.Interest(rate=0.05), grain="year", discount=True)
    assert float(valued.records["amount"].sum()) == present and valued.cash_flows["month"].max() == 12


def test_lags_that_are_longer_than_origins_are_refused(command):
    text = "origin,2024,2025 / 2024Q3,100,50 / 2024Q4,50,100 / 2025Q1,,150"
    assert "not of one age" in command(text, "--incremental").err
    with pytest.raises(InputError, match="not of one age"):
        in_library(text, False)


def test_a_bad_cell_of_a_turned_file_is_named_where_it_is(command):
    printed = command("Lag,2023,2024 / 0,100,1x0 / 1,100,", "--incremental")
    assert 'row 2, column "2024": "1x0"' in printed.err
