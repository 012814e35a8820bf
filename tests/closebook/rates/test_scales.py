from math import prod

import polars as pl
import pytest

from closebook.errors import InputError
from closebook.rates import ByAge, ByYear, Curve, Improvement, ProbabilityByAge, ProbabilityByYear
from closebook.tables import read_xtbml, soa_path


def factors(spec, age, years, base_year):
    grid = pl.DataFrame({"calendar_year": years}).with_columns(age=age)
    return Improvement.of(spec).factors(grid, base_year).to_list()


def test_cida_incidence_is_per_life_and_ends_with_its_table():
    ages = pl.DataFrame({"age": [19, 20, 65, 66]})
    incidence = ProbabilityByAge.of("soa:1230")
    assert incidence.at(ages).to_list() == [None, 0.03397, 0.03555, None]
    assert incidence.at(ages, repeat_last=True).to_list() == [None, 0.03397, 0.03555, 0.03555]


def test_gltd_incidence_is_linear_between_central_ages():
    incidence = ProbabilityByAge.of("soa:1492:part2").at(pl.DataFrame({"age": [22, 24, 27]}))
    assert incidence.to_list() == pytest.approx([0.0008, 0.000836, 0.00089])


def test_rates_per_1000_say_so_in_their_header():
    table = ProbabilityByAge.of(pl.DataFrame({"age": [40], "rate_per_1000": [2.5]}))
    assert table.at(pl.DataFrame({"age": [40]})).item() == 0.0025


def test_the_last_year_repeats():
    years = pl.DataFrame({"year": [0, 1, 2, 50]})
    assert ByYear.of([3, 2]).at(years).to_list() == [None, 3, 2, 2]
    assert ByYear.of(pl.DataFrame({"policy_year": [2, 1], "value": [2, 3]})) == ByYear.of([3, 2])


def test_linton_a_lapses():
    assert ProbabilityByYear.of("soa:750").at(pl.DataFrame({"year": [1]})).item() == 0.1


def test_a_scale_by_age_compounds_both_ways():
    assert factors("soa:923", 1, [1993, 1994, 2004], 1994) == pytest.approx([1 / 0.98, 1, 0.98**10])
    assert factors("soa:923", 0, [1994], 1994) == [None]
    assert factors("soa:923", 125, [2020], 1994) == [1]


def test_a_list_starts_in_the_year_after_the_base_year():
    assert factors([0.02, 0.01], 50, [2020, 2021, 2023], 2020) == pytest.approx([1, 0.98, 0.98 * 0.99**2])


def test_cpm_b_agrees_with_a_plain_product():
    cells = read_xtbml(soa_path(2798).read_bytes()).parts[0].cells

    def product(first, last):
        return prod(1 - cells[80, min(year, 2030)] for year in range(first, last + 1))

    expected = [1 / product(2011, 2014), product(2015, 2015), product(2015, 2060)]
    assert factors("soa:2798", 80, [2010, 2015, 2060], 2014) == pytest.approx(expected)
    assert factors("soa:2798", 80, [2015], 1990) == [None]


def test_a_companys_scale_may_be_wide_by_calendar_year():
    scale = pl.DataFrame({"age": [60, 61], "2021": [0.01, 0.02], "2022": [0.03, 0.04]})
    assert factors(scale, 61, [2023], 2020) == pytest.approx([0.98 * 0.96**2])


def test_a_curve_is_linear_and_flat_beyond_its_ends():
    curve = Curve.of(pl.DataFrame({"term_years": [10.0, 0.5, 2], "rate": [0.05, -0.01, 0.03]}))
    assert curve.at([0, 1.25, 6, 40]) == pytest.approx([-0.01, 0.01, 0.04, 0.05])
    assert Curve.of([0.01, 0.02]).at([1, 1.5, 2]) == pytest.approx([0.01, 0.015, 0.02])


@pytest.mark.parametrize(
    ("kind", "spec", "reason"),
    [
        (ByAge, [0.1], "go by age"),
        (ByAge, "soa:2360", ":ultimate"),
        (ByAge, -1, "below 0"),
        (ProbabilityByAge, "soa:2595", "claim costs"),
        (ProbabilityByAge, "soa:2530", "monthly rates per 1,000"),
        (ByYear, [{"year": 2, "rate": 1}], "from year 1"),
        (ProbabilityByYear, [0.1, 5], "5 at year 2 .* write 0.05"),
        (ProbabilityByYear, "soa:1505", "2 parts"),
        (ProbabilityByYear, "soa:42", "CSO"),
        (Improvement, 1.5, "write 0.015"),
        (Improvement, "soa:1441", "negative"),
        (Improvement, "soa:2963", "exponential"),
        (Improvement, [{"age": 1, "2020": 0.01, "2021": 0.01}, {"age": 2, "2020": 0.01}], "no rate for 2021"),
        (Curve, 4, "write 0.04"),
        (Curve, {"M": 0.04}, "no keys"),
        (Curve, "soa:42", "not a spot curve"),
    ],
)
def test_refusals(kind, spec, reason):
    with pytest.raises(InputError, match=reason):
        kind.of(spec)
