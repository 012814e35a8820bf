"""Contracts, a company's own exports, and several files for one extract."""

import re
import time
from pathlib import Path

import polars as pl
import pytest
from pydantic import ValidationError

from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading import READING_CHECKS, assign_files, normalise_name

CLAIMS = (
    "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,"
    "benefit_end_age,monthly_benefit"
)
CLAIM = "D1,G1,M1,F,1970-01-27,2020-07-07,open,6,65,4250"
PAYMENTS = "claim_id,group_id,benefit,incurred_date,paid_date,amount\n"


def places(reading):
    return reading.findings.select("check", "row", "column").rows()


@pytest.mark.parametrize("name", all_extracts())
def test_no_file_and_no_rows_give_the_contract_s_columns(read, name):
    extract = all_extracts()[name]
    for reading in (read([], name), read(",".join(extract.columns), name)):
        assert reading.findings.is_empty()
        assert reading.rows_read == 0
        assert reading.rows.columns == [*extract.columns, "source_file", "source_row"]
        assert reading.rows.drop("source_file", "source_row").schema == extract.dtypes


def test_every_fault_is_listed_at_once_under_the_user_s_header(read):
    rows = [
        CLAIMS.replace("birth_date", "Birth Date").replace("claim_id", "CLAIM ID") + ",Status Date",
        f"{CLAIM},",
        f"{CLAIM},",
        "D3,,M3,F,1970-01-27,2020-07-07,opne,6,650,x,",
        "D4,G1,M4,F,1970-01-27,2020-07-07,suspended,6,65,1,",
        "D5,G1,M5,F,1970-01-27,2020-07-07,suspended,6,65,1,never",
        "D6,G1,M6,F,1970-02-30,2020-07-07,open,6,65,1,2019-01-01",
    ]
    reading = read("\n".join(rows), "disability_claims")
    assert places(reading) == [
        ("duplicate_id", 3, "CLAIM ID"),
        ("out_of_range", 4, "benefit_end_age"),
        ("missing_value", 4, "group_id"),
        ("wrong_type", 4, "monthly_benefit"),
        ("unknown_code", 4, "status"),
        ("missing_value", 5, "Status Date"),
        ("wrong_type", 6, "Status Date"),
        ("impossible_date", 7, "Birth Date"),
        ("impossible_date", 7, "Status Date"),
    ]
    assert set(reading.findings["check"]) <= set(READING_CHECKS)
    assert "Did you mean open?" in reading.findings["message"][4]
    assert reading.rows_read == 6
    assert ("2026Q3/file.csv", "birth_date", "Birth Date") in reading.column_names.rows()


def test_defaults_fill_blanks_but_not_bad_cells(read):
    rows = [f"{CLAIMS},monthly_offset", *(f"{n}{CLAIM},{text}" for n, text in enumerate(["", "5", "x"]))]
    reading = read("\n".join(rows), "disability_claims")
    assert reading.rows.select("monthly_offset", "cola_rate").rows() == [(0, 0), (5, 0), (None, 0)]
    notes = dict(reading.inferences.select("column", "note").rows())
    assert notes["monthly_offset"] == "Filled 1 blank cell with the default, 0."
    assert notes["cola_rate"] == "The column is absent; 3 rows took the default, 0."


def test_missing_misspelt_and_repeated_columns(read):
    header = CLAIMS.replace("monthly_benefit", "Monthly Benfit") + ",monthly ofset,Sex,Clerk,"
    reading = read(f"{header}\n{CLAIM},1,F,AB,note", "disability_claims")
    messages = {
        (check, column): message
        for check, column, message in reading.findings["check", "column", "message"].rows()
    }
    assert len(messages) == reading.findings.height == 5
    assert 'Is it "Monthly Benfit"?' in messages["missing_column", "monthly_benefit"]
    assert "Columns D and L" in messages["missing_column", "sex"]
    assert "looks like monthly_offset" in messages["unused_column", "monthly ofset"]
    assert "ignore_columns" in messages["unused_column", "Clerk"]
    assert "no header" in messages["unused_column", None]


def test_ignoring_other_columns_does_not_hide_a_misspelt_one(read):
    toml = 'extracts.disability_claims.ignore_columns = "*"'
    reading = read(f"{CLAIMS},Clerk,cola\n{CLAIM},AB,0.02", "disability_claims", toml)
    assert places(reading) == [("unused_column", 1, "cola")]


def test_a_rate_under_a_percent_header_needs_the_setting(read):
    text = f"{CLAIMS},COLA rate (%)\n{CLAIM},0.1"
    assert places(read(text, "disability_claims")) == [("ambiguous_format", 2, "COLA rate (%)")]
    toml = 'extracts.disability_claims.percent_columns = "cola_rate"'
    assert read(text, "disability_claims", toml).rows["cola_rate"].item() == 0.001


ADMINISTRATORS = """
    [extracts.claim_payments]
    files = "own_*.csv"
    [extracts.claim_payments.sources.north]
    files = "north*.csv"
    date_order = "dmy"
    columns = { claim_id = "No", amount = "Net" }
    codes.benefit = { D = "dental" }
    ignore_columns = "amount"
    [extracts.claim_payments.sources.south]
    files = "south.*"
    date_order = "mdy"
    constants = { benefit = "Vision Care" }
"""


