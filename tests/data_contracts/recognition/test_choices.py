"""What is doubtful is asked, never guessed; and each finding's line settles it."""

import re
import tomllib
from datetime import date
from inspect import cleandoc

import pytest

from closebook.errors import InputError
from closebook_contracts.extracts import all_extracts
from closebook_contracts.inputs import reading_settings
from closebook_contracts.reading import InputFile, ReadingSettings, read_extract, vocabulary
from closebook_contracts.reading.header_fit import likeliest_header
from closebook_contracts.reading.settings import BookReading
from closebook_contracts.recognition.file_names import is_of_quarter, patterns_for
from closebook_contracts.recognition.mapping import find_sources, of_other_quarters
from closebook_contracts.recognition.sheets import sheets_in
from tests.own_companies import write_workbook

AS_AT = date(2026, 3, 31)
CLAIM = {
    "Claim No": "K4471",
    "Group No": "G1",
    "Cert": "C88213",
    "Sex": "F",
    "DOB": "1974-03-12",
    "Date Disabled": "2021-06-08",
    "Status": "Open",
    "EP": "6",
    "To Age": "65",
    "Monthly Benefit": "3200",
}
POLICY = {
    "Policy": "P1",
    "Plan": "T10",
    "Sex": "M",
    "Issue Age": "40",
    "Issue Date": "2020-05-18",
    "Face": "100000",
    "Annual Premium": "300",
    "Mode": "M",
}
PAYMENT = {"Claim": "A1", "Group": "G1", "DOS": "2026-01-15", "Paid Date": "2026-02-15", "Paid": "80.50"}


def table(record, changes):
    cells = {header: value for header, value in (record | changes).items() if value is not None}
    return f"{','.join(cells)}\n{','.join(cells.values())}\n"


def looked_at(folder):
    return {
        path.name: sheets_in(InputFile(path.name, path), BookReading()) for path in sorted(folder.iterdir())
    }


def sources_in(folder):
    files = looked_at(folder)
    return find_sources([sheet for sheets in files.values() for sheet in sheets], files, AS_AT)[0]


@pytest.mark.parametrize(
    ("record", "changes", "offered"),
    [
        (CLAIM, {"EP": "4"}, 'columns.elimination_months = "EP"'),
        (CLAIM, {"Status": "S"}, 'codes.status.S = "suspended"'),
        (CLAIM, {"Status": "Not approved"}, 'codes.status."Not approved" = "open"'),
        (CLAIM, {"Sex": "1"}, 'codes.sex.1 = "M"'),
        (CLAIM, {"COLA %": "0.5"}, 'columns.cola_rate = "COLA %"'),
        (CLAIM, {"Offsets": "800", "WCB Offset": "300"}, 'columns.monthly_offset = "WCB Offset"'),
        (
            CLAIM,
            {"Monthly Benefit": None, "Wkly Ben": "600", "SSDI": "900"},
            'columns.monthly_offset = "SSDI"',
        ),
        (CLAIM, {"Monthly Benefit": None, "Benefit": "24000"}, 'units.monthly_benefit = "yearly"'),
        (CLAIM, {"Monthly Benefit": None, "Net Benefit": "2400"}, 'columns.monthly_benefit = "Net Benefit"'),
        (CLAIM, {"To Age": None, "Benefit Period": "60"}, 'columns.benefit_months = "Benefit Period"'),
        (CLAIM, {"DOB": None, "Spouse DOB": "1974-03-12"}, 'columns.birth_date = "Spouse DOB"'),
        (CLAIM, {"DOB": None, "Dt1": "1974-03-12"}, 'columns.birth_date = "Dt1"'),
        (CLAIM, {"Cert": None, "Xref": "C88213"}, 'columns.member_id = "Xref"'),
        (CLAIM, {"DOB": "03/12/1974", "Date Disabled": "06/08/2021"}, 'date_order = "dmy"'),
        (POLICY, {"Annual Premium": None, "Modal Premium": "25"}, 'columns.annual_premium = "Modal Premium"'),
        (POLICY, {"Annual Premium": None, "Premium": "25"}, 'units.annual_premium = "monthly"'),
        (POLICY, {"Mode": "3", "State": "TX"}, "codes.premiums_per_year.3 = 4"),
        (POLICY, {"Plan": "T65"}, 'codes.term_years.T65 = ""'),
        (POLICY, {"Plan": "Endowment at 21"}, 'codes.term_years."Endowment at 21" = 21'),
        (
            POLICY,
            {"Plan": "Life Paid Up at 65", "Term": ""},
            'codes.premium_years."Life Paid Up at 65" = "..."',
        ),
        (POLICY, {"Status": "L"}, 'codes.status.L = "lapsed"'),
        (POLICY, {"Term": "65"}, 'columns.term_years = "Term"'),
        (POLICY, {"Annual Premium": None, "Annual Premium per thousand": "3"}, "columns.annual_premium"),
        (
            CLAIM,
            {"Monthly Benefit": None, "Bi-weekly Benefit": "900"},
            'units.monthly_benefit = "fortnightly"',
        ),
        (
            PAYMENT,
            {"Line": "Dental", "Cert": "C1", "Paid": None, "Member Paid": "8"},
            'columns.amount = "Member Paid"',
        ),
        (PAYMENT, {}, 'constants.benefit = "life"'),
    ],
)
def test_a_doubt_is_a_commented_choice_that_shows_no_member(tmp_path, record, changes, offered):
    (tmp_path / "Northern Life export.csv").write_text(table(record, changes))
    (source,) = sources_in(tmp_path)
    text = "\n".join(source.section().text)
    assert f"\n# {offered}" in text and f"\n{offered}" not in text and len(source.lines.questions) == 1
    assert not re.search("C88213|K4471|1974", text) and tomllib.loads(text)


