"""What a close, or the library, makes of ended policies, unread data and dates that make no sense."""

from datetime import date
from decimal import Decimal

import polars as pl
import pytest

import closebook
from closebook.notebook.unread import COLUMNS
from closebook_contracts.basis.toml_files import parse_toml
from closebook_contracts.extracts import all_extracts
from tests.lazy_book import LazyBook

BASIS = """
interest.rate = 0
products.term = { kind = "term", mortality = 0.01, lapse = 0.1 }
sensitivities = { interest = 0, mortality = 0, termination = 0, expense = 0, lapse = 0 }
extracts.policies.skip_rows.Plan = "test"
"""
HEADER = "policy_id,product,sex,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year"
AS_AT, NO_INTEREST = date(2026, 9, 30), closebook.Interest(rate=0)


def policies(*ends):
    rows = (f"P{n},term,M,45,2020-01-10,20,100000,500,12,{end}" for n, end in enumerate(ends))
    return "\n".join([f"{HEADER},Status,exit_date,Plan", *rows])


def checks(review, name):
    return review.findings.filter(check=name)


def test_ended_policies_are_not_valued_and_count_as_exits(tmp_path):
    book = LazyBook(tmp_path)
    book.write("2026Q2", BASIS, policies=policies(*["In force,,"] * 7)).run("2026Q2")
    ends = [
        "IF,,",
        "Lapsed,,",
        "Death,2026-08-01,",
        ",2026-09-30,",
        "Matured,,",
        "Lapsed,2026-10-01,",
        "IF,,test",
    ]
    text = policies(*ends).replace("500,12,Lapsed,,", ",12,Lapsed,,")  # a lapsed policy needs no premium
    run = book.write("2026Q3", BASIS, policies=text).run()

    def table(name, *columns, **where):
        return run.scan(name).filter(True, **where).select(columns).collect().rows()

    assert table("record_values", "record_id", basis="statement") == [("P0",), ("P5",)]
    causes = {"P1": "termination", "P2": "death", "P3": "termination", "P4": "expiry", "P6": "termination"}
    assert dict(table("record_exits", "record_id", "cause")) == causes
    for name in ("actual_expected", "exits_by_duration"):
        assert table(name, "lives", "actual_deaths", "actual_terminations") == [(7, 1, 3)]
    assert table("extract_counts", "rows_read", "rows_valued", "rows_excluded", extract="policies") == [
        (7, 2, 5)
    ]
    assert table("findings", "key", check="after_valuation_date") == [("P5",)]


def test_a_status_in_doubt_ends_no_policy_and_is_an_error_only_once_it_is_mapped(book):
    ends = ["Reinstated,2026-01-01,", "RPU,,", "RPU,,", "IF,9999-12-31,", "Lapsed,soon,"]
    review = book.write(basis=BASIS, policies=policies(*ends)).review()
    assert review.data.tables["policies"]["policy_id"].to_list() == ["P0", "P1", "P2", "P3"]
    assert review.findings.select("severity", "check", "key").rows() == [
        ("warning", "impossible_date", "P0"),
        ("warning", "unknown_code", "P1"),
        ("warning", "impossible_date", "P3"),
        ("warning", "wrong_type", "P4"),
    ]
    assert "1 more row" in checks(review, "unknown_code")["message"].item()
    mapped = BASIS + 'extracts.policies.columns = { status = "Status", exit_date = "exit_date" }'
    errors = book.write(basis=mapped).review().findings.filter(severity="error")
    assert errors["key"].to_list() == ["P1", "P2", "P3", "P4"]


def test_a_subfolder_is_a_finding_and_a_file_s_control_total_covers_its_parts(book):
    book.write(
        basis='extracts.premiums.by_benefit.amount = { dental = "D", ltd = "L" }',
        premiums="group_id,month,D,L\nG,2026-09,10,20",
        control_totals="extract,file,total\npremiums,premiums.csv,30\npremiums,premiums.csv [ltd],20",
    )
    (book.root / "2026Q3" / "late").mkdir()
    (book.root / "2026Q3" / "late" / "premiums.csv").write_text("group_id,month,D,L\nG,2026-09,1,2")
    assert book.review().findings.select("check", "file").rows() == [("unknown_file", "late/premiums.csv")]


