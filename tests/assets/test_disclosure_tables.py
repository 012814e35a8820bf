import shutil
from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest
from pytest import approx

from closebook.errors import InputError
from closebook_assets.analysis.revaluation import with_tables
from closebook_assets.disclosures.tables import roll_ups
from closebook_assets.disclosures.tables.assumptions import assumptions
from closebook_assets.disclosures.tables.footing import footing
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.inputs import read_bases
from closebook_contracts.results.disclosures import MATURITY
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import BookInputs
from tests.conftest import ScratchBook
from tests.lean_close import run_lean
from tests.two_quarters import STAYS, annuity, row, two_quarters


@pytest.fixture(scope="module")
def run():
    return two_quarters().second


@pytest.fixture(scope="module")
def data(run):
    return sealed_data(run)


def test_the_balance_sheet_has_the_previous_close_beside_it(run):
    line = row(run.table("balance_sheet"), segment="medical", component="ibnr")
    assert (line["statement"], line["previous"], line["change"]) == (210, 100, 110)
    assert two_quarters().first.table("balance_sheet")["previous"].is_null().all()


def test_the_roll_forward_keeps_the_reinsurers_share_apart(run):
    table, covered = run.table("roll_forward"), 2000 * annuity(12) + 2000
    opening = row(table, step="opening")
    assert opening["gross_liabilities"] == approx(covered + 100 + 50, abs=0.02)
    assert opening["reinsurers_share"] == approx(-covered / 4, abs=0.02)
    changed = row(table, step="assumptions")
    assert (changed["gross_liabilities"], changed["reinsurers_share"], changed["net"]) == (200, -50, 150)


def test_a_manual_adjustment_is_a_line_and_a_step_of_its_own(run):
    steps = run.table("movements").filter(segment="uk", component="manual_adjustment")
    expected = {"opening": 50, "manual_adjustments": 30, "unexplained": 0, "closing": 80}
    assert dict(steps.select("step", "amount").rows()) == expected
    assert row(run.table("balance_sheet"), component="manual_adjustment")["provision"] == 0
    assert run.table("manual_adjustments").select("reason", "approved_by").row(0) == (
        "Backlog",
        "Chief actuary",
    )


def test_an_adjustment_needs_its_approver(book):
    book.write(adjustments="adjustment_id,benefit,amount,reason,approved_by\nM1,medical,5,Backlog,")
    assert book.review().findings.filter(severity="error").select("row", "column").rows() == [
        (2, "approved_by")
    ]


def test_maturity_by_hand(run):
    ltd = row(run.table("maturity"), business="gross", segment="ltd")
    assert ltd["within_1_year"] == approx(1700 * sum(STAYS**t for t in range(1, 10)), abs=0.05)
    assert ltd["undiscounted"] + ltd["discount"] == approx(1700 * annuity(9), abs=0.05)
    assert ltd["not_projected"] == 2200


def test_maturity_bands_and_adjustments(data):
    flows = [
        ("claims", 12, False, 1, 1),
        ("premiums", 12, True, -2, -2),
        ("claims", 61, False, 4, 4),
        ("claims", 240, False, 8, 8),
        ("claims", 241, False, 16, 6),
        ("adjustment", 0, False, 0, 193),
    ]
    rows = pl.DataFrame(
        flows, schema=["kind", "month", "in_advance", "amount", "present_value"], orient="row"
    )
    line = {"basis": "statement", "segment": "medical", "benefit": "medical", "component": "ibnr"}
    rows = rows.with_columns(**{name: pl.lit(value) for name, value in line.items()})
    table = roll_ups.roll_ups(with_tables(data, {"cash_flows": rows}))[MATURITY]
    assert table.filter(segment="medical").row(0)[2:] == (1, -2, 4, 8, 16, 27, -10, 193, 0, 0, 210)


def test_the_journal_uses_the_companys_codes_then_the_fallbacks(run):
    def entry(segment, component):
        lines = run.table("journal").filter(segment=segment, component=component)
        return lines.select("account", "account_from", "debit", "credit").rows()

    assert entry("medical", "ibnr") == [("0230", "component", 0, 110), ("5230", "component", 110, 0)]
    assert entry("ltd", "ceded_ibnr") == [("ceded_ibnr", "none", 50, 0), ("5000", "default", 0, 50)]


def test_an_account_has_one_name():
    settings = bases("""account_names.2 = "Policyholders' funds"
        [accounts]
        ibnr = { balance_sheet = "1", income = "5" }
        cfr = { balance_sheet = "2", income = "5" }""").settings
    accounts = roll_ups.journal_accounts(settings)
    names = dict(accounts.select("account", "account_name").rows())
    assert accounts.select("account", "account_name").n_unique() == len(names)
    assert names["2"] == "Policyholders' funds"
    assert names["5"] == "Change in policy liabilities and related assets"
    assert names["change_in_disabled_life_reserve"] == f"{names['disabled_life_reserve']}: change"
    assert not any("_" in name for name in names.values())


def bases(text):
    return load_bases(f"format = 1\n{text}".encode(), "basis.toml")


def test_an_account_for_no_component_is_refused(data):
    with pytest.raises(InputError, match=r"accounts\.ibrn: No such component\. Did you mean ibnr"):
        roll_ups.roll_ups(replace(data, bases=bases('[accounts.ibrn]\nincome = "1"')))