def test_each_administrator_s_file_is_read_by_its_own_settings(read, saved):
    files = [
        saved(
            "No;Group ID;Benefit;Incurred date;Paid date;Amount;Net\n1;G;d;03/04/2026;03/04/2026;9;x",
            "Q/North 1.csv",
        ),
        saved("claim_id,group_id,incurred_date,paid_date,amount\n2,G,03/04/2026,03/04/2026,5", "Q/south.txt"),
        saved(PAYMENTS + "3,G,medical,2026-01-02,2026-01-02,7", "Q/own_a.csv"),
    ]
    reading = read(files, toml=ADMINISTRATORS)
    assert reading.rows.select("source_file", "benefit", pl.col("paid_date").dt.month(), "amount").rows() == [
        ("Q/North 1.csv", "dental", 4, None),
        ("Q/south.txt", "vision_care", 3, 5),
        ("Q/own_a.csv", "medical", 1, 7),
    ]
    assert reading.findings.select("file", "row", "column").rows() == [("Q/North 1.csv", 2, "Net")]


def test_a_mapped_header_that_is_absent_is_not_replaced_by_ours(read):
    toml = 'extracts.claim_payments.columns = { claim_id = "No", amount = "Net" }'
    reading = read(PAYMENTS.replace("claim_id", "No") + "1,G,d,2026-01-02,2026-01-02,7", toml=toml)
    assert ("missing_column", 1, "Net") in places(reading)


def test_duplicates_are_found_across_files(read, saved):
    files = [saved(f"{CLAIMS}\n{CLAIM}", "a.csv"), saved(f"{CLAIMS}\n\n{CLAIM}", "b.csv")]
    (found,) = read(files, "disability_claims").findings.iter_rows(named=True)
    assert (found["file"], found["row"], found["key"]) == ("b.csv", 3, "D1")
    assert found["message"].startswith("Row 2 of a.csv has the same claim_id")


def test_a_copy_of_a_file_does_not_count_twice(read, saved):
    text = PAYMENTS + "3,G,medical,2026-01-02,2026-01-02,7"
    reading = read([saved(text, "a.csv"), saved(text, "b.csv")])
    assert reading.rows_read == 1
    assert reading.findings.select("check", "file").rows() == [("duplicate_id", "b.csv")]


def test_many_bad_rows_are_all_listed_and_soon(read):
    started = time.process_time()
    reading = read(PAYMENTS + "".join(f"{n},G,medical,2026-01-02,2026-01-02,x{n}\n" for n in range(100_000)))
    assert reading.findings["row"].to_list() == list(range(2, 100_002))
    assert time.process_time() - started < 10


@pytest.mark.parametrize(
    ("toml", "remedy"),
    [
        ("[extracts.claim_payment]", "Did you mean claim_payments?"),
        ('extracts.claim_payments.columns.amont = "Net"', "Did you mean amount?"),
        ('extracts.claim_payments.columns.Net = "amount"', 'Our name comes first: amount = "Net"'),
        ('extracts.disability_claims.codes.status.A = "opne"', "Did you mean open?"),
        ('extracts.claim_payments.sources.a.sheet = "x"', "needs files"),
        ('extracts.claim_payments.percent_columns = "amount"', "not a rate"),
        ('reading.encoding = "ansi-9"', "not a known encoding"),
    ],
)
def test_faulty_settings_are_refused_with_the_likely_fix(settings, toml, remedy):
    with pytest.raises(ValidationError) as refusal:
        settings(toml)
    assert remedy in str(refusal.value)


def test_files_are_assigned_by_name(settings):
    names = ["basis.toml", ".hidden.csv", "~$deaths.xlsx", "Claim Payments.CSV.gz", "deaths.xlsx"]
    assigned, findings = assign_files([*names, "premium.csv", "memo.pdf", "deaths.csv"], settings())
    assert assigned == {"claim_payments": ["Claim Payments.CSV.gz"], "deaths": ["deaths.csv"]}
    assert findings.select("severity", "file").sort("file").rows() == [
        ("error", "deaths.xlsx"),
        ("warning", "memo.pdf"),
        ("error", "premium.csv"),
    ]
    assert "Did you mean premiums?" in findings.filter(file="premium.csv")["message"].item()


def test_files_are_assigned_by_pattern(settings):
    toml = (
        ADMINISTRATORS + '    [extracts.deaths]\n    files = "*_2.csv"\n    [reading]\n    ignore = "work*"'
    )
    names = ["own_1.csv", "own_2.csv", "NORTH.csv", "workings.xlsx", "claim_payments.csv"]
    assigned, findings = assign_files(names, settings(toml))
    assert assigned == {"claim_payments": ["NORTH.csv", "own_1.csv"]}
    messages = dict(findings.select("file", "message").rows())
    assert len(messages) == 3
    assert "[extracts.claim_payments] and [extracts.deaths]" in messages["own_2.csv"]
    assert "not among the files" in messages["claim_payments.csv"]
    assert 'No file matches "south.*"' in messages[None]


def test_one_workbook_may_hold_several_extracts(settings):
    toml = """
        extracts.deaths = { files = "all.xlsx", sheet = "Deaths" }
        extracts.premiums = { files = "all.xlsx", sheet = "Premiums" }
    """
    assigned, findings = assign_files(["all.xlsx"], settings(toml))
    assert assigned == {"deaths": ["all.xlsx"], "premiums": ["all.xlsx"]}
    assert findings.is_empty()


def test_normalise_name():
    assert normalise_name(" Long-Term \u00a0Disability ") == "long_term_disability"
    assert normalise_name("AD&D") == "ad&d"


def test_the_manual_s_settings_are_valid_and_it_names_every_check(settings):
    page = (Path(__file__).parents[3] / "docs" / "files.md").read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert all(settings(example).model_fields_set for example in examples)
    assert len(examples) == 3
    assert [check for check in READING_CHECKS if f"`{check}`" not in page] == []
