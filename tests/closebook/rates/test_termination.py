from math import prod
from typing import Annotated

import numpy as np
import polars as pl
import pytest
from pydantic import TypeAdapter

from closebook.errors import InputError
from closebook.rates import Termination, monthly_death_and_recovery, terminating_by
from closebook.tables import read_xtbml, search_soa, soa_path


def grid(elimination_months, age, months):
    return pl.DataFrame({"claim_month": list(months)}).with_columns(
        elimination_months=elimination_months, age_at_disability=age
    )


def rates(spec, elimination_months, age, months, multiplier=1):
    return Termination.of(spec).monthly_rates(grid(elimination_months, age, months), multiplier).to_list()


def over(months):
    return 1 - prod(1 - rate for rate in months)


def parts(id):
    return read_xtbml(soa_path(id).read_bytes()).parts


def test_gltd_printed_cells():
    """Transactions of the Society of Actuaries 39 (1987), basic table, male."""
    assert rates("soa:1478", 3, 22, [3, 4, 24]) == pytest.approx([0, 0.1289, 0.0202])
    assert rates("soa:1478", 9, 22, [9, 24]) == pytest.approx([0, 0.0202])
    assert rates("soa:1478", 12, 62, [13]) == pytest.approx([0.0083])
    assert over(rates("soa:1478", 6, 27, range(25, 37))) == pytest.approx(0.1814)