@pytest.mark.parametrize(
    ("name", "text", "extract"),
    [
        ("a", "Cert No,Date of Death,DOB\nC1,2026-01-15,1950-01-20", "deaths"),
        (
            "Premium arrears",
            "Scheme,Line,Due Date,Amount Outstanding\nS1,Life,2026-02-15,900",
            "outstanding_premiums",
        ),
        ("Earned", "Scheme,Line,Month,Earned Premium\nS1,Life,2026-02,900", "premiums"),
        (
            "Renewals",
            "Group,Benefit,Next Renewal,Rate Guarantee End\nG1,LTD,2027-01-01,2027-12-31",
            "coverage_terms",
        ),
        ("Paid-up life", "Cert,Group,Member ID,Sex,DOB,Volume\n1,G1,M1,F,1940-02-17,5000", "paid_up_lives"),
        ("Census", "Group,Benefit,Gender,Attained Age,Volume\nG1,Life,F,44,50000", "group_census"),
        ("Deposits", "Policy No,UDA Balance,Interest Rate\nG1,5000,0.02", "deposits"),
        (
            "Mortgages",
            "Loan No,Lender,Plan,Borrower ID,Sex,DOB,Funded Date,Orig Principal,APR,Term (mths)\n"
            "1,B1,Mortgage,M1,F,1980-02-17,2022-05-19,250000,4.5,60",
            "creditor_loans",
        ),
        (
            "Sinistres ILD",
            "No sinistre;No police;No certificat;Sexe;Date de naissance;Date d'invalidité;Statut;Délai de carence;"
            "Prestation mensuelle\n1;G1;C1;H;1970-02-17;2022-05-19;Actif;119;2500",
            "disability_claims",
        ),
        ("Summary", "Group,Line,Month,Amount\nG1,Life,2026-02,900", None),
        ("Mortality", "Age,qx\n40,0.001", None),
        ("Staff", "Employee No,Name,Gender,DOB,Start Date,Salary\n1,A,F,1980-02-17,2020-01-15,50000", None),
    ],
)
def test_a_table_is_known_by_its_name_and_headers(tmp_path, name, text, extract):
    (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    assert [(source.extract, source.doubt) for source in sources_in(tmp_path)] == [(extract, None)] * bool(
        extract
    )


def policies_with(folder, header, values, changes):
    rows = [table(POLICY, {"Policy": f"P{n}", header: value} | changes) for n, value in enumerate(values)]
    (folder / "policies.csv").write_text(rows[0] + "".join(row.partition("\n")[2] for row in rows[1:]))
    return "\n".join(sources_in(folder)[0].section().text)


def test_a_plan_s_name_gives_its_years_of_premiums(tmp_path):
    plans = {"20 Pay Life": 20, "WL Pay10": 10, "Single Premium WL": 1, "Whole Life": None, "T20": None}
    text = policies_with(tmp_path, "product", plans, {"Plan": None, "Term": ""})
    settings = ReadingSettings.model_validate(tomllib.loads(text))
    file = InputFile("policies.csv", tmp_path / "policies.csv")
    rows = read_extract(all_extracts()["policies"], [file], settings, AS_AT).rows
    assert rows["premium_years"].to_list() == [*plans.values()] and rows["product"][0] == "20_pay_life"


def test_modes_numbered_from_one_to_four_may_be_codes(tmp_path):
    assert "\n# codes.premiums_per_year.4 = 12" in policies_with(tmp_path, "Mode", "1234", {})


def test_values_settle_a_column_that_its_header_does_not(tmp_path):
    (tmp_path / "ltd.csv").write_text(table(CLAIM, {"Group No": "G1044"}))
    (tmp_path / "dental paid.csv").write_text(table(PAYMENT, {"Group": None, "Org": "G1044"}))
    assert 'columns.group_id = "Org"' in sources_in(tmp_path)[0].lines.text


def test_a_benefit_keeps_the_name_that_the_basis_gives_it(tmp_path):
    (tmp_path / "EHC paid.csv").write_text(table(PAYMENT, {}))
    files = looked_at(tmp_path)
    (source,), _ = find_sources(files["EHC paid.csv"], files, AS_AT, {"health", "dental"})
    assert tomllib.loads("\n".join(source.lines.text))["constants"] == {"benefit": "health"}


def test_two_of_the_company_s_benefits_never_become_one(tmp_path):
    (tmp_path / "groups.csv").write_text("Group,Line,Funding,Annual Premium\nG1,EHC,ASO,10\nG1,MED,ASO,20")
    (tmp_path / "paid.csv").write_text(table(PAYMENT, {"Line": "EHC"}))
    assert not any("codes.benefit" in line for source in sources_in(tmp_path) for line in source.lines.text)


def test_sheets_of_one_layout_are_read_together_and_a_copy_is_not(tmp_path):
    january, february = table(PAYMENT, {}), table(PAYMENT, {"Claim": "A2"})
    write_workbook(tmp_path / "Dental.xlsx", Paid_Jan=january, Paid_Feb=february, Old_copy=january)
    both, copy = sources_in(tmp_path)
    assert both.place[1] == 'sheets = ["Paid *"]' and not both.doubt
    assert tomllib.loads("\n".join(copy.section().text)) == {} and "Paid Jan" in copy.doubt


def test_two_snapshots_whose_names_do_not_show_the_quarter_are_refused(tmp_path):
    for name in ("ltd 2025-09.csv", "ltd 2025-12.csv"):
        (tmp_path / name).write_text(table(CLAIM, {}))
    assert of_other_quarters(looked_at(tmp_path), date(2025, 12, 31)) == ["ltd 2025-09.csv"]
    with pytest.raises(InputError, match="only the files of this close"):
        of_other_quarters(looked_at(tmp_path), AS_AT)


@pytest.mark.parametrize(
    ("name", "pattern", "of_the_quarter"),
    [
        ("Data 2026-03.xlsx", "Data *.xlsx", True),
        ("ltd_31032026.csv.gz", "ltd_*.csv.gz", True),
        ("T10 inforce Q1 2026.csv", "T10 inforce *.csv", True),
        ("paid 1Q2025.csv", "paid *.csv", False),
        ("market March.csv", "market *.csv", True),
        ("20260630.csv", "????????.csv", False),
    ],
)
def test_a_date_in_a_name(name, pattern, of_the_quarter):
    assert (patterns_for(name)[0], is_of_quarter(name, AS_AT)) == (pattern, of_the_quarter)


def test_the_vocabulary_names_only_our_extracts_and_columns():
    extracts, listed = all_extracts(), vocabulary._listed()
    assert listed["extracts"].keys() <= extracts.keys()
    for name, columns in listed["columns"].items():
        owners = extracts.values() if name == "any" else [extracts[name]]
        assert columns.keys() <= {column for extract in owners for column in extract.columns}
    for extract in extracts.values():
        assert all(likeliest_header([column], extract, column) for column in extract.columns)


def test_each_finding_s_line_settles_it(tmp_path):
    path = tmp_path / "disability_claims.csv"
    path.write_text(
        table(CLAIM, {"Status": "AP", "EP": None, "EP (days)": "119", "COLA": "2", "Clerk": "AB"})
    )
    lines = {}
    for _ in range(4):
        toml = cleandoc("[extracts.disability_claims]\n" + "\n".join(f"{k} = {v}" for k, v in lines.items()))
        settings = reading_settings(toml.encode(), "basis.toml")
        reading = read_extract(
            all_extracts()["disability_claims"], [InputFile(path.name, path)], settings, AS_AT
        )
        for message in reading.findings["message"]:
            lines.update(
                re.findall(r"[Ss]et (\S+) = (.+?) under \[extracts.disability_claims\]", message)[:1]
            )
    assert reading.findings.is_empty()
    assert reading.rows.select("member_id", "status", "elimination_months", "cola_rate").row(0) == (
        "C88213",
        "open",
        4,
        0.02,
    )
