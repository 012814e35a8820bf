"""The statements of a sealed close: their figures, their checks, the documents, `explain`, `diff` and replay."""

import json
from dataclasses import replace
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from openpyxl import load_workbook
from pytest import approx

from closebook.errors import InputError
from closebook_assets.ifrs17.disclosures import statements_of, surrender_values
from closebook_assets.ifrs17.export import groups_as_toml
from closebook_assets.ifrs17.footing import footing, prove_statements
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.results.ifrs17_disclosures import DISCLOSURES, REVENUE
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.explain.explanation import Books
from closebook_pipelines.explain.ifrs17 import explain_ifrs17
from tests.assets.disclosures.test_signing_report import assert_foots
from tests.conftest import ScratchBook
from tests.lean_close import run_lean

BASIS = """
currency = "CAD"
interest.rate = {rate}
sensitivities.interest = 0
account_names = {{ "4000" = "Revenue <b>earned</b>" }}
[segments.uk]
groups = ["UK"]
currency = "GBP"
exchange_rate = {pound}
[ifrs17]
accounts = {{ revenue = "4000" }}
portfolios.savings = {{ benefits = ["bond"], oci = true }}
transition.balances.savings.csm = 90
transition.balances."uk.care".csm = 10
"""
IN_FORCE = """benefit,group_id,cohort,kind,date,amount,new_business
bond,,2020,maturities,2028-12-31,1000,
care,UK,2020,claims,2027-12-31,100,
"""
SOLD = "care,,2026,premiums,2026-07-01,900,yes\ncare,,2026,claims,2026-09-30,200,yes\n"
LATER = "care,,2026,claims,2026-12-31,200,{0}\ncare,,2026,claims,2027-03-31,200,{0}\n"


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    book = ScratchBook(tmp_path_factory.mktemp("book"))
    book.write(
        "2026Q3", BASIS.format(rate=0, pound=2), liability_cash_flows=IN_FORCE + SOLD + LATER.format("yes")
    )
    book.write("2026Q4", BASIS.format(rate=0.25, pound=3), liability_cash_flows=IN_FORCE + LATER.format(""))
    return book, run_lean(book, "2026Q3"), book.run("2026Q4")


def test_results_are_for_the_quarter_and_the_year(closed):
    rows = closed[2].table("ifrs17_results")
    columns = ("quarter", "previous_quarter", "year_to_date")  # the quarter of transition is no comparative
    assert rows.filter(portfolio="care", line="Insurance revenue").select(columns).row(0) == (300, None, 600)
    oci = rows.filter(section="Other comprehensive income")
    assert oci.select("portfolio", "quarter").rows() == [("savings", 1000 - 640)]


def test_the_year_keeps_transition_and_exchange_differences_apart(closed):
    rows = closed[2].table("ifrs17_components").filter(portfolio="uk.care", period="year_to_date")
    totals = dict(rows.select("line", "total").rows())
    assert (totals["Recognised at transition"], totals["Exchange differences"]) == (220, 110)


def test_a_new_financial_year_starts_afresh_beside_the_quarter_before(closed):
    run = closed[2]
    next_quarter = replace(sealed_data(run), valuation_date=date(2027, 3, 31), previous=run)
    revenue = statements_of(next_quarter)[REVENUE].filter(portfolio="care")
    assert revenue["previous_quarter", "year_to_date"].sum().row(0) == (300, 300)


def test_the_notes_have_the_curve_the_policies_and_the_accounts(closed):
    table = closed[2].table
    assert table("ifrs17_discount_rates").filter(segment="uk", term_years=30).row(0)[2:] == (0.25, 0)
    assert "OCI" in table("ifrs17_methods").filter(portfolio="savings")["policies"][0]
    assert table("ifrs17_maturity").filter(portfolio="savings").select("year_2", "discount").row(0) == (
        1000,
        -360,
    )
    named = table("ifrs17_journal").filter(portfolio="care", account="4000")
    assert named.select("account_name", "credit").rows() == [("Revenue <b>earned</b>", 300)]
    with pytest.raises(InputError, match="Did you mean revenue"):
        load_bases(b'format = 1\n[ifrs17]\naccounts.revenu = "1"', "basis.toml")


