"""The RAA triangle, and Tables 5.2a-d of the Actuaries Institute's Life Insurance and Retirement Valuation (2019)."""

import numpy as np
import polars as pl
import pytest

from closebook.ibnr.methods import BornhuetterFerguson, CapeCod, ChainLadder
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Triangle
from closebook.rates.interest import Interest
from tests.valued_book import Valued


def numbers(text):
    rows = [[float(cell) for cell in line.split()] for line in text.strip().splitlines()]
    width = max(map(len, rows))
    return np.array([row + [np.nan] * (width - len(row)) for row in rows])


# The Reinsurance Association of America's triangle, with its figures as chainladder 0.10.1 gives them.
RAA = Triangle(
    [str(year) for year in range(1981, 1991)],
    range(12, 121, 12),
    numbers("""
        5012  8269 10907 11805 13539 16181 18009 18608 18662 18834
         106  4285  5396 10666 13782 15599 15496 16169 16704
        3410  8992 13873 16141 18735 22214 22863 23466
        5655 11555 15766 21266 23425 26083 27067
        1092  9565 15836 22169 25955 26180
        1513  6445 11702 12935 15852
         557  4020 10946 12314
        1351  6947 13112
        3133  5395
        2063
    """),
    exposure=np.full(10, 40_000.0),
)


@pytest.mark.parametrize(
    ("method", "ibnr"),
    [
        (ChainLadder(), 52_135.23),
        (BornhuetterFerguson(loss_ratio=0.6), 64_459.92),
        (CapeCod(), 59_115.89),
    ],
)
def test_raa_ibnr(method, ibnr):
    assert project(RAA, method).payments.sum() == pytest.approx(ibnr, abs=0.01)


@pytest.mark.parametrize(("last_sigma", "error"), [("mack", 26_909.01), ("log_linear", 26_880.74)])
def test_raa_mack_standard_error(last_sigma, error):
    method = ChainLadder(uncertainty={"model": "mack", "last_sigma": last_sigma})
    assert project(RAA, method).range.standard_error == pytest.approx(error, abs=0.01)


@pytest.mark.parametrize(
    ("method", "ibnr"),
    [
        (ChainLadder(drop_high=1, drop_low=1), 52_449.76),
        (ChainLadder(periods=5, drop_high=1), 44_738.19),
        (ChainLadder(exclude=[{"origin": 1982, "lag": 12}]), 51_014.77),
        (ChainLadder(tail=1.05), 62_791.34),
        (CapeCod(grain="year", trend=0.05), 72_327.82),
    ],
)
def test_raa_with_judgement(method, ibnr):
    assert project(RAA, method).payments.sum() == pytest.approx(ibnr, abs=0.01)


def test_raa_mack_standard_error_of_simple_averages():
    method = ChainLadder(average="simple", uncertainty={"model": "mack"})
    assert project(RAA, method).range.standard_error == pytest.approx(92_549.22, abs=0.01)


TABLE_5_2A = numbers("""
    3331 12811 20370 26656 37667 44414 48701 48701
    1448  9651 16995 30354 40594 44231 44373 44373
    1530 16995 40180 58866 71707 71707 75283 75283
    5161 28674 47432 70340 71690 78111 82007 82007
    6225 27066 46783 48804 60856 66307 69613 69613
    4325 19477 31732 44970 56075 61097 64144 64144
     932 18632 33311 47208 58865 64138 67336 67336
    2232 18854 33708 47770 59566 64902 68138 68138
""")
TABLE_5_2B = numbers("""
     3.85 1.59 1.31 1.41 1.18 1.10 1.00
     6.67 1.76 1.79 1.34 1.09 1.00
    11.11 2.36 1.47 1.22 1.00
     5.56 1.65 1.48 1.02
     4.35 1.73 1.04
     4.50 1.63
    19.99
""")
PREMIUMS = np.array([60125, 65235, 75282, 78970, 80155, 76949, 75410, 77295.0])
YEARS = [str(year) for year in range(2010, 2018)]
HISTORICAL = np.add.outer(range(8), range(8)) < 8
TPD = Triangle(YEARS, range(0, 85, 12), np.where(HISTORICAL, TABLE_5_2A, np.nan), PREMIUMS)
FACE_VALUES = [66_588, 49_202, 34_049, 20_116, 8_534, 3_236, 0]


