import json
from decimal import Decimal
from hashlib import sha256

import polars as pl
import pytest

from closebook.errors import InputError
from closebook_pipelines.explain.explaining import explain_subject
from closebook_pipelines.explain.explanation import Books
from closebook_pipelines.explain.subjects import exact_id, find, sample
from tests.explained_book import books, explained, explained_book

# Year 3's rate is halfway between those for 60 and 64, times the multiplier. Terms under a year take 3%.
STAYS = (1 - 0.9 * (0.2 + 0.1) / 2) ** (1 / 12)
RESERVE = sum(1000 * 1.05 * STAYS**month * 1.03 ** (-month / 12) for month in (1, 2, 3))


def table(explanation, name):
    return explanation.section(name).table


@pytest.fixture
def explain(closebook):
    root = explained_book().root
    return lambda *arguments: closebook("explain", root, "2026Q3", *arguments)


def test_a_claim_shows_its_row_assumptions_cells_and_months():
    claim = explained("D1")
    assert (claim.booked, claim.explained, claim.faults) == (Decimal(f"{RESERVE:.2f}"), claim.booked, [])
    assert claim.section("source").title == "Source: 2026Q3/disability_claims.csv, row 2"
    assumed = dict(table(claim, "assumptions").select("key", "value").rows())
    assert assumed["ltd.termination_multiplier"] == "0.9"
    assert {key.split(".")[0] for key in assumed} == {"ltd", "interest"}
    assert table(claim, "table_cells").filter(assumption="ltd.termination").drop("assumption").rows() == [
        ("terminations.csv", "age_at_disability 60, claim_year 3", 0.2),
        ("terminations.csv", "age_at_disability 64, claim_year 3", 0.1),
    ]
    months = table(claim, "months")
    assert months["in_force"].to_list() == pytest.approx([STAYS, STAYS**2, STAYS**3])
    assert float(months["running_total"][-1]) == pytest.approx(RESERVE, abs=1e-4)
    steps = table(claim, "calculation").select(
        (pl.col("amount") * pl.col("in_force") * pl.col("unit_flow") * pl.col("weight")).sum()
    )
    assert steps.item() == pytest.approx(RESERVE)


def test_a_foreign_claim_is_rounded_in_its_currency_and_then_exchanged():
    claim = explained("=2+2")
    local = round(RESERVE, 2)
    assert float(claim.booked) == round(local * 1.8, 2) and not claim.faults
    by_kind = dict(claim.parts.group_by("kind").agg(pl.col("value").sum()).rows())
    assert by_kind["rounding"] == pytest.approx(local - RESERVE)
    assert by_kind["exchange"] == pytest.approx(float(claim.booked) - local)
    assert "GBP" in claim.section("reconciliation").note


def test_a_policy_lists_only_its_own_product_and_table():
    policy = explained("E1")
    assumed = dict(table(policy, "assumptions").select("key", "value").rows())
    assert assumed["products.endowment.mortality"] == "soa:42"
    assert not [key for key in assumed if "term." in key]
    # The 1980 CSO male table, age nearest birthday, has 8.71 deaths per 1,000 at 53.
    assert ("products.endowment.mortality", "soa:42", "age 53", 0.00871) in table(
        policy, "table_cells"
    ).rows()


def test_a_policys_own_floor_is_an_adjustment_and_its_products_is_not():
    floored, pooled = explained("policies:X1"), explained("T2")
    steps = table(floored, "reconciliation")
    assert floored.booked == 0 and not floored.faults
    assert float(steps["adjustment"].sum()) == pytest.approx(-float(steps["cash_flows"].sum()), abs=0.005)
    assert pooled.booked == steps["booked"][0] < 0 and not pooled.faults
    assert "adjustment" not in table(pooled, "reconciliation").columns
    assert explained("pooled_term/policy_floor").explained == -pooled.booked


def test_a_share_of_a_products_margin_is_explained_among_the_other_policies():
    policy = explained("M1")  # it has a third of the premiums that carry the margin of 300
    margin = table(policy, "reconciliation").filter(pl.col("description") == "Future profit margins")
    assert margin.select("adjustment", "booked").row(0) == (100, 100)
    assert policy.explained == policy.booked and not policy.faults
    assert policy.section("profit_margins")


def test_records_that_book_nothing_say_why():
    assert explained("SHUT").booked == 0
    assert ("status", "closed") in table(explained("SHUT"), "source").select("column", "value").rows()
    assert "Administrative services only" in table(explained("A1"), "exclusions")["reason"].item()


def test_every_line_equals_the_balance_sheet():
    lines = books().run.table("balance_sheet")
    for segment, component, amount in lines.select("segment", "component", "statement").rows():
        line = explained(f"{segment}/{component}")
        assert line.booked == line.explained == table(line, "largest")["amount"].sum() == amount
    largest = table(explained("disabled_life_reserve"), "largest")["id"].to_list()
    assert largest == ["ltd:X1", "ltd:=2+2", "ltd:D1"]
    assert (
        explained("G1").booked
        == books().run.table("liabilities").filter(basis="statement", group_id="G1")["amount"].sum()
    )


def test_an_incurral_period_shows_its_triangle_row_factors_and_payments():
    period = explained("medical/2026-09-01")
    assert period.booked == period.explained == 165
    assert table(period, "ibnr.triangles")["cumulative"].to_list() == [150]
    assert table(period, "ibnr.development_factors")["factor"].to_list() == [2]
    assert table(period, "ibnr.claim_payments")["source_row"].to_list() == [4, 5]
    assert explained("medical/2026-09-01", "best_estimate").booked == 150


