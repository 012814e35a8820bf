"""Rate tables in the layouts of their publishers."""

from datetime import date

import polars as pl
import pytest

from closebook import Mortality
from closebook.errors import InputError
from closebook.rates import Curve
from closebook.tables import read_xtbml, soa_path
from closebook_contracts.inputs import InputTables


@pytest.fixture
def load(saved, settings):
    """Reads a file as a close at 30 September 2026 does."""

    def call(kind, content, toml=""):
        name = "t.xlsx" if isinstance(content, dict) else "t.csv"
        file = saved(content.replace(" / ", "\n") if isinstance(content, str) else content, name)
        inputs = type("OneFile", (), {"fetch": lambda self, reference: file})()
        return kind.of(
            name, InputTables(inputs, settings(f'[reading.tables."{name}"]\n{toml}'), date(2026, 9, 30))
        )

    return call


def rate(table, issue_age, policy_year, sex="M"):
    return table.annual_rates(
        pl.DataFrame({"issue_age": [issue_age], "policy_year": [policy_year], "sex": [sex]})
    ).item()


@pytest.mark.parametrize(
    ("content", "toml"),
    [
        ("Age,qx / 50,0.005 / 51,0.02", ""),
        ("x,lx,dx,q(x),ex / 50,1000,5,0.005,30 / 51,995,20,0.02,29", ""),
        ("Attained Age,Mortality rate (%) / 50,0.5 / 51,2", ""),
        ("Age,qx (%) / 50,0.5% / 51,0.6%", ""),
        ("Age,qx (%) / 50,0.5 / 51,0.6", 'percent_columns = ["qx (%)"]'),
        ("Age,1000 qx / 50,5 / 51,6", ""),
        ("Gender,Age,Rate / Male,50,0.005 / Female,50,0.004", ""),
        ("Age,Males,Females / 50,0.5,0.4", 'percent_columns = ["rate"]'),
        (
            "Alter,G,Tafel,Alt / 50,1,0.005,9 / 50,2,0.004,9",
            'columns = { age = "Alter", sex = "G", rate = "Tafel" }\ncodes.sex = { 1 = "M", 2 = "F" }',
        ),
        ("Age,qx,Exposure / 50,0.005,120", 'ignore_columns = ["Exposure"]'),
    ],
)
def test_mortality(load, content, toml):
    assert rate(load(Mortality, content, toml), 50, 1) == 0.005


EIOPA = [
    [],
    [None, "Main menu", "Euro", "Czech Republic", "Canada"],
    [None, None, "EUR_30_9_2026_SWP_LLP_20", "CZ_30_9_2026_SWP_LLP_15", "CA_30_9_2026_SWP_LLP_30"],
    *([None, name, 1, 1, 2] for name in ("Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA")),
    [None, "VA", "n/a"],
    *([None, term, 0.02, 0.03, spot] for term, spot in ((1, 0.04), (10, 0.045))),
]
DATED = 'Date,"3 Mo","1 Yr","10 Yr","20 Yr" / 10/01/2026,5,5,5,5 / 09/30/2026,4.25,4.00,4.50,N/A / 06/30/2026,3,3,3,3'


@pytest.mark.parametrize(
    ("content", "toml"),
    [
        ("Term (years),Spot rate (%) / 1,4 / 10,4.5", ""),
        ("Tenor,Yield / 12M,4% / 10Y,4.5%", ""),
        ("Term (months),Zero rate / 12,0.04 / 120,0.045", ""),
        (DATED, ""),
        (DATED.replace("09/30", "09/28"), ""),
        (DATED.replace("09/30", "08/31"), "curve_date = 2026-08-31"),
        ("Date,ZC100YR,ZC1000YR / 2026-09-30,0.04,0.045", ""),
        ("Date,Maturity,Rate / 2026-09-30,1,0.04 / 2026-09-30,10,0.045 / 2026-06-30,1,0.03", ""),
        (
            {"Main_Menu": [["Menu"]], "RFR_spot_no_VA": EIOPA, "RFR_spot_with_VA": EIOPA},
            'sheet = "RFR_spot_no_VA"\ncolumns.rate = "Canada"',
        ),
    ],
)
def test_curves(load, content, toml):
    assert load(Curve, content, toml).at([1, 10, 20]).tolist() == [0.04, 0.045, 0.045]