@pytest.fixture(scope="module")
def tpd():
    method = ChainLadder(
        grain="year", average="simple", immature={"periods": 1, "exposure": "premium"}, discount=True
    )
    return project(TPD, method, Interest(rate=0.05))


def test_table_5_2a_projected_claims(tpd):
    ahead = tpd.development.latest[:, None] + np.cumsum(tpd.units[:, None] * tpd.per_unit, axis=1)
    for origin in range(1, 8):
        assert ahead[origin, :origin] == pytest.approx(TABLE_5_2A[origin, 8 - origin :], abs=1)


def test_table_5_2b_development_factors(tpd):
    assert tpd.development.factors[1:7] == pytest.approx([1.79, 1.42, 1.25, 1.09, 1.05, 1.00], abs=0.005)
    for row, year in enumerate(YEARS[:-1]):
        alone = ChainLadder(exclude=[{"origin": other} for other in YEARS if other != year])
        ratios = project(TPD, alone).development.averages[:7]
        assert ratios == pytest.approx(TABLE_5_2B[row], abs=0.005, nan_ok=True)


def test_table_5_2c_payments_by_year(tpd):
    present = tpd.payments * tpd.discount
    assert tpd.payments[:7] == pytest.approx(FACE_VALUES, abs=1)
    assert present[:7] == pytest.approx([64_983, 45_729, 30_139, 16_958, 6_852, 2_475, 0], abs=1)
    assert (tpd.payments.sum(), present.sum()) == pytest.approx((181_724, 167_136), abs=1)


def test_table_5_2d_loss_ratios(tpd):
    ultimate = tpd.development.latest + tpd.units * tpd.per_unit.sum(axis=1)
    assert ultimate == pytest.approx(TABLE_5_2A[:, -1], abs=1)
    assert (ultimate / PREMIUMS)[:7] == pytest.approx([0.81, 0.68, 1.00, 1.04, 0.87, 0.83, 0.89], abs=0.005)
    assert tpd.expected_rate[-1] == pytest.approx(0.8815, abs=0.00005)


def test_tables_5_2_from_a_books_files(book):
    increments = np.diff(TABLE_5_2A, axis=1, prepend=0)
    reports = [
        f"C{row}{lag},G1,tpd,{2010 + row}-06-15,{2010 + row + lag}-09-01,{increments[row, lag]}"
        for row, lag in np.argwhere(HISTORICAL)
    ]
    premiums = [
        f"G1,tpd,{year}-{month:02}-01,{premium / 12:.4f}"
        for year, premium in zip(YEARS, PREMIUMS, strict=True)
        for month in range(1, 13)
    ]
    book.write(
        "2017Q4",
        basis="""
            interest.rate = 0.05
            [ibnr.tpd]
            method = "chain_ladder"
            by = "reported"
            grain = "year"
            average = "simple"
            immature = { periods = 1, exposure = "premium" }
            discount = true
        """,
        claim_reports="\n".join(["claim_id,group_id,benefit,incurred_date,reported_date,amount", *reports]),
        premiums="\n".join(["group_id,benefit,month,amount", *premiums]),
    )
    valued = Valued(book, "2017Q4")
    ibnr = valued.table("ibnr").filter(basis="statement")
    flows = valued.valuer.cash_flows("statement").cast({pl.Decimal: pl.Float64})
    assert valued.booked() == pytest.approx({"ibnr": 167_136}, abs=1)
    assert ibnr["ultimate"].to_list() == pytest.approx(TABLE_5_2A[:, -1], abs=1)
    assert ibnr["method"].to_list() == ["chain_ladder"] * 7 + ["loss_ratio"]
    by_year = flows.group_by((pl.col("month") - 1) // 12).agg(pl.col("amount").sum()).sort("month")
    assert by_year["amount"].to_list() == pytest.approx(FACE_VALUES[:6], abs=1)
    assert flows["present_value"].sum() == pytest.approx(ibnr["ibnr"].sum(), abs=0.5)
