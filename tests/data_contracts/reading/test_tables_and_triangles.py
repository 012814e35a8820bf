import numpy as np
import pytest

from closebook.errors import InputError
from closebook_contracts.reading import read_table, read_triangle

CURVES = [
    "term_years,rate\n1,0.025\n2,\n3,0.03\n",
    "Spot curve\nExported;2026-10-01\n\nTerm Years;Rate\n1;2,5 %\n2;\n\n3;3%\nSource: the treasury\n",
    "Term-Years\tRATE\t\n1\t0.025\t\n2\t\t\n3\t3e-2\t\nTotal\t0.055\t\n",
    {"Notes": [["A curve"]], "Curve": [["term_years", "rate"], [1, 0.025], [2], ["3", "3%"]]},
]


@pytest.mark.parametrize("content", CURVES)
def test_a_curve_as_people_save_it(saved, content):
    table, _ = read_table(saved(content))
    assert table.columns == ["term_years", "rate", "source_row"]
    assert table.drop("source_row").rows() == [(1.0, 0.025), (2.0, None), (3.0, 0.03)]


def test_a_table_keeps_text_keys_and_numeric_headers(saved):
    table, notes = read_table(saved("Our rates\ncause,age,1,2\ndeath,40,0.1,0.2\ntotal,40,0.3,0.4"))
    assert table.columns == ["cause", "age", "1", "2", "source_row"]
    assert table.rows() == [("death", 40, 0.1, 0.2, 3), ("total", 40, 0.3, 0.4, 4)]
    assert notes == ["The header is in row 2; skipped 1 title row above it."]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,Rate\n40,n/a\n41,0.2\n42,0.3", 'q.csv, row 2, column "Rate": "n/a" is not a number'),
        ("age,q\n40,0.1\n41,NaN", 'row 3, column "q"'),
        ("age,q\n40,0,1\n41,0,2", "row 2: The row has more cells"),
        ("age;q\n40;1.234", 'Set decimal = "." or "," under [reading.tables."q.csv"]'),
        ("40,0.1\n41,0.2", "No header"),
        ("age,q,Q\n40,0.1,0.2", "already in use"),
        ("age,q\n", "no rows"),
        ("age,q\n(years),(%)\n40,0.1", "row 2: This row looks like units"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place_and_remedy(saved, content, message):
    with pytest.raises(InputError) as refusal:
        read_table(saved(content, "q.csv"))
    assert message in str(refusal.value)


def test_a_table_has_its_own_settings(saved, settings):
    own = settings('reading.tables."tables/q.csv".decimal = ","')
    assert read_table(saved("age;q\n40;1.234", "tables/q.csv"), own)[0]["q"].item() == 1234


AMOUNTS = [[100, 0, -5], [1200, 30, np.nan], [7, np.nan, np.nan]]
LONG = [(0, 0, 100), (0, 1, 0), (0, 2, -5), (1, 0, 1200), (1, 1, 30), (2, 0, 7)]


def long(header, origins, development):
    return "\n".join([header, *(f"{origins[o]},{development(o, lag)},{x}" for o, lag, x in reversed(LONG))])


MONTHS, YEARS, QUARTERS = (
    ["2001-Nov", "2001-Dec", "2002-Jan"],
    ["1981", "1982", "1983"],
    ["2023Q4", "2024Q1", "2024Q2"],
)
SPLIT_YEARS, NUMBERED = ["2010/11", "2011/12", "2012/13"], ["Year 9", "Year 10", "Year 11"]
ENDS = ["2001-11-30", "2001-12-31", "2002-01-31"]
TRIANGLES = [
    ("month,0,1,2\n2002-Jan,7,,\n2001-Nov,100,0,-5\n2001-Dec,1200,30,", MONTHS, "0 1 2"),
    ('Paid\n,12,24,36\n1981,100,0,(5)\n1982,"$1,200",30\n1983,7\nTotal,1307,30,-5', YEARS, "12 24 36"),
    ("Q;Lag 3;Lag 1;Lag 2\n2023Q4;-5;100;0\n2024Q1;;1 200,00;30\n2024Q2;;7;", QUARTERS, "Lag 1 Lag 2 Lag 3"),
    ("block,1,2,3\nb,100,0,-5\na,1200,30,\nc,7,,", ["b", "a", "c"], "1 2 3"),
    ("origin,1981,1982,1983\n1981,100,0,-5\n1982,,1200,30\n1983,0,0,7", YEARS, "0 1 2"),
    ({"T": [["Origin", 0, 1, 2], [1981, 100, 0, -5], [1982, 1200, 30], [1983, 7]]}, YEARS, "0 1 2"),
    (long("origin,lag,amount", SPLIT_YEARS, lambda o, lag: lag), SPLIT_YEARS, "0 1 2"),
    (long("origin,lag,amount", NUMBERED, lambda o, lag: lag), NUMBERED, "0 1 2"),
    (long("origin,lag,amount", QUARTERS, lambda o, lag: lag), QUARTERS, "0 1 2"),
    (long("origin,development,values", YEARS, lambda o, lag: 1981 + o + lag), YEARS, "0 1 2"),
    (long("Incurred Month,Paid Date,Paid", MONTHS, lambda o, lag: ENDS[o + lag]), MONTHS, "0 1 2"),
    (long("a,b,c", YEARS, lambda o, lag: 12 * lag + 12), YEARS, "12 24 36"),
]


@pytest.mark.parametrize(("content", "origins", "lags"), TRIANGLES)
def test_triangles_wide_and_long(saved, content, origins, lags):
    triangle = read_triangle(saved(content))
    assert (triangle.origins, " ".join(triangle.lags)) == (origins, lags)
    np.testing.assert_array_equal(triangle.amounts, AMOUNTS)


def test_skipped_origins_and_lags_leave_gaps(saved):
    triangle = read_triangle(saved("origin,0,1,3\n2024Q1,1,2,3\n2024Q3,4,,"))
    assert (triangle.origins, triangle.lags) == (["2024Q1", "2024Q2", "2024Q3"], ["0", "1", "2", "3"])
    np.testing.assert_array_equal(triangle.amounts, [[1, 2, np.nan, 3], [np.nan] * 4, [4, *[np.nan] * 3]])
    assert [note.split(";")[0] for note in triangle.notes] == [
        "The file skips origin 2024Q2",
        "The file skips lag 2",
    ]


def test_an_origin_with_nothing_paid_stays(saved):
    triangle = read_triangle(saved("origin,0\nNov 2025,5\nDec 2025,"))
    assert triangle.origins == ["Nov 2025", "Dec 2025"]
    np.testing.assert_array_equal(triangle.amounts, [[5], [np.nan]])


def test_other_columns_are_noted_and_kept_by_origin(saved):
    wide = read_triangle(saved("Earned Premium,origin,0,1,Total\n20,1982,3,,3\n10,1981,1,2,3"))
    assert wide.other_columns.to_dict(as_series=False) == {"earned_premium": [10, 20], "total": [3, 3]}
    assert 'The column "Earned Premium" is not a lag, and is ignored.' in wide.notes
    tall = read_triangle(saved("origin,lag,amount,premium,id\n1981,0,1,10,a\n1981,1,2,10,b\n1982,0,3,20,c"))
    assert tall.other_columns.to_dict(as_series=False) == {"premium": [10, 20]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("origin,0,1\n1981,1,x\n1982,2,", 'row 2, column "1": "x" is not a number'),
        ("origin;0;1\n1981;1.234;5", 'Add --decimal "." or --decimal ","'),
        ("origin,0,1\n01/02/2026,1,5\n01/03/2026,1,", "--date-order"),
        ("origin,0,1\n1981,1,5\n1981,1,", "Row 2 has the same origin"),
        ("origin,0,1\n1981,1,5\n1982,1,\n19x3,1,", 'row 4, column "origin": "19x3" is not a period'),
        ("origin,0,1\n1981,1,5\n,1,5", "row 3"),
        ("origin,0,0\n1981,1,5", "same lag"),
        ("origin,,1,2\n1981,1,5,6", "neither a lag nor a name"),
        ("origin,0 (same year),1,2\n1981,1,5,6", "may be lag 0"),
        ("origin,12,24,36 and later\n1981,1,5,6", "may be lag 36"),
        ("1981,100,150\n1982,110,", "No header"),
        ("origin,lag,amount\n1981,0,1\n1981,0,2", "same origin and lag"),
        ("origin,development,amount\n1981,1981,1\n1982,1981,2", "before its origin"),
        ("origin,lag,paid,claims\n1981,0,1,2", 'could be "paid" or "claims"'),
        ({"A": [["origin", 0, 1], [1981, 1, 2]], "B": [["origin", 0, 1], [1981, 3, 4]]}, '--sheet "A"'),
    ],
)
def test_a_faulty_triangle_is_refused_with_its_place_and_remedy(saved, content, message):
    with pytest.raises(InputError) as refusal:
        read_triangle(saved(content))
    assert message in str(refusal.value)


def test_flags_settle_a_triangle(saved):
    file = saved("origin;0\n01/03/2026;1.234\n01/02/2026;5")
    triangle = read_triangle(file, decimal=",", date_order="dmy")
    assert (triangle.origins, triangle.amounts.tolist()) == (["01/02/2026", "01/03/2026"], [[5], [1234]])
    with pytest.raises(InputError, match="--date-order"):
        read_triangle(file, date_order="day")
