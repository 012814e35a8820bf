"""A book whose rates go by its own columns, against plain loops. All figures are at 30 September 2026."""

import polars as pl
import pytest

from closebook_assets.analysis.movements import states
from closebook_contracts.basis.shocks import standard_shocks
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.explain.explaining import explain_subject
from closebook_pipelines.explain.explanation import Books
from closebook_pipelines.explain.subjects import find
from tests.lazy_book import LazyBook
from tests.valued_book import Valued, movements

V = 1.04 ** (-1 / 12)
TABLES = {
    "recovery": "diagnosis,age_at_disability,claim_year,rate 01,<45,1,0.4 01,<45,2+,0.2 01,45+,1+,0.15 X,18-64,1+,0.05",
    "ultimate": "attained_age_from,attained_age_to,rate 30,49,0.04 50,64,0.01",
    "size": "monthly_benefit_from,rate 0,1.1 3000,0.8",
    "values": "issue_age,policy_year,rate 40,1-3,0.1 40,4+,0.3 50,1-3,0.2 50,4+,0.4",
    "renewal": "issue_age,duration,rate 40,1-5,2 40,6-10,5",
    "extras": "rating,policy_year,rate_per_1000 (blank),1,0 F5,1-6,5 F5,7,0",
    "yrt": "province,issue_age,policy_year,rate_per_1000 ON,30-59,1-4,3 ON,30-59,5-20,6 QC,30-59,1-20,4",
}
TABLES["yrt_by_zone"] = TABLES["yrt"].replace("province", "zone")
BASIS = """
[interest]
rate = 0.04
[ibnr.ltd]
method = "none"
[ltd]
death = { by = "diagnosis", "01" = 0.02, X = 0.1 }
recovery = { select = "recovery.csv", select_years = 3, ultimate = "ultimate.csv", times = ["size.csv"] }
death_multiplier = 0.9
recovery_multiplier = 0.95
occupation = { months = 24, any_multiplier = 1.3 }
[extracts.policies]
group_by = ["sex", "channel"]
columns = { channel = "Sold by" }
[products.endowment]
kind = "endowment"
mortality = { table = 0.004, times = [{ by = "province", ON = 1, QC = 1.25 }] }
lapse = 0.05
surrender_values = "values.csv"
[products.renewable]
kind = "term"
mortality = { table = 0.003, times = [{ by = "sum_insured", "<205000" = 1, "205000+" = 0.5 }] }
benefit_indexation = 0.05
premium_scale = "renewal.csv"
flat_extra = "extras.csv"
flat_extra_mortality = 0.8
[reinsurance.reinsurers]
re = { default_probability = 0 }
[reinsurance.treaties.yrt]
kind = "surplus"
order = 1
retention = 60000
benefits = ["endowment"]
reinsurers = { re = 1 }
allowance_rate = 0.1
yrt = { rates = "yrt.csv", multiplier = 1.2 }
[reinsurance.treaties.claims]
kind = "surplus"
order = 2
monthly_retention = 2500
benefits = ["ltd"]
reinsurers = { re = 1 }
"""
CLAIMS = """
claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit,cola_rate,Diagnosis
A,G,MA,F,1981-01-15,2025-08-10,open,6,65,2990,0.03,01
B,G,MB,M,1970-01-15,2022-08-10,open,6,65,5000,0,X
"""
POLICIES = """
policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,province,rating,Sold by
E1,endowment,M,40,2024-08-10,10,100000,8000,1,ON,,agent
E2,endowment,F,50,2023-02-10,10,240000,20000,1,QC,,web
R1,renewable,M,40,2023-08-10,10,200000,700,1,ON,F5,agent
R2,renewable,F,40,2023-08-10,10,300000,900,1,QC,,agent
"""  # noqa: E501


