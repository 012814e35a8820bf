import numpy as np
import polars as pl
import pytest

from closebook.errors import InputError
from closebook.rates import Mortality, monthly_rate


def rates(spec, issue_age, years, multiplier=1):
    grid = pl.DataFrame({"policy_year": list(years)}).with_columns(issue_age=issue_age)
    return Mortality.of(spec).annual_rates(grid, multiplier).to_list()


def endowment(spec, age, end_age=121):
    q = np.array(rates(spec, age, range(1, end_age - age + 1)))
    alive = np.concatenate([[1], np.cumprod(1 - q)])
    v = 1.04 ** -np.arange(len(alive))
    return (alive[:-1] * q * v[1:]).sum() + alive[-1] * v[-1]


# Institute and Faculty of Actuaries, Formulae and Tables for Examinations (2002), AM92 at 4%.
@pytest.mark.parametrize(
    ("age", "end_age", "select", "ultimate"),
    [
        (36, 121, 0.19921, 0.19933),
        (71, 121, 0.61093, 0.61548),
        (29, 60, 0.30515, 0.30525),
        (43, 60, 0.52061, 0.52073),
        (59, 60, 0.96154, 0.96154),
    ],
)
def test_am92_assurances(age, end_age, select, ultimate):
    assert endowment("soa:2360", age, end_age) == pytest.approx(select, abs=1e-5)
    assert endowment("soa:2360:ultimate", age, end_age) == pytest.approx(ultimate, abs=1e-5)


def test_am92_at_its_ends_and_its_annuities():
    assert endowment("soa:2360", 17) == pytest.approx(0.10108, abs=1e-5)
    assert endowment("soa:2360", 17, 60) == pytest.approx(0.19459, abs=1e-5)
    assert endowment("soa:2360:ultimate", 90) == pytest.approx(0.84196, abs=1e-5)
    assert endowment("soa:2513", 17) == pytest.approx(0.10127, abs=1e-5)
    discount_rate = 0.04 / 1.04
    assert (1 - endowment("soa:2360", 50)) / discount_rate == pytest.approx(17.454, abs=1e-3)
    assert (1 - endowment("soa:2360:ultimate", 30)) / discount_rate == pytest.approx(21.834, abs=1e-3)


@pytest.mark.parametrize(
    ("id", "issue_age", "years", "printed"),
    [
        pytest.param(2360, 50, [1, 2, 3], [0.001971, 0.002732, 0.003152], id="AM92 by attained age"),
        pytest.param(2362, 56, [5], [0.006181], id="TM92 by attained age"),
        pytest.param(258, 60, [1, 2], [0.00669904, 0.00970168], id="A1967-70 by issue age"),
        pytest.param(1447, 16, [1, 15, 16], [0.00043, 0.00103, 0.00106], id="CIA 1997-04 from 0"),
        pytest.param(1136, 0, [1, 25, 26], [0.00097, 0.00105, 0.00107], id="2001 CSO"),
        pytest.param(3601, 40, [15, 16], [0.00648, 0.00727], id="1975-80 ultimate by issue age"),
    ],
)
def test_printed_cells(id, issue_age, years, printed):
    assert rates(f"soa:{id}", issue_age, years) == printed


def test_death_is_certain_past_the_table_and_from_120_whatever_the_multiplier():
    assert rates("soa:60065", 99, [1, 2], 0.5) == [0.25835 / 2, 1]
    assert rates("soa:1447", 119, [1, 2], 0.5) == [0.225, 1]
    assert rates(0.01, 119, [1, 2], 0) == [0, 1]
    assert Mortality.of("soa:60065").last_ages(pl.DataFrame({"any": [1]})).item() == 99


def test_a_multiplier_may_vary_by_row_and_is_capped():
    assert rates([0.1, 0.4], 30, [1, 2, 3], pl.col("policy_year")) == [0.1, 0.8, 1]


