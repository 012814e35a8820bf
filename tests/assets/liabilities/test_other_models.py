import pytest

from tests.lean_close import run_lean
from tests.valued_book import Valued

BASIS = """
[interest]
rate = 0.05
[bases.statement]
interest.rate = 0.04
[bases.stressed]
extends = "statement"
interest.spread = -0.01
[reinsurance.reinsurers.re]
default_probability = 0
[reinsurance.treaties.share]
kind = "coinsurance"
order = 1
reinsurers = { re = 1 }
benefits = ["care"]
share = 0.25
"""
HEADER = "benefit,kind,date,amount,basis,group_id\n"
FLOWS = """\
care,claims,2026-08-31,500,,
care,claims,2027-09-30,600,,
care,claims,2027-09-02,400,,
care,premiums,2028-09-30,300,,
care,commission,2036-09-30,50,,
pension,maturities,2031-09-30,2000,,G1
pension,maturities,2031-09-30,2200,Statement,G1
pension,maturities,2031-09-30,700,,G2"""


def care(rate, years_earlier=0.0):
    return (1000 / (1 + rate) - 300 / (1 + rate) ** 2 + 50 / (1 + rate) ** 10) / (1 + rate) ** years_earlier


def test_each_basis_discounts_its_own_flows_or_those_that_it_extends(book):
    valued = Valued(book.write(basis=BASIS, liability_cash_flows=HEADER + FLOWS))
    for basis, rate, maturing in (
        ("best_estimate", 0.05, 2700),
        ("statement", 0.04, 2900),
        ("stressed", 0.03, 2900),
    ):
        assert valued.booked(basis, benefit="care") == pytest.approx(
            {"modelled_liability": care(rate), "ceded_modelled_liability": -care(rate) / 4}, abs=0.01
        )
        assert valued.booked(basis, benefit="pension") == pytest.approx(
            {"modelled_liability": maturing / (1 + rate) ** 5}, abs=0.01
        )
    assert valued.row("modelled_liabilities", basis="stressed", group_id="G1")["flows_of"] == "statement"
    assert book.review().findings.select("check", "severity", "row", "amount").rows() == [
        ("impossible_date", "warning", 2, 500)
    ]


@pytest.mark.parametrize(
    ("basis", "rows", "severity", "said"),
    [
        (BASIS, "care,claims,2027-09-30,1,,\ncare,claims,2027-09-30,1,statment,", "error", "no such basis"),
        (BASIS, "care,claims,2027-09-30,1,statement,", "error", "no best estimate flows"),
        (
            BASIS,
            "care,claims,2027-09-30,1,,\ncare,premiums,2027-09-30,1,statement,",
            "warning",
            "have no claims",
        ),
        ("", "care,claims,2027-09-30,1,,", "error", "needs rate under [interest]"),
    ],
)
def test_flows_that_are_incomplete_are_findings(book, basis, rows, severity, said):
    findings = book.write(basis=basis, liability_cash_flows=HEADER + rows).review().findings
    [(found, message)] = findings.filter(check="cash_flows_incomplete").select("severity", "message").rows()
    assert found == severity and said in message


def test_they_reach_movements_maturity_sensitivities_calm_and_explain(book, closebook):
    basis = BASIS.replace("interest.rate = 0.04", "interest.rate = 0.04\ncalm.enabled = true")
    assets = "asset_id,kind,statement_value\nA,cash,5000"
    for close in ("2026Q2", "2026Q3"):
        book.write(close, basis, liability_cash_flows=HEADER + FLOWS, supporting_assets=assets)
    run_lean(book, "2026Q2")
    run = book.run()
    moved = run.table("movements").filter(segment="care", component="modelled_liability")
    steps = {
        step: float(amount) for step, amount in moved.select("step", "amount").rows() if abs(amount) > 0.03
    }
    opening = care(0.04, 0.25) + 500 / 1.04 ** (2 / 12)
    assert steps == pytest.approx(
        {
            "opening": opening,
            "interest": care(0.04) + 500 - opening,
            "expected_payments": -500,
            "closing": care(0.04),
        },
        abs=0.03,
    )
    shocked = run.table("sensitivities").filter(segment="pension", starts_from="statement")["liability"]
    assert sorted({round(float(value)) for value in shocked}) == [
        round(2900 / 1.05**5),
        round(2900 / 1.03**5),
    ]
    tested = run.table("calm_projection").filter(basis="statement", scenario="base")
    outgo = 0.75 * (1000 - 300 + 50) + 2900
    assert float(tested["liability_flows"].sum()) == pytest.approx(outgo, abs=0.02)
    explained = closebook("explain", book.root, "2026Q3", "benefit:care")
    assert explained.status == 0 and "modelled_liabilities" in explained.out
    assert "projected by other models" in (run.folder / "report.html").read_text(encoding="utf-8")