def written(book, basis=BASIS, close="2026Q3", claims=CLAIMS, policies=POLICIES):
    book.write(close, basis, disability_claims=claims, policies=policies)
    for name, text in TABLES.items():
        (book.root / f"{name}.csv").write_text(text.replace(" ", "\n"), encoding="utf-8")
    return book


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Its second quarter has a column, and rates by it, that its first lacked; and has dropped another."""
    book = LazyBook(tmp_path_factory.mktemp("keyed"))
    start, end = BASIS.index("death = "), BASIS.index("occupation")
    earlier = BASIS[:start] + 'termination = { by = "plan", a = 0.2, b = 0.1 }\n' + BASIS[end:]
    claims = CLAIMS.replace("Diagnosis", "plan").replace(",01\n", ",a\n").replace(",X\n", ",b\n")
    left = "C,G,MC,M,1975-01-15,2022-08-10,open,6,65,1000,0,a"
    earlier = earlier.replace("province", "zone").replace("yrt.csv", "yrt_by_zone.csv")
    written(book, earlier, "2026Q2", claims + left, POLICIES.replace("province", "zone"))
    book.run("2026Q2")
    book.second = written(book).run().proved()
    return book


def amounts(book, component):
    rows = book.second.scan("record_values").filter(basis="statement", component=component).collect()
    return {record: float(amount) for record, amount in rows.select("record_id", "amount").rows()}


def claim(age, gone, last, benefit, death, select, cola=0.0):
    value, disabled = 0, 1
    for month in range(gone + 1, last + 1):
        year = (month + 11) // 12
        recovery = select(year) if year <= 3 else 0.04 if age + year - 1 < 50 else 0.01
        recovery *= (1.1 if benefit < 3000 else 0.8) * 0.95 * (1.3 if month > 30 else 1)
        disabled *= (1 - recovery - 0.9 * death) ** (1 / 12)
        value += benefit * (1 + cola) ** (year - (gone + 11) // 12) * disabled * V ** (month - gone)
    return value


def policy(gone, death, cover, premium, lapse=0.0, surrender=lambda _: 0, maturity=0):
    """A ten-year policy with yearly premiums. The functions are of the policy year."""
    value, alive = 0, 1
    for month in range(gone, 120):
        year, v = month // 12 + 1, V ** (month - gone)
        value -= alive * premium(year) * (month % 12 == 0) * v
        dying = alive * (1 - (1 - death(year)) ** (1 / 12))
        lapsing = (alive - dying) * (1 - (1 - lapse) ** (1 / 12)) * (month < 119)
        value += (dying * cover(year) + lapsing * surrender(year)) * v * V
        alive -= dying + lapsing
    return value + alive * maturity * V ** (120 - gone)


def test_ltd_on_deaths_and_recoveries_by_diagnosis_age_band_and_size(book):
    expected = {
        "A": claim(44, 14, 245, 2990, 0.02, lambda year: 0.4 if year == 1 else 0.2, 0.03),
        "B": claim(52, 50, 149, 5000, 0.1, lambda _: 0.05),
    }
    assert amounts(book, "disabled_life_reserve") == pytest.approx(expected, abs=0.01)
    assert amounts(book, "ceded_disabled_life_reserve") == pytest.approx(
        {"A": -expected["A"] * 490 / 2990, "B": -expected["B"] / 2}, abs=0.01
    )


def test_surrender_values_renewal_premiums_and_flat_extras(book):
    def indexed(amount):
        return lambda year: amount * 1.05 ** (year - 4)

    def renewed(premium):
        return lambda year: premium * (2.5 if year > 5 else 1)

    def endowment(gone, death, cover, premium, early, late):
        values = lambda year: cover * (early if year < 4 else late)  # noqa: E731
        return policy(gone, lambda _: death, lambda _: cover, lambda _: premium, 0.05, values, cover)

    def extra(year):
        return 0.005 * (year <= 6)

    cover = indexed(200_000)
    expected = {
        "E1": endowment(26, 0.004, 100_000, 8000, 0.1, 0.3),
        "E2": endowment(44, 0.005, 240_000, 20_000, 0.2, 0.4),
        "R1": policy(
            38, lambda y: 0.003 + 0.8 * extra(y), cover, lambda y: renewed(700)(y) + extra(y) * cover(y)
        ),
        "R2": policy(38, lambda _: 0.0015, indexed(300_000), renewed(900)),
    }
    assert amounts(book, "gross_premium_liability") == pytest.approx(expected, abs=0.01)


def test_yrt_is_at_the_reinsurers_rates_on_the_net_amount_at_risk(book):
    def ceded(gone, death, excess, early, late, rate):
        at_risk = lambda year: excess * (1 - (early if year < 4 else late))  # noqa: E731
        return -policy(gone, lambda _: death, at_risk, lambda y: at_risk(y) * rate(y) * 1.2 * 0.9, 0.05)

    expected = {
        "E1": ceded(26, 0.004, 40_000, 0.1, 0.3, lambda year: 0.003 if year < 5 else 0.006),
        "E2": ceded(44, 0.005, 180_000, 0.2, 0.4, lambda _: 0.004),
    }
    assert amounts(book, "ceded_gross_premium_liability") == pytest.approx(expected, abs=0.01)
    flows = book.second.scan("cash_flows").filter(
        basis="statement", component="ceded_gross_premium_liability"
    )
    flows = flows.collect()
    assert set(flows["kind"]) == {"claims", "premiums", "commission"}
    assert float(flows["present_value"].sum()) == pytest.approx(sum(expected.values()), abs=0.5)


def test_results_are_grouped_by_those_columns(book):
    table = book.second.scan("liabilities_by_column").filter(basis="statement").collect()
    assert set(table["column"]) == {"diagnosis", "province", "rating", "channel", "sex"}
    gross, by_province = amounts(book, "gross_premium_liability"), table.filter(column="province", value="QC")
    assert float(by_province["amount"].sum()) == pytest.approx(gross["E2"] + gross["R2"])
    assert table.filter(column="channel", value="agent")["records"].sum() == 3


def test_nothing_is_unexplained_when_the_columns_change_and_amounts_cross_a_band(book):
    table = book.second.scan("movements").collect()
    assert table.filter(step="unexplained")["amount"].abs().max() < 0.1
    reserve = dict(table.filter(component="disabled_life_reserve").select("step", "amount").rows())
    assert [step for step in reserve if "ltd.recovery" in step and "ltd.termination" in step]


def test_a_changed_code_is_a_change_of_data_in_a_large_file_too(book, monkeypatch):
    monkeypatch.setattr(states, "_ROWS_WORTH_SPLITTING", 0)
    moved = POLICIES.replace("20000,1,QC", "20000,1,ON")
    closing = Valued(written(book, close="2026Q4", policies=moved), "2026Q4").valuer
    table = movements(sealed_data(book.second), closing)
    assert table.filter(step="unexplained")["amount"].abs().max() < 0.1
    assert table.filter(step="data_changes", segment="endowment", component="gross_premium_liability").height


def test_explain_names_the_cells_of_every_table(book):
    books = Books(book.second, "statement")
    explained = explain_subject(books, find(books, "A"))
    cells = next(section.table for section in explained.sections if section.name == "table_cells")
    assert {"ltd.death", "ltd.recovery", "ltd.recovery.times.1"} <= set(cells["assumption"])
    assert (
        cells.filter(pl.col("cell").str.contains("ultimate.csv, attained_age 50-64"))["rate"].unique().item()
        == 0.01
    )


def errors_in(root, claims, policies):
    errors = (
        written(LazyBook(root), claims=claims, policies=policies).review().findings.filter(severity="error")
    )
    return dict(errors.group_by("key").agg(pl.col("message").str.join(" ")).rows())


def test_a_record_with_no_rate_is_a_finding(tmp_path):
    policies = POLICIES.replace("1,ON,F5", "1,ON,F6").replace("M,40,2024-08-10,10", "M,40,2024-08-10,25")
    errors = errors_in(tmp_path, CLAIMS.replace(",X\n", ",Y\n"), policies)
    assert errors.keys() == {"B", "R1", "E1"}
    assert "has no rates for this claim's diagnosis" in errors["B"]
    assert "flat_extra has no rate" in errors["R1"]
    assert "yrt.rates has no rate" in errors["E1"]


def test_so_are_outliving_a_table_and_lacking_a_column_whose_blanks_have_a_rate(tmp_path):
    errors = errors_in(
        tmp_path, CLAIMS.replace("6,65,5000", "6,70,5000"), POLICIES.replace(",rating,", ",other,")
    )
    assert errors.keys() == {"B", None}
    assert "ltd.recovery has no rate for an age" in errors["B"]
    assert "rating is missing" in errors[None]


def test_a_shock_to_terminations_counts_once_and_one_to_mortality_reaches_deaths(book):
    basis = sealed_data(book.second).bases.settings
    shocked = {name: shock(basis).ltd for name, shock in standard_shocks(basis.sensitivities)}
    ending, dying = (
        next(ltd for name, ltd in shocked.items() if name.startswith(f"{w} +"))
        for w in ("termination", "mortality")
    )
    assert (ending.termination_multiplier > 1, ending.recovery_multiplier, ending.death_multiplier) == (
        True,
        0.95,
        0.9,
    )
    assert dying.death_multiplier > 0.9