def test_there_is_no_rate_below_the_table():
    assert rates("soa:60065", 14, [0, 1, 2, None]) == [None, None, 0.00041, None]


@pytest.mark.parametrize(
    ("id", "reason"),
    [
        (750, "Termination Voluntary, not mortality"),
        (923, "Projection Scale, not mortality"),
        (950, "remarriage"),
        (3139, "factors"),
        (2718, "numbers of lives"),
        (352, "skip issue ages"),
        (2153, "no ultimate"),
        (1501, "age and year"),
        (3133, "stops at age 17"),
        (3123, "3 parts"),
        ("2965:part2", "Every age needs its own rate"),
        ("3123:part4", "no part 4"),
    ],
)
def test_misleading_tables_are_refused(id, reason):
    with pytest.raises(InputError, match=reason):
        Mortality.of(f"soa:{id}")


COMPANY_SELECT_TABLES = {
    "long": "issue_age,policy_year,age,rate\n40,1,,.01\n40,2,,.02\n41,1,,.015\n41,2,,.025\n"
    ",,42,.03\n,,43,.04",
    "wide": "Issue age,1,2,Ultimate\n40,.01,.02,.03\n41,.015,.025,.04",
    "attained": "age,year_1,year_2,ultimate\n40,.01,,\n41,.015,.02,\n42,,.025,.03\n43,,,.04",
    "last year is ultimate": "age,1,2,3\n40,.01,,\n41,.015,.02,\n42,,.025,.03\n43,,,.04",
}


@pytest.mark.parametrize("text", COMPANY_SELECT_TABLES.values(), ids=COMPANY_SELECT_TABLES)
def test_company_select_layouts_agree(tmp_path, text):
    file = tmp_path / "select.csv"
    file.write_text(text, encoding="utf-8")
    assert rates(file, 40, range(1, 6)) == [0.01, 0.02, 0.03, 0.04, 1]
    assert rates(file, 41, range(1, 4)) == [0.015, 0.025, 0.04]
    assert rates(f"{file}:ultimate", 41, [1, 2]) == [None, 0.03]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("age,rate\n40,.1\n42,.1", r"no rate for age 41, between row 2 .* and row 3"),
        ("age,rate\n40,.1\n41,.1\n40,.2", r"row 4 .* repeats that of row 2"),
        ("age,rate\n40,.1\n41,", "Row 3 has no rate"),
        ("age,rate\n40,.1\n,.1", "row 3 cannot be placed"),
        ("age,rate\n40,2.5", r"row 2 .* per 1,000, write 0.0025"),
        ("age,rate\n40,2%", "Row 2, column rate"),
        ("age,rate\n40.5,.1", "not a whole number"),
        ("age,rate,Rate\n40,.1,.1", "appears twice"),
        ("age,rates\n40,.1", "Did you mean rate"),
        ("age,rate,male\n40,.1,.1", "more than one kind"),
        ("age,sex,rate\n40,X,.1", "write M or F"),
        ("age,rate", "no rows"),
        ("issue_age,0,1\n40,.1,.1", "Count from 1"),
        ("issue_age,1,2,ultimate\n40,.1,,.1\n41,.1,.1,.1\n42,.1,.1,.1", "stop at row 2"),
        ("issue_age,1,2,ultimate\n40,.1,.1,.1\n41,.1,.1,.1\n42,,.1,.1", "start at row 4"),
    ],
)
def test_bad_company_tables_are_refused_with_the_row(tmp_path, text, reason):
    file = tmp_path / "own.csv"
    file.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=reason):
        Mortality.of(file)


def test_twelve_monthly_rates_make_the_annual_rate():
    monthly = pl.DataFrame({"q": [0.0, 0.3, 1]}).select(monthly_rate(pl.col("q"))).to_series()
    assert (1 - (1 - monthly) ** 12).to_list() == pytest.approx([0, 0.3, 1])
