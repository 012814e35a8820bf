"""Rates keyed by any column, in bands, as products, and select then ultimate."""

from io import StringIO

import numpy as np
import polars as pl
import pytest

from closebook.errors import InputError
from closebook.rates import ByAge, ByYear, Mortality, ProbabilityByYear, Termination
from closebook.rates.cells import rate_cells


def table(text):
    return pl.read_csv(StringIO(text.replace(" ", "\n")), infer_schema=False)


def grid(**columns):
    return pl.DataFrame(columns)


def test_naming_a_column_is_enough_and_a_code_without_a_rate_has_none():
    rates = ByYear.of(table("plan,province,year,rate 01,ON,1,0.1 01,ON,2,0.2 1,ON,1,0.3"))
    assert rates.keys == ("plan", "province")
    rows = grid(
        plan=["01", "01", "1", "1", None], province=["ON", "ON", "ON", "QC", "ON"], year=[1, 9, 9, 1, 1]
    )
    assert rates.at(rows).to_list() == [0.1, 0.2, 0.3, None, None]


@pytest.mark.parametrize(
    "spec",
    [
        table("issue_age,rate <40,1 40-49,2 50+,3"),
        table("issue_age_from,rate 0,1 40,2 50,3"),
        table("issue_age_from,issue_age_to,rate 0,39,1 40,49,2 50,,3"),
        {"by": "issue_age", "0-39": 1, "40-49": 2, "50+": 3},
    ],
)
def test_a_band_holds_both_its_ends(spec):
    assert ByYear.of(spec).at(grid(issue_age=[39, 40, 49, 50, 99], year=[1] * 5)).to_list() == [1, 2, 2, 3, 3]


def test_random_bands_and_codes_agree_with_a_plain_search():
    random = np.random.default_rng(7)
    rows = [
        {"plan": plan, "cover_from": int(low), "term_years": term, "rate": float(random.random())}
        for plan in "abc"
        for term in (10, 20)
        for low in np.unique(random.integers(5, 100, 5))
    ]
    records = grid(
        plan=random.choice(list("abcd"), 400),
        cover=random.integers(0, 240, 400) / 2,
        term_years=random.choice([10, 15, 20], 400),
    ).with_columns(year=1)

    def search(plan, cover, term, _):
        below = [r for r in rows if (r["plan"], r["term_years"]) == (plan, term) and r["cover_from"] <= cover]
        return below[-1]["rate"] if below else None

    rates, expected = ByYear.of(rows), [search(*record) for record in records.rows()]
    assert rates.at(records).to_list() == expected
    placed, cells = rate_cells(records, [rates])
    assert rates.at(cells.with_columns(year=1)).gather(placed["cell"]).to_list() == expected


def test_only_the_columns_and_bands_that_are_used_enter_the_cell():
    records = grid(sum_insured=[5.0, 99.99, 100.0, 7000.0], plan=list("abcd"))
    placed, cells = rate_cells(records, [ByYear.of(table("sum_insured_from,rate 0,1 100,2"))])
    assert (placed["cell"].to_list(), cells.columns) == ([0, 0, 1, 1], ["cell", "sum_insured"])
    assert placed["sum_insured"].equals(records["sum_insured"])


def test_bands_of_age_at_disability_are_steps_and_not_interpolated():
    rates = Termination.of(
        table("age_at_disability,claim_month,rate 20-44,1-6,0.1 20-44,7+,0.05 45-64,1+,0.02")
    )
    rows = grid(age_at_disability=[44, 44, 45, 65], claim_month=[6, 30, 6, 6]).with_columns(
        elimination_months=0
    )
    assert rates.monthly_rates(rows).to_list() == pytest.approx([0.1, 0.05, 0.02, None])


def test_factors_multiply_the_rate_before_it_is_capped():
    factors = [{"by": "plan", "a": 2, "b": 30}, [1, 1.5], table("attained_age,rate <41,1 41+,1.1")]
    rates = Mortality.of({"M": 0.1, "F": 0.05, "times": factors})
    rows = grid(sex=list("MMFM"), plan=list("aabc"), policy_year=[1, 2, 1, 1]).with_columns(issue_age=40)
    assert rates.annual_rates(rows, 0.9).to_list() == pytest.approx([0.18, 0.297, 1, None])
    assert rates.sources(rows).is_null().to_list() == [False, False, False, True]
    assert rates != Mortality.of({"M": 0.1, "F": 0.05})
    assert rates == Mortality.of(rates.spec)
    assert ProbabilityByYear.of({"table": [0.2, 0.6], "times": [2]}).at(grid(year=[1, 2])).to_list() == [
        0.4,
        1,
    ]


def test_select_rates_turn_to_an_ultimate_table_by_attained_age():
    ultimate = table("attained_age,rate 40-42,0.1 43+,0.05")
    rates = Termination.of({"select": [0.5, 0.3], "select_years": 2, "ultimate": ultimate})
    rows = grid(claim_month=[12, 24, 25, 37]).with_columns(age_at_disability=40, elimination_months=0)
    assert (1 - (1 - rates.monthly_rates(rows)) ** 12).to_list() == pytest.approx([0.5, 0.3, 0.1, 0.05])


def test_a_scale_by_issue_age_and_duration_repeats_its_last_year():
    scale = ByAge.of(table("issue_age,duration,rate 40,1-10,2 40,11-20,5"))
    assert scale.at(grid(issue_age=[40] * 3, year=[10, 11, 30], age=[49, 50, 69])).to_list() == [2, 5, 5]


def test_blanks_have_a_rate_only_if_the_table_names_them():
    rates = ByYear.of({"by": "rating", "(blank)": 0, "5": 0.005})
    assert rates.at(grid(rating=[None, 5.0, 6.0], year=[1] * 3)).to_list() == [0, 0.005, None]


def test_classes_may_still_be_called_select_ultimate_and_table():
    assert ByYear.of({"select": 1, "ultimate": 2, "table": 3}).keys == ("rate_class",)


@pytest.mark.parametrize(
    ("kind", "spec", "message"),
    [
        (
            ByYear,
            table("issue_age,rate 30-40,1 40-50,2"),
            "issue_age 30-40 overlap those for issue_age 40-50",
        ),
        (ByYear, table("issue_age,rate 50-40,1"), "Row 1, column issue_age"),
        (ByYear, table("age,rate 40,1"), "attained_age, issue_age or age_at_disability"),
        (ByYear, table("polcy_year,rate 1,1"), "Did you mean policy_year"),
        (ByYear, table("year,exposure,rate 1,10,1 2,11,1"), "If exposure is no key"),
        (ByYear, table("share,rate a,1"), "keeps that name"),
        (ByYear, table("plan_to,rate 1,1"), "not plan_from"),
        (ByAge, table("issue_age,duration,rate 40,1,2 40,3,5"), "no rate for issue_age 40, year 2"),
        (Termination, table("duration,rate 1,0.1"), "not understood"),
        (Mortality, table("issue_age,policy_year,rate 40,1+,0.1"), "select period has no end"),
        (Mortality, {"table": 0.1, "times": [1.2, 1.1]}, "For factors by year"),
        (Mortality, {"select": 0.1, "select_years": 2}, "ultimate ="),
        (ProbabilityByYear, table("plan,rate a,5"), "For 5%"),
    ],
)
def test_what_could_be_misread_is_refused(kind, spec, message):
    with pytest.raises(InputError, match=message):
        kind.of(spec)