def test_surrender_values_are_payable_on_demand_in_the_books_currency(closed):
    products = {
        "basis": "statement",
        "segment": [None, "uk"],
        "product": ["bond", "care"],
        "surrender_value": 70,
    }
    on_demand = surrender_values(
        sealed_data(closed[2]).with_tables({"policy_summary": pl.DataFrame(products)})
    )
    assert on_demand.sort("portfolio").rows() == [("issued", "savings", 70), ("issued", "uk.care", 210)]


def test_a_cent_out_in_any_table_fails_a_blocking_check(closed):
    data = sealed_data(closed[2])
    assert footing(data)[1].is_empty()
    assert all(check.blocking for check in prove_statements.checks)
    for cell in [
        "groups.profit",
        "groups.loss_component",
        "movements.amount",
        "position.lrc",
        "position.csm",
        "results.quarter",
        "results.year_to_date",
        "revenue.quarter",
        "revenue.year_to_date",
        "coverage_and_claims.coverage",
        "components.csm",
        "new_business.claims",
        "csm_run_off.later",
        "maturity.year_1",
        "bridge.net",
        "journal.debit",
    ]:
        name, column = cell.split(".")
        table = data.tables[f"ifrs17_{name}"].with_columns(pl.col(column) + Decimal("0.01"))
        assert footing(data.with_tables({f"ifrs17_{name}": table}))[1].height, cell


def test_the_documents_and_lineage_have_the_statements(closed):
    run = closed[2]
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "Insurance contracts issued: measurement components, year to date" in page
    assert "<b>earned" not in page
    assert assert_foots(page) > 100
    book = load_workbook(run.folder / "disclosures.xlsx", data_only=True)
    cells = [row[:2] for row in book["IFRS 17 statements"].values]
    net = float(run.table("ifrs17_position")["total"].sum())
    assert dict(cells)["Net liability under IFRS 17"] == approx(net)
    assert "IFRS 17 journal" in book.sheetnames
    assert all(table.name in json.dumps(run.manifest["lineage"]) for table in DISCLOSURES)


def test_explain_works_a_group_again_and_says_if_it_differs(closed, closebook, tmp_path):
    book, _, run = closed
    parts = closebook("explain", book.root, "2026Q4", "ifrs17:uk.care", "--format", "csv").table
    assert parts["part", "value"].rows() == [("claims and expenses", 240), ("contractual service margin", 30)]
    printed = closebook("explain", book.root, "2026Q3", "ifrs17:care", "--workbook", tmp_path / "care.xlsx")
    assert "Booked 600.00; explained 600.00. They agree" in printed.out
    assert "Did you mean savings?" in closebook("explain", book.root, "2026Q4", "ifrs17:saving").err
    books = Books(run, "statement")
    wrong = run.table("ifrs17_groups").with_columns(pl.col("lrc", "revenue") + 1)
    books.data = books.data.with_tables({"ifrs17_groups": wrong})
    assert len(explain_ifrs17(books, "care").faults) == 3


def test_export_writes_the_groups_for_the_command(closed, closebook, tmp_path):
    file = tmp_path / "groups.toml"
    assert closebook("export", closed[0].root, "2026Q4", "ifrs17_groups", "--output", file).status == 0
    assert file.read_text(encoding="utf-8") == groups_as_toml(closed[2])


def test_diff_lists_the_groups_and_a_replay_makes_them_again(closed, closebook):
    moved = closebook("diff", closed[0].root, "2026Q3", "2026Q4", "--format", "csv").table.filter(
        kind="ifrs17"
    )
    assert moved.filter(name="savings/2020", component="oci")["change"].to_list() == [-360]
    assert closebook("verify", closed[0].root, "2026Q4", "--replay").status == 0