def test_dates_and_ids_that_make_no_sense(book):
    def premiums(*months):
        return "group_id,benefit,month,amount\n" + "\n".join(f"G,dental,{month},1" for month in months)

    def deaths(*days):
        return "member_id,death_date\n" + "\n".join(f"{n},{day}" for n, day in enumerate(days, 7))

    lives = "certificate_id,group_id,member_id,sex,birth_date,face_amount\nC1,G,007,F,1930-01-05,1000"
    review = book.write(
        premiums=premiums("2026-04", "2026-05", "2026-06"),
        deaths=deaths("2026-01-05", "2026-02-05", "1966-02-05"),
        paid_up_lives=lives,
    ).review()
    assert checks(review, "file_ends_early")["extract"].to_list() == ["premiums"]
    assert checks(review, "stray_date").select("extract", "row").rows() == [("deaths", 4)]
    assert checks(review, "id_written_differently")["key"].to_list() == ["C1"]
    yearly = premiums("2024-01", "2025-01", "2026-01")
    review = book.write(premiums=yearly, deaths=deaths(*["2025-06-05"] * 12)).review()
    assert checks(review, "file_ends_early")["extract"].to_list() == ["deaths"]
    assert checks(review, "stray_date").is_empty()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "over 32 deep"),
        ("a = " + "{a = " * 100 + "1" + "}" * 100, "over 32 deep"),
        ("a." * 50_000 + "b = 1", "over 32 deep"),
        ("[" + "a." * 50_000 + "b]", "over 32 deep"),
        ('a = "x\u00a0y"\nrate\u00a0= 1', "line 2, column 5: there is a no-break space"),
        ("rate = 1\u00a0# why", "no-break space"),
        ("a = \u201cx\u201d", "left double quotation mark"),
        ("a = 1\rb = 2\r", "bare carriage return"),
        ("# why\ra = 1", "bare carriage return"),
    ],
    ids=range(9),
)
def test_faulty_toml_gets_one_line_with_its_cause(text, cause):
    with pytest.raises(closebook.InputError, match=cause) as refusal:
        parse_toml(text.encode(), "basis.toml")
    assert "\n" not in str(refusal.value)


def test_the_library_notes_what_it_passes_over():
    rows = pl.read_csv(policies("IF,,", "Lapsed,,", "RPU,,", "IF,,", "IF,,").encode()).with_columns(
        issue_date=pl.Series(["2020-01-10"] * 3 + ["2026-10-01", "2001-01-10"]), mortality_ratng=2.0
    )
    products = {"term": closebook.Product(kind="term", mortality=0.01)}
    valued = closebook.value_policies(rows.rename({"Status": "status"}), products, NO_INTEREST, AS_AT)
    assert valued.records["record_id"].to_list() == ["P0", "P2"]
    assert valued.notes.select("check", "key").rows() == [
        ("unused_column", "mortality_ratng"),
        ("unread_status", "RPU"),
        *(("record_not_valued", key) for key in ("P1", "P3", "P4")),
    ]
    lapsed = closebook.value_policies(rows[1].rename({"Status": "status"}), products, NO_INTEREST, AS_AT)
    assert lapsed.records.is_empty() and "its status is lapsed" in lapsed.notes["message"][-1]


def test_the_library_notes_a_claim_that_has_run_out_and_keeps_long_ids():
    ids = pl.Series([Decimal(10**18 + 1), Decimal(10**18 + 2)], dtype=pl.Decimal(38, 2))
    claims = pl.DataFrame({"claim_id": ids, "birth_date": ["1980-01-05", "1950-01-05"]}).with_columns(
        group_id=1,
        disability_date=date(2010, 1, 5),
        status=pl.lit("open"),
        elimination_months=3,
        benefit_end_age=65,
        monthly_benefit=1000,
        cola=0.02,
        expected_offset=pl.Series([0, 100]),
    )
    valued = closebook.value_ltd(claims, closebook.LtdAssumptions(termination=0.1), NO_INTEREST, AS_AT)
    assert "looks like cola_rate" in valued.notes["message"][0]
    old = str(10**18 + 2)
    expected = [("unused_column", "cola"), ("record_not_valued", old), ("value_not_used", old)]
    assert valued.notes.select("check", "key").rows() == expected


def test_the_library_knows_each_extract_s_columns():
    for name, columns in COLUMNS.items():
        extract = all_extracts()[name]
        assert (columns[0], set(columns)) == (*extract.key, set(extract.columns))
