"""Columns as arrays, cells and cents, each against plain Python."""

import calendar
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from closebook.conventions.money import in_cents
from closebook.engine.choosing import each, split_by
from closebook.engine.columns import Columns
from closebook.engine.kernel import assign_cells


@pytest.mark.parametrize("count", [5, 3000])
def test_dates_are_read_alike_in_short_and_long_columns(count):
    days = [date(1968, 1, 1) + timedelta(int(n)) for n in np.random.default_rng(1).integers(0, 1500, count)]
    rows = Columns(pl.DataFrame({"born": [None, *days], "on": date(2020, 2, 28)}))
    found = np.array([rows.month("born"), rows.part_of_month("born"), rows.years_between("born", "on")]).T
    assert np.isnan(found[0]).all()
    assert found[1:].tolist() == [
        [
            12 * day.year + day.month - 1,
            day.day / calendar.monthrange(day.year, day.month)[1],
            2020 - day.year - ((day.month, day.day) > (2, 28)),
        ]
        for day in days
    ]


def test_taken_rows_keep_their_defaults_codes_and_added_columns():
    frame = pl.DataFrame({"rate": [1.0, None, 3.0], "kind": ["b", None, "a"]})
    rows = (
        Columns(frame, {"rate": 0.5, "count": 2, "kind": "b"})
        .adding(n=np.arange(3))
        .take(np.array([2, 1, 1]))
    )
    assert [rows[name].tolist() for name in ("rate", "count")] == [[3, 0.5, 0.5], [2, 2, 2]]
    assert np.isnan(rows["absent"]).all()
    assert rows.is_in("kind", "a", "c").tolist() == [True, False, False]
    assert [(kind, part["n"].tolist()) for kind, part in rows.split_by("kind")] == [("a", [2]), ("b", [1, 1])]
    assert rows.to_frame("n", "rate").rows() == [(3.0, "a", 2), (0.5, None, 1), (0.5, None, 1)]


@pytest.mark.parametrize("codes", [3, 40])
def test_cells_are_numbered_in_the_order_of_their_keys_with_blanks_first(codes):
    random = np.random.default_rng(codes)
    values = {
        "text": [None, *(f"é{n}" if n % 2 else f"Z{n}" for n in range(codes))],
        "whole": [-3, 0, 10**12],
        "small": [-1, 4],
        "rate": [None, 0.02, -0.5],
        "flag": [None, True, False],
        "day": [None, date(1950, 1, 1), date(2020, 1, 1)],
    }
    rows = pl.DataFrame(
        {name: [own[n] for n in random.integers(0, len(own), 500)] for name, own in values.items()}
    )
    numbered, cells = assign_cells(rows, rows.columns)
    assert cells.equals(rows.unique().sort(rows.columns).with_row_index("cell"))
    assert cells[numbered["cell"]].drop("cell").equals(rows)


def test_cents_round_half_away_from_zero_whatever_the_size():
    rows = pl.DataFrame(
        {
            "small": [0.125, -0.125, 0.004999999999999999],
            "nil": 0.0,
            "vast": [1e18, 0, 0],
            "blank": [None, 1.0, 0],
        }
    )
    cents = rows.with_columns(in_cents(rows)).cast(pl.String)
    assert cents.row(0) == ("0.13", "0.00", "1000000000000000000.00", None)
    assert cents["small"].to_list()[1:] == ["-0.13", "0.00"]
    with pytest.raises(pl.exceptions.InvalidOperationError):
        pl.DataFrame({"a": [np.nan]}).pipe(lambda frame: frame.select(in_cents(frame)))


def test_text_that_is_no_number_is_not_taken_for_a_blank():
    with pytest.raises(pl.exceptions.InvalidOperationError):
        Columns(pl.DataFrame({"cola_catch_up": ["false"]}))["cola_catch_up"]


@pytest.mark.parametrize("codes", [[], ["a"], list("bba"), list("bab"), [None, "b", "a"]])
def test_rows_are_split_by_codes_that_lie_together_or_not(codes):
    rows = pl.DataFrame({"code": pl.Series(codes, dtype=pl.String)}).with_row_index()
    expected = [(code, [n for n, own in enumerate(codes) if own == code]) for code in dict.fromkeys(codes)]
    assert [(code, part["index"].to_list()) for code, part in each(rows, "code")] == expected
    assert [code for code, _ in split_by(rows, "code")] == sorted(set(codes), key=str)