def test_an_id_is_never_guessed(explain):
    refused = explain("X1")
    assert (refused.status, refused.out) == (1, "")
    assert "ltd:X1" in refused.err and "policies:X1" in refused.err
    with pytest.raises(InputError, match="Did you mean medical/ibnr"):
        find(books(), "medical/ibrn")
    assert "Did you mean statement" in explain("D1", "--basis", "statment").err


def test_a_line_that_has_run_off_is_said_to_be_nil_and_no_other_is_suggested():
    emptied = Books(books().run, "statement")
    emptied.values = books().values.filter(pl.col("component") != "ibnr")
    with pytest.raises(InputError, match="The line medical/ibnr is nil in 2026Q3"):
        find(emptied, "medical/ibnr")


def test_each_format_adds_up_and_a_birth_date_stays_out_of_messages(explain):
    printed = explain("D1")
    assert f"Booked {RESERVE:,.2f}" in printed.out and "1962-01-15" in printed.out
    assert (printed.status, printed.err) == (0, "")
    assert explain("D1", "--format", "csv").table["value"].sum() == pytest.approx(round(RESERVE, 2), abs=1e-9)
    assert json.loads(explain("D1", "--format", "json").out)["explained"] == round(RESERVE, 2)
    assert "1962" not in explain("G1", "--format", "json").out.replace(books().run.run_id, "")


@pytest.mark.parametrize("name", ["D1", "medical/2026-09-01"])
def test_a_figure_that_no_longer_revalues_fails_loudly(explain, monkeypatch, name):
    sealed = books().values
    monkeypatch.setattr(Books, "values", sealed.with_columns(pl.col("amount") + Decimal("0.01")))
    printed = explain(name)
    assert printed.status == 1
    assert "DO NOT AGREE" in printed.out and "but revalues to" in printed.err
    assert "was made by" not in printed.err


def test_a_line_that_another_release_booked_under_other_ids_is_revalued_whole(explain, monkeypatch):
    """September's 150 to come, with its margin of 10%, as if that release had held it under another name."""
    sealed = books().values.with_columns(pl.col("record_id").replace("2026-09-01", "September"))
    monkeypatch.setattr(Books, "values", sealed)
    monkeypatch.setattr("closebook_assets.disclosures.lineage.description.code_version", lambda: "9.0")
    printed = explain("medical/ibnr")
    assert "Booked 165.00; explained 165.00." in printed.out
    assert "2026-09-01 is booked at 0.00, but revalues to 165.00." in printed.err
    assert (
        f"made by closebook {books().run.manifest['lineage']['code_version']}, and this is 9.0" in printed.err
    )


@pytest.mark.parametrize("flags", [[], ["D1", "--seed", 1], ["D1", "--workbook", "a.csv"], ["--sample", 0]])
def test_flags_that_would_be_ignored_are_refused(explain, flags):
    assert explain(*flags).status == 2


def test_a_workbook_is_not_written_among_the_runs(explain):
    assert explain("D1", "--workbook", books().run.folder / "disclosures.xlsx").status == 2
    extract = books().run.folder.parents[2] / books().run.close / "policies.xlsx"
    assert (explain("D1", "--workbook", extract).status, extract.exists()) == (2, False)


def test_a_sample_can_be_redrawn_by_hand():
    ids = ["ltd:D1", "ltd:=2+2", "ltd:X1", "waiver:W1", "policies:E1", "policies:X1", "policies:T2"]
    ids += ["policies:M1", "policies:M2"]
    for seed in (1, 2):
        drawn, population = sample(books(), None, 3, seed)
        by_hand = sorted(ids, key=lambda name: sha256(f"{seed}:{name}".encode()).hexdigest())
        assert ([one.id for one in drawn], population) == (by_hand[:3], 9)
    assert [one.id for one in sample(books(), find(books(), "UK"), 3, 1)[0]] == ["ltd:=2+2"]


def test_every_kind_of_record_in_the_demo_is_explained_to_the_cent(demo_run):
    demo = Books(demo_run, "statement")
    booked = demo_run.table("record_values").filter(basis="statement")
    kinds = (
        booked.sort(pl.col("amount").abs(), "record_id").group_by("valued_as", "benefit", "component").last()
    )
    names = kinds.select(exact_id()).to_series().unique().sort()
    assert len(names) > 30
    for name in names:
        subject = find(demo, name)
        explanation = explain_subject(demo, subject)
        assert not explanation.faults, name
        assert explanation.explained == explanation.booked == subject.rows["amount"].sum(), name
        assert float(explanation.parts["value"].sum()) == pytest.approx(
            float(explanation.booked), abs=1e-6
        ), name
        if (calculation := getattr(explanation, "calculation", None)) and is_traced_to_its_tables(
            calculation
        ):
            assert not calculation.parts.pasted, name
            assert all(exits.decrements for exits in calculation.exits.values()), name


def test_a_record_is_traced_although_its_file_has_just_been_valued():
    again = Books(books().run, "statement")
    again.valuer.records("statement")
    calculation = explain_subject(again, find(again, "W1")).calculation
    assert calculation.parts.streams and not calculation.parts.pasted


def is_traced_to_its_tables(calculation):
    if calculation.calculation.name == "policies":
        product = calculation.basis.products[calculation.row["product"].item()]
        one_table = product.lives == "single" and not product.critical_illness
        return one_table and product.kind in ("term", "endowment", "whole_life", "annuity")
    return calculation.calculation.name in ("ltd", "std", "waiver")