@pytest.mark.parametrize("id", [1478, 1481, 1482, 1491])
def test_gltd_agrees_with_a_plain_loop(id):
    *monthly, yearly = parts(id)
    ages = range(22, 63, 5)
    random = np.random.default_rng(id)
    claims = pl.DataFrame(
        {
            "elimination_months": random.integers(0, 15, 500),
            "age_at_disability": random.integers(17, 70, 500),
            "claim_month": np.concatenate([random.integers(1, 30, 300), random.integers(1, 700, 200)]),
            "multiplier": random.uniform(0, 10, 500),
        }
    )
    expected = []
    for elimination, age, month, multiplier in claims.rows():
        if month <= 24:
            part = monthly[(elimination >= 6) + (elimination >= 12)]
            column = [part.cells.get((max(month, 4), a), 0) for a in ages]
        else:
            years = [max(y for y in range(3, (month + 23) // 12) if (y, a) in yearly.cells) for a in ages]
            column = [yearly.cells[cell] for cell in zip(years, ages, strict=True)]
        rate = min(np.interp(age, ages, column) * multiplier, 1)
        expected.append(0 if month <= elimination else rate if month <= 24 else 1 - (1 - rate) ** (1 / 12))
    actual = Termination.of(f"soa:{id}").monthly_rates(claims, pl.col("multiplier"))
    assert actual.to_list() == pytest.approx(expected)


def test_a_short_elimination_period_takes_the_first_termination_rate_and_not_the_incidence():
    assert rates("soa:1482", 1, 22, [1, 2, 3, 4]) == pytest.approx([0, 0.116, 0.116, 0.116])
    assert Termination.of("soa:1482").shortest_elimination_months(grid(1, 22, [1])).item() == 3


@pytest.mark.parametrize(("id", "first_week"), [(1158, 1), (1159, 2), (1160, 3)])
def test_cida_weeks_make_three_months(id, first_week):
    weekly = [0.8 * parts(id)[0].cells[week, 40] for week in range(first_week, 14)]
    assert over(rates(f"soa:{id}", 0, 40, [1, 2, 3], 0.8)) == pytest.approx(over(weekly))


def test_cida_printed_cells():
    weeks = [parts(1158)[0].cells[week, 20] for week in range(1, 6)]
    first_month = 1 - (1 - over(weeks[:4])) * (1 - weeks[4]) ** (1 / 3)
    assert rates("soa:1158", 0, 20, [1, 4, 24]) == pytest.approx([first_month, 0.28322, 0.0405])
    assert over(rates("soa:1229", 24, 20, range(1, 37))) == pytest.approx(0.30581)


@pytest.mark.parametrize(
    ("id", "age", "months", "printed"),
    [
        (1552, 17, range(1, 13), 0.118),
        (1552, 17, range(13, 16), 0.115),
        (1552, 17, range(22, 25), 0.102),
        (1552, 17, range(25, 37), 0.34),
        (1552, 17, range(109, 121), 0.046),
        (1552, 17, range(121, 133), 0.036),
        (1552, 72, range(289, 301), 0.443),
        (2034, 22, range(16, 19), 0.024),
        (2034, 20, range(121, 133), 0.011),
        (2036, 22, range(25, 37), 0.171),
        (2036, 17, range(121, 133), 0.025),
        (2627, 42, range(121, 133), 0.021301),
    ],
)
def test_quarters_years_and_ultimate_rates(id, age, months, printed):
    assert over(rates(f"soa:{id}", 9, age, months)) == pytest.approx(printed)


def test_deaths_and_recoveries_reproduce_the_2005_studys_own_year_2():
    """Its year 2 rates for males aged 17, 0.0839 and 0.1825, are not read: they follow from the quarters."""
    death, recovery = Termination.of("soa:2034"), Termination.of("soa:2036")
    for months, printed in ((range(13, 25), (0.0839, 0.1825)), (range(25, 37), (0.03, 0.171))):
        died, recovered = monthly_death_and_recovery(grid(9, 17, months), death, recovery).to_numpy().T
        disabled = np.cumprod([1, *(1 - died - recovered)[:-1]])
        assert (disabled @ died, disabled @ recovered) == pytest.approx(printed, abs=1e-4)


def test_deaths_and_recoveries_never_pass_one():
    both = monthly_death_and_recovery(grid(1, 40, [1, 2]), Termination.of(0.9), Termination.of(0.3))
    assert both.to_numpy() == pytest.approx(np.array([[0, 0], [0.75, 0.25]]))


def test_cida_and_idec_families_are_understood():
    idec = search_soa("2012 IDEC Select Termination")["id"][::7]
    for id in [*range(1158, 1230, 5), 1182, 1199, *idec]:
        assert all(0 < rate < 0.7 for rate in rates(f"soa:{id}", 0, 45, range(1, 240)))


def test_a_list_holds_annual_rates_by_claim_year():
    assert over(rates([0.4, 0.1], 0, 40, range(1, 13), 0.5)) == pytest.approx(0.2)
    assert over(rates([0.4, 0.1], 0, 40, range(601, 613))) == pytest.approx(0.1)


def test_a_companys_table(tmp_path):
    file = tmp_path / "own.csv"
    months = ",".join(f"month_{month}" for month in range(10, 13))
    file.write_text(
        f"elimination_months,age_at_disability,{months},year_2\n"
        "9,30,.1,.2,.3,\n9,40,.3,.4,.5,\n11,30,,,.6,\n11,40,,,.8,\n,30,,,,.1\n,40,,,,.2",
        encoding="utf-8",
    )
    assert rates(file, 9, 35, [9, 10, 12]) == pytest.approx([0, 0.2, 0.4])
    assert rates(file, 11, 50, [11, 12]) == pytest.approx([0, 0.8])
    assert over(rates(file, 11, 35, range(37, 49))) == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("soa:2958", "named week"),
        ("soa:2807", "still disabled"),
        ("soa:1583", "soa:1552"),
        ("soa:1230", "Claim Incidence"),
        ("soa:1478:part1", "read whole"),
        ([{"claim_month": 1, "rate": 0.1}, {"claim_year": 2, "rate": 0.1}], "row 1 .* row 2 .* leave a gap"),
        ([{"claim_month": 12, "rate": 0.1}, {"claim_year": 1, "rate": 0.1}], "overlap"),
        ([{"claim_month": 13, "claim_year": 2, "rate": 0.1}], "cannot be placed"),
        ([{"elimination_months": 3, "claim_month": 1, "rate": 0.1}], "from the date of disability"),
        ([{"elimination_months": 3, "claim_month": 6, "rate": 0.1}], "from month 4"),
        ([{"age_at_disability": 30, "year_1": 0.1}, {"age_at_disability": 40, "year_2": 0.1}], "no rate for"),
    ],
)
def test_refusals(spec, reason):
    with pytest.raises(InputError, match=reason):
        Termination.of(spec)


def test_a_field_can_insist_on_the_cause():
    deaths = TypeAdapter(Annotated[Termination, terminating_by("death")])
    assert deaths.validate_python({"M": "soa:1554", "F": 0.02}).keys == ("sex",)
    with pytest.raises(ValueError, match="by recovery"):
        deaths.validate_python("soa:1553")