@pytest.mark.parametrize(("code", "is_used"), [("2390", True), ("4000", True), ("2309", False)])
def test_check_refuses_a_name_for_an_account_that_nothing_uses(book, closebook, code, is_used):
    basis = f"""accounts.default.balance_sheet = "2390"
        ifrs17.accounts.revenue = "4000"
        account_names.{code} = "A name"
        interest.rate = 0.04"""
    printed = closebook("check", book.write(basis=basis).root, "2026Q3")
    assert (f"account_names.{code}: Nothing is posted" in printed.err) != is_used
    assert ("Errors: " in printed.err) == is_used


def changed(table):
    return table.drop_nulls("change").drop("position").rows()


def test_a_changed_assumption_is_listed_once(run):
    table = run.table("assumptions")
    assert changed(table) == [("best_estimate", None, "ibnr.ltd.factor", "0.11", "0.1", "changed")]
    assert row(table, assumption="interest.rate")["value"] == "0.06"
    assert row(table, assumption="exchange_rate")["segment"] == "uk"


def test_a_margin_that_is_dropped_shows_the_value_that_replaces_it():
    rate = "[interest]\nrate = 0.04\n"
    table = assumptions(bases(rate), bases(rate + "[bases.statement]\ninterest.rate = 0.03"))
    assert changed(table) == [("statement", None, "interest.rate", "0.04", "0.03", "changed")]


def test_a_rate_table_with_other_contents_is_a_change(book):
    def with_curve(rate):
        book.write(basis='[interest]\nrate = "curve.csv"')
        (book.root / "curve.csv").write_text(f"term_years,rate\n1,0.03\n10,{rate}\n", encoding="utf-8")
        return read_bases(BookInputs(Book.open(book.root)), "2026Q3")

    before = with_curve(0.04)
    assert changed(assumptions(with_curve(0.04), before)) == []
    assert [(found[2], found[-1]) for found in changed(assumptions(with_curve(0.05), before))] == [
        ("interest.rate", "contents")
    ]


@pytest.mark.parametrize(
    ("name", "column", "check"),
    [
        ("liabilities", "amount", "tables_agree"),
        ("balance_sheet", "statement", "tables_agree"),
        ("balance_sheet", "previous", "tables_agree"),
        ("balance_sheet", "provision", "tables_foot"),
        ("gross_ceded_net", "net", "tables_agree"),
        ("gross_ceded_net", "ceded", "tables_foot"),
        ("movements", "amount", "tables_agree"),
        ("movements", "amount", "tables_foot"),
        ("roll_forward", "net", "tables_agree"),
        ("roll_forward", "reinsurers_share", "tables_foot"),
        ("sensitivities", "base", "tables_agree"),
        ("maturity", "liability", "tables_agree"),
        ("maturity", "later", "tables_foot"),
        ("claims_development", "liability", "tables_agree"),
        ("loss_ratios", "closing_liability", "tables_agree"),
        ("reserve_run_off", "held", "tables_agree"),
        ("profit_by_source", "release", "tables_agree"),
        ("distributable_profit", "accounting_profit", "tables_foot"),
        ("journal", "debit", "tables_foot"),
        ("journal", "credit", "tables_agree"),
        ("disability_summary", "reserve", "tables_agree"),
        ("ibnr", "ibnr", "tables_agree"),
        ("reinsurance_treaties", "ceded", "tables_agree"),
        ("reinsurer_exposures", "default_allowance", "tables_agree"),
    ],
)
def test_a_cent_out_is_found(data, name, column, check):
    table = data.tables[name].with_columns(pl.col(column) + Decimal("0.01"))
    _, errors = footing(with_tables(data, {name: table}))
    assert (name, check) in errors.select("key", "check").rows()


def test_a_provision_that_is_in_no_liability_is_found(data):
    provisions = pl.DataFrame({"segment": "ltd", "amount": [Decimal("0.01")]})
    assert footing(with_tables(data, {"provisions": provisions}))[1]["key"].to_list() == ["provisions"]


def test_a_schedule_that_shows_what_is_not_booked_is_found(data):
    shown = {
        "future_claims_summary": {"premium_deficiency": 1},
        "claims_within_ibnr": {"deduction": 1},
        "ceded_deficits": {"reduction": 1},
        "ceded_guarantees": {"ceded": 1},
        "policyholder_claims": {"borne": 1},
        "deferred_tax": {"deferred_tax": 1},
        "calm_liabilities": {"over_base": 1, "adopted": True},
        "stochastic_costs": {"booked": 1},
        "statutory_summary": {"reserve": 1},
    }
    tables = {
        name: pl.DataFrame([cells | {"basis": "statement"}], data.tables[name].schema)
        for name, cells in shown.items()
    }
    assert set(footing(with_tables(data, tables))[1]["key"]) == set(shown)


def test_a_table_that_does_not_foot_is_never_sealed(tmp_path, monkeypatch):
    def without_a_step(data, made=roll_ups.roll_ups):
        tables = made(data)
        return tables | {roll_ups.ROLL_FORWARD: tables[roll_ups.ROLL_FORWARD].remove(step="first_close")}

    shutil.copytree(two_quarters().root / "2026Q2", tmp_path / "2026Q2")
    monkeypatch.setattr(roll_ups, "roll_ups", without_a_step)
    with pytest.raises(InputError, match=r"roll_forward.*The steps add up to closing.*tables_foot"):
        run_lean(ScratchBook(tmp_path), "2026Q2")
    assert Book.open(tmp_path).runs("2026Q2") == []
