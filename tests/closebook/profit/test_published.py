"""Actuaries Institute, Life Insurance and Retirement Valuation, Modules 5 and 6 (2019), and Monash University
ETC3530, Reserving Aspects of Profit Testing."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from closebook.profit.emergence import profit_test
from closebook.profit.measures import summary
from closebook_contracts.basis.profit_cases import load_profit_cases
from tests import published_profit as published

EXAMPLES = Path(__file__).parents[3] / "examples"
PREMIUMS, CLAIMS, EXPENSES = pl.col("premiums"), pl.col("claims"), pl.col("expenses")
NET = PREMIUMS - CLAIMS - EXPENSES
CASH = (PREMIUMS, -CLAIMS, -EXPENSES, NET)
RISE = pl.col("liability").diff()
MARGINS = '[bases.margins]\nproduct.method = "margin_on_services"\n'


def cases(text):
    return load_profit_cases(text.encode(), "case.toml")


def run(text):
    return profit_test(cases(text)).partition_by("basis", maintain_order=True)


def example(name, *changes):
    text = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def term(name, premium):
    return example(name, ("[solve]\nmargin = 0\n", f"annual_premium = {premium}\n")).split("[bases")[0]


def printed(text):
    return np.loadtxt(text.splitlines())[:, 1:]


def same(table, columns, expected, tolerance=1, first_year=1):
    found = table.select(
        (pl.col(c) if isinstance(c, str) else c).alias(f"_{n}") for n, c in enumerate(columns)
    )
    np.testing.assert_allclose(found[first_year:], expected, atol=tolerance, rtol=0)


def percent(table, rate, expected, tolerance=0.1):
    """Profit as a share of the premium, discounted to the start of its year."""
    same(table, [100 * pl.col("profit") / (1 + rate) / PREMIUMS], expected[:, None], tolerance)


def from_nothing(table, rate):
    """As the tables that have no year 0 show it: no liability is held before the first premium."""
    opening, first = table["liability"][0], pl.col("year") == 1
    return table.with_columns(
        pl.col("liability") * (pl.col("year") > 0),
        interest=pl.col("interest") - first * rate * opening,
        profit="signature",
    )


def given(rate, **flows):
    lines = (f"{name} = {np.abs(figures).tolist()}" for name, figures in flows.items())
    return "\n".join([f"interest.rate = {rate}", "[cash_flows]", *lines, ""])


def test_tables_6_1_and_6_2():
    """They start from rounded flows."""
    nothing, realistic = printed(published.TABLE_6_1), printed(published.TABLE_6_2)
    text = (
        given(0, premiums=nothing[:, 0], claims=nothing[:, 1]) + '[bases.nothing]\ncash_flows.method = "none"'
    )
    best, none = run(text)
    same(none, [*CASH, "liability", "profit"], nothing)
    same(best, [*CASH, "liability", RISE, "profit"], realistic, 2)


def test_table_6_8():
    expected, planned = printed(published.TABLE_6_8), [619, 591, 598, 605, 611]
    actual = f"[experience]\ncash_flows.claims = {(-expected[:, 1]).tolist()}"
    (table,) = run(given(0, premiums=expected[:, 0], claims=planned) + actual)
    same(table, [*CASH, "liability", -RISE, "profit"], expected, 0.01)
    assert table["planned_profit"].abs().max() < 1e-9
    assert table["experience_profit"].to_list() == pytest.approx([0, 0, -118.2, -119.6, 0, 0])


def test_tables_6_4_and_6_5():
    """The table runs survivors off on the conservative mortality."""
    bases = "[bases.a]\nproduct.mortality_multiplier = 1.0625\n[bases.b]\nproduct.expense_multiplier = 3.2"
    best, mortality, expenses = run(term("stepped_term", 667.10) + bases)
    same(best, CASH, printed(published.TABLE_6_4))
    expected, columns = printed(published.TABLE_6_5), ["interest", "liability", "profit"]
    same(best, columns, expected[:, :3])
    same(mortality, columns, expected[:, 3:6], 2)
    same(expenses, columns, expected[:, 7:10])
    percent(mortality, 0.03, expected[:, 6], 0.2)
    percent(expenses, 0.03, expected[:, 10])
    for table, opening, tolerance in ((best, -540, 1), (mortality, 304, 2), (expenses, 375, 1)):
        assert table.select("liability", "profit").row(0) == pytest.approx((opening, -opening), abs=tolerance)


def test_tables_6_6_and_6_7():
    on_claims = '[bases.claims]\nextends = "margins"\nproduct.margins.carrier = "claims"'
    best, margins, claims = run(term("stepped_term", 667.10) + MARGINS + on_claims)
    parts = ["gross_premium_liability", "carrier_value", "profit_margin", "liability"]
    same(margins, [*CASH, *parts], printed(published.TABLE_6_6))
    assert margins.select(parts).row(0) == pytest.approx((-540, 5419, 540, 0), abs=1)
    expected = printed(published.TABLE_6_7)
    same(from_nothing(best, 0.03), ["liability", "interest", "profit"], expected[:, :3])
    same(margins, ["liability", "interest", "profit"], expected[:, 3:6])
    percent(margins, 0.03, expected[:, 6])
    # The text's 15.5% discounts claims from the start of each year.
    assert claims["margin_rate"][0] / 1.03 == pytest.approx(0.155, abs=0.001)
    np.testing.assert_allclose(claims["profit"], claims["margin_rate"] * claims["claims"], atol=1e-9)


def test_tables_6_9_and_6_10():
    head = 'risk_discount_rate = 0.085\ndistributable_basis = "solvency"\n'
    text = (
        head
        + term("level_term", 960.09)
        + MARGINS
        + "[bases.solvency]\nproduct.mortality_multiplier = 1.0625"
    )
    (_, margins, solvency), expected = run(text), printed(published.TABLE_6_9)
    same(margins, ["interest", "liability", "profit"], expected[:, :3])
    same(solvency, ["interest", "liability", "profit"], expected[:, 4:7], 2)
    percent(margins, 0.03, expected[:, 3])
    percent(solvency, 0.03, expected[:, 7], 0.3)
    assert (margins["capital"][0], margins["distributable_profit"][1]) == pytest.approx((301, -203), abs=1)
    found = summary(pl.concat([margins]), cases(text).best)
    worth = found.select("pv_profit", "pv_distributable", "cost_of_capital", "capital_strain").row(0)
    assert worth == pytest.approx((436, 365, 436 - 365, 203), abs=1.5)


def test_tables_6_11_to_6_13():
    _, deferring, expensing, _ = run(example("margin_on_services"))
    commission = PREMIUMS * (pl.col("year") == 1)
    same(
        deferring, [PREMIUMS, -CLAIMS, -commission, commission - EXPENSES, NET], printed(published.TABLE_6_11)
    )
    gross, recovery = (pl.col(rate) * pl.col("carrier_value") for rate in ("margin_rate", "recovery_rate"))
    net = pl.col("profit_margin") - pl.col("deferred_costs")
    columns = ["gross_premium_liability", "carrier_value", gross, -recovery, net, "liability"]
    same(deferring, columns, printed(published.TABLE_6_12), first_year=0)
    assert deferring.select("margin_rate", "recovery_rate").row(0) == pytest.approx((0.212, 0.123), abs=0.001)
    for table, expected in zip(
        (deferring, expensing), np.hsplit(printed(published.TABLE_6_13), 2), strict=True
    ):
        same(table, ["liability", "interest", "profit"], expected[:, :3])
        percent(table, 0.03, expected[:, 3])


def test_section_6_4_1():
    text = given(
        0, premiums=[275_000] * 5, claims=[0] * 5, expenses=[50_000] * 5, commission=[750_000, 0, 0, 0, 0]
    )
    dac = 'acquisition = { deferral = "dac_asset", costs = "commission", amortisation_months = 60 }'
    (table,) = run(f'{text}method = "none"\n{dac}')
    assert table["profit"].to_list() == pytest.approx([0, *[75_000] * 5])


NO_LAPSES = (("lapse = [0.2, 0.1]\n", ""), ("initial_expense = 100", "initial_expense = 50"))
FIRST_POLICY = (*NO_LAPSES, ("entry_fee = 0.01, ongoing_fee = 0.015", "entry_fee = 0.03, ongoing_fee = 0.01"))


def test_section_6_5_1():
    free = (("initial_commission = 0.03", ""), ("initial_expense = 50", ""), ("renewal_expense = 50", ""))
    best = run(example("unit_linked", *FIRST_POLICY, *free, ("entry_fee = 0.03, ", "")))[0]
    assert (best["claims"][10], best["profit"][0]) == pytest.approx((16_289, 904), abs=1)
    assert best["liability"][0] + 10_000 == pytest.approx(9_096, abs=1)


@pytest.mark.parametrize(
    ("text", "flows", "bases"),
    [
        (
            example("unit_linked", *FIRST_POLICY).split("product.acquisition")[0]
            + "product.fund.balance_margin = 0.01",
            published.TABLE_6_14,
            published.TABLE_6_15,
        ),
        (example("unit_linked"), published.TABLE_6_16, published.TABLE_6_17),
    ],
    ids=["6.14 and 6.15", "6.16 and 6.17"],
)
def test_unit_linked_tables(text, flows, bases):
    tables, commission = run(text), 0.03 * PREMIUMS
    same(
        tables[0],
        ["unit_reserve", PREMIUMS, -commission, commission - EXPENSES, -CLAIMS, NET],
        printed(flows),
    )
    for table, expected in zip(tables, np.hsplit(printed(bases), 4), strict=True):
        same(from_nothing(table, 0.06), ["liability", "interest", RISE, "profit"], expected)


def disability(expected):
    flows = dict(zip(("premiums", "commission", "expenses", "claims"), expected.T, strict=False))
    return given(0.05, **flows)


def test_table_5_6():
    """It starts from rounded flows, and leaves its opening liability blank."""
    expected = printed(published.TABLE_5_6)
    (table,) = run(disability(expected))
    same(table, [NET, "liability", "interest", "profit"], expected[:, 4:], 3)
    assert table["liability"][0] == pytest.approx(27, abs=3)


def test_tables_6_18_and_6_19():
    flows, expected = printed(published.TABLE_6_18), printed(published.TABLE_6_19)
    (table,) = run(disability(flows) + 'method = "margin_on_services"')
    same(table, [NET], flows[:, 4:], 2)
    parts = ["gross_premium_liability", "carrier_value", "profit_margin", "liability"]
    same(table, [*parts, -RISE, "interest", "profit"], expected[:, :7], 2)
    assert table.select(parts).row(0) == pytest.approx((-186, 4292, 186, 0), abs=2)
    percent(table, 0.05, expected[:, 7])
    (expensed,) = run(disability(flows) + 'method = "margin_on_services"\nacquisition.deferral = "none"')
    assert expensed["margin_rate"][0] == pytest.approx(0.24, abs=0.01)


def test_zeroising_four_cash_flows():
    (table,) = run(given(0, premiums=[0, 15, 0, 8], claims=[8, 0, 5, 0]) + 'method = "zeroised"')
    assert table["profit"].to_list() == [0, -8, 10, 0, 8]


def test_zeroising_the_five_year_endowment():
    dying, leaving = np.array([0.005, 0.006, 0.007, 0.008, 0.009]), np.array([0.1, 0.05, 0.05, 0.01, 0])
    zeroised, none = run(f"""
        interest.rate = 0.04
        policy = {{ issue_age = 55, term_years = 5, sum_insured = 10_000, annual_premium = 2108.81 }}
        [product]
        kind = "endowment"
        mortality = {dying.tolist()}
        lapse = {(leaving / (1 - dying)).tolist()}
        surrender_values = {[0.210881 * year for year in range(1, 5)]}
        initial_commission = 0.5
        renewal_commission = 0.05
        method = "zeroised"
        [bases.other]
        product.method = "gross_premium"
    """)
    each = pl.col("in_force")
    held = pl.col("liability").shift() / each
    columns = [
        (NET + 0.04 * (PREMIUMS - EXPENSES)) / each,
        held,
        0.04 * held,
        -pl.col("liability") / each,
        "vector",
    ]
    expected = [
        [835.70, 1812.62, 1697.18, 1919.15, -7916.50],
        [0, 1172.60, 3211.99, 5342.16, 7612.02],
        [0, 46.90, 128.48, 213.69, 304.48],
        [-1049.47, -3032.12, -5037.66, -7475.00, 0],
        [-213.77, 0, 0, 0, 0],
    ]
    same(zeroised, columns, np.transpose(expected), 0.02)
    assert none["signature"][1] == pytest.approx(-213.77, abs=0.02)


def test_the_pure_endowment_on_four_rates():
    file = cases("""
        risk_discount_rate = 0.09
        interest.rate = 0.07
        solve.rate = 0.06
        policy = { issue_age = 40, term_years = 5, premium_years = 1, sum_insured = 1000 }
        product = { kind = "pure_endowment", mortality = 0, method = "zeroised", zeroisation.rate = 0.05 }
    """)
    table = profit_test(file)
    expected = [
        [747.26, 0, 0, 0, 0],
        [52.31, 57.59, 60.47, 63.49, 66.67],
        [822.70, 863.84, 907.03, 952.38, 0],
        [-23.14, 16.45, 17.28, 18.14, 19.05],
    ]
    same(table, ["premiums", "interest", "liability", "signature"], np.transpose(expected), 0.01)
    found = summary(table, file.best).row(0, named=True)
    assert found["pv_profit"] == pytest.approx(31.19, abs=0.01)
    assert found["margin"] == pytest.approx(31.19 / 747.26, abs=1e-4)
    # Its present values are -21.23, 13.85 and 13.34, so the third year repays the first.
    assert found["payback_years"] == 3
    assert np.dot(expected[3], (1 + found["irr"]) ** -np.arange(5)) == pytest.approx(0, abs=0.02)
