import polars as pl
import pytest

from closebook_assets.calculation import ValuationInputs
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_pipelines.demo.parts.policies import POLICIES
from closebook_pipelines.demo.world import World
from tests.life_cases import AS_AT

BASIS = """
    interest.rate = 0
    sensitivities = { interest = 0, mortality = 0, lapse = 0, expense = 0 }
    [products."Savings Plan"]
    kind = "endowment"
    mortality = 0
    method = "statutory"
    statutory = { method = "nlp", rate = 0, mortality = 0 }
    [products.term]
    kind = "term"
    mortality = { S = 0.02, NS = 0.01 }
    floor = "zero"
    [bases.statement]
    products.term.mortality_multiplier = 2
"""
HEAD = "policy_id,product,sex,smoker,issue_age,issue_date,term_years,sum_insured,annual_premium,premiums_per_year"
GOOD = ["A,savings plan,F,,40,2024-07-20,10,12000,1300,4", "B,term,M,NS,40,2025-10-01,2,100000,1500,1"]


def write(book, *rows, basis=BASIS):
    return book.write(basis=basis, policies="\n".join([HEAD, *rows]))


def test_each_method_reaches_the_balance_sheet(book):
    run = write(book, *GOOD, "C,term,M,S,40,2001-01-01,10,5000,50,1").run()
    lines = run.table("balance_sheet").select("segment", "component", "best_estimate", "statement")
    assert sorted(lines.rows()) == [
        ("savings_plan", "deferred_premium_asset", -900, -900),
        ("savings_plan", "statutory_reserve", 3600, 3600),
        ("term", "gross_premium_liability", -500, 500),
        ("term", "policy_floor", 500, 0),
    ]
    assert run.table("statutory_summary").select("method", "policies", "mean_reserve").rows() == [
        ("nlp", 1, 3600)
    ]
    assert run.table("policy_summary").filter(basis="statement")["expired"].to_list() == [0, 1]
    assert "Policies by product" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_checks_name_the_row_and_column(book):
    rows = [
        "C,trem,M,S,40,2020-01-01,10,5000,50,1",
        "D,term,M,,40,2020-01-01,10,5000,50,1",
        "E,term,M,S,40,2001-01-01,10,5000,50,1",
        "F,term,M,S,40,2026-10-01,10,5000,50,1",
        "G,term,M,S,40,2020-01-01,,5000,50,1",
        "H,term,M,S,,2020-01-01,10,5000,50,1",
        "I,term,M,S,40,never,10,lots,50,1",
    ]
    findings = write(book, *GOOD, *rows).review().findings
    own = findings.filter(
        pl.col("check").is_in(
            ["policy_assumption_missing", "policy_not_in_force", "policy_unlike_product", "missing_value"]
        )
    )
    assert sorted(own.select("row", "column", "severity").rows()) == [
        (4, "product", "error"),
        (5, "smoker", "error"),
        (6, "term_years", "warning"),
        (7, "issue_date", "warning"),
        (8, "term_years", "warning"),
        (9, "issue_age", "error"),
    ]
    assert "Did you mean term?" in own.filter(row=4)["message"][0]


def test_cover_beyond_a_short_table_is_flagged(book):
    rates = ", ".join(f"{{ age = {age}, rate = 0.01 }}" for age in range(20, 65))
    rows = ["A,term,M,S,45,2020-01-01,20,5000,50,1", "B,term,M,S,46,2020-01-01,20,5000,50,1"]
    findings = (
        write(book, *rows, basis=BASIS.replace("{ S = 0.02, NS = 0.01 }", f"[{rates}]")).review().findings
    )
    assert findings.filter(check="policy_past_table")["key"].to_list() == ["B"]


def test_policies_need_interest(book):
    findings = write(book, *GOOD, basis=BASIS.replace("interest.rate = 0", "")).review().findings
    assert findings.filter(severity="error")["key"].to_list() == ["interest"]


@pytest.mark.parametrize(
    ("override", "shared"), [("mortality_multiplier = 2", True), ("statutory.rate = 0.02", False)]
)
def test_bases_share_statutory_reserves_unless_their_settings_differ(book, override, shared):
    data = write(book, *GOOD, basis=f'{BASIS}products."Savings Plan".{override}').review().data
    best, statement = (
        INDIVIDUAL_LIFE.value(ValuationInputs(data, name, None)) for name in ("best_estimate", "statement")
    )
    assert best.tables["statutory_reserves"].equals(statement.tables["statutory_reserves"]) == shared


def test_the_demo_holds_each_kind_of_product():
    sold = POLICIES.extracts(World(), AS_AT)["policies"]
    assert all(f"[products.{name}]" in POLICIES.basis for name in sold["product"].unique())
    for kind in ("term", "endowment", "pure_endowment", "whole_life", "annuity"):
        assert f'kind = "{kind}"' in POLICIES.basis
    assert sold["product"].n_unique() == POLICIES.basis.count("[products.")