@pytest.mark.parametrize(
    ("kind", "content", "toml", "words"),
    [
        (Mortality, "Age,qx (%) / 50,0.5", "", "percent_columns"),
        (Mortality, "Age,qx / 50,0.5", 'columns.rate = "q_x2"', "not a header"),
        (Curve, DATED.replace("09/30", "08/31"), "", "none for 2026-09-30"),
        (Curve, "Date,1 Yr,10 Yr / 2026-09-30,0.05,0.15", "", "percentages or fractions"),
        (Curve, "Term,Rate / 3,0.04 / 6,0.04 / 12,0.04", "", "could be months"),
        (Curve, {"RFR": EIOPA}, "", 'columns = { rate = "your header" }'),
    ],
)
def test_what_could_be_misread_is_refused(load, kind, content, toml, words):
    with pytest.raises(InputError) as refusal:
        load(kind, content, toml)
    assert words in str(refusal.value)


def select_table(ages, header="Age"):
    """The rate for issue age x in year t is (x + t) / 10,000."""
    rows = [",".join([str(age), *(str((age + year) / 10_000) for year in (1, 2, 3, 4))]) for age in ages]
    return " / ".join([f"{header},1,2,3,Ultimate", *rows])


def test_a_select_tables_cells_show_its_age(load):
    assert rate(load(Mortality, select_table(range(60))), 40, 3) == 0.0043
    with pytest.raises(InputError, match="issue_age or attained_age"):
        load(Mortality, select_table(range(20, 60)))
    assert rate(load(Mortality, select_table(range(20, 60)), 'columns.issue_age = "Age"'), 40, 3) == 0.0043
    assert rate(load(Mortality, select_table(range(20, 60), "Attained age")), 40, 3) == 0.0045
    printed = "[x],1,2,Ult,Attained age / 50,0.1,0.2,0.3,52 / 51,0.11,0.21,0.31,53"
    assert [rate(load(Mortality, printed), 50, year) for year in (1, 2, 3, 4)] == [0.1, 0.2, 0.3, 0.31]
    stops_short = "Age,1,2 / 50,0.1,0.2 / 51,0.15,0.25 / 52,0.18,"
    assert rate(load(Mortality, stops_short), 50, 2) == 0.2


def test_select_factors_on_the_attained_age_are_read_although_they_match_a_years_ageing(load):
    def ultimate(age):
        return 0.0005 + 0.00002 * 1.1**age

    rows = [
        ",".join(map(str, [age, *(ultimate(age) * 1.1 ** (t - 6) for t in range(1, 7))]))
        for age in range(20, 86)
    ]
    table = load(Mortality, " / ".join(["Age,1,2,3,4,5,6", *rows]))
    assert rate(table, 40, 3) == pytest.approx(ultimate(42) / 1.1**3)


def test_doubts_are_warnings(book):
    book.write(basis='interest.rate = "curve.csv"\n[products.term]\nkind = "term"\nmortality = "q.csv"')
    (book.root / "curve.csv").write_text("Date,1 Yr,10 Yr\n2026-06-30,4,5\n")
    (book.root / "q.csv").write_text("age,1,2\n50,0.1,0.2\n51,0.11,0.21\n")
    assert book.review().findings.filter(check="rate_table_in_doubt")["file"].to_list() == [
        "curve.csv",
        "q.csv",
    ]


def exported(table, identity):
    lines = [
        f'Table Name:,"{table.name}"',
        f"Table Identity:,{identity}",
        f'Content Type:,"{table.content_type}"',
    ]
    for number, part in enumerate(table.parts, 1):
        across = part.along(part.axes[1]) if part.axes[1:] else [1]
        lines += ["", f"Table # ,{number}", f'Table Description:,"{part.description}"', "Scaling Factor:,0"]
        lines += [f'"Row, Column (if applicable)->AxisName:",{",".join(part.axes).title()}', ""]
        lines += [",".join(map(str, ["Row\\Column", *across]))]
        for row in part.along(part.axes[0]):
            lines += [
                ",".join(map(str, [row, *(part.cells.get((row, n)[: len(part.axes)], "") for n in across)]))
            ]
    return "\r\n".join(lines).encode("cp1252", "replace")


@pytest.mark.parametrize(("soa_id", "identity"), [(42, 0), (1136, 0), (2360, 2360)])
def test_the_soas_csv_export_is_its_xtbml_table(load, tmp_path, soa_id, identity):
    content = exported(read_xtbml(soa_path(soa_id).read_bytes()), identity)
    (file := tmp_path / "export.csv").write_bytes(content)
    assert load(Mortality, content) == Mortality.of(file) == Mortality.of(f"soa:{soa_id}")


def test_an_export_of_other_rates_is_no_mortality(load):
    with pytest.raises(InputError, match="not mortality"):
        load(Mortality, exported(read_xtbml(soa_path(924).read_bytes()), 0))
