"""One eventful quarter, worked by hand: each record's change is in the step that an actuary would look for it in."""

import json
from datetime import date
from unittest.mock import patch

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from closebook.analysis.events import claim_events, renamed_products
from closebook.errors import InputError
from closebook_assets.analysis.movements import opening as restating
from closebook_assets.analysis.movements.causes import by_cause
from closebook_assets.analysis.revaluation import revalue, with_tables
from closebook_assets.valuer import Valuer
from closebook_contracts.checks.reasonableness import liability_trend
from closebook_contracts.sealed_data import sealed_data
from tests.conftest import ScratchBook
from tests.lean_close import run_lean
from tests.two_quarters import STAYS, annuity, row
from tests.valued_book import movements

BASIS = """
[interest]
rate = 0.06
[ltd]
termination = 0.2
approval.pending = 0.5
[ibnr.ltd]
method = "none"
[ibnr.dental]
method = "none"
[refunds]
refund_share_in_surplus = 1
refund_share_in_deficit = 1
[products.{}]
kind = "term"
mortality = {}
[reinsurance.reinsurers]
re = {{ default_probability = 0 }}
[reinsurance.treaties.quarter]
kind = "coinsurance"
order = 1
share = 0.25
benefits = ["ltd", "{}"]
start_date = 2000-01-01
reinsurers = {{ re = 1 }}
"""
# By claim: its benefit, and its group and status in June and September. Twelve payments remain in June.
CLAIMS = {
    "STAYS": (1000, "G", "open", "open"),
    "ENDS": (100, "G", "open", "closed"),
    "LEAVES": (2000, "OUT", "open", "open"),
    "ARRIVES": (300, "IN", "open", "open"),
    "REOPENS": (400, "G", "closed", "open"),
    "ERROR": (500, "G", "open", "open"),
    "APPROVED": (600, "G", "pending", "open"),
    "WAITS": (700, "G", "pending", "pending"),
    "RAISED": (800, "G", "pending", "pending"),
}
RESERVE = {"segment": "ltd", "component": "disabled_life_reserve"}


def extracts(later):
    def either(june, september):
        return september if later else june

    claims = [
        f"{name},{group},M{name},F,1962-07-15,2025-10-01,{statuses[later]},6,65,"
        f"{benefit + 10 * (later and name == 'RAISED')}"
        for name, (benefit, group, *statuses) in CLAIMS.items()
    ]
    policy = f"{either('term', 'level')},M,1980-01-01,2020-01-01,10,100000,0,12"
    account = ",2026-03-31,0,0,0,0,0,0,0"
    months = ["04", "05", "06", *either([], ["07", "08", "09"])]
    return {
        "disability_claims": "\n".join(
            [
                "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,"
                "benefit_end_age,monthly_benefit",
                *claims,
            ]
        ),
        "policies": f"""
            policy_id,product,sex,birth_date,issue_date,term_years,sum_insured,annual_premium,premiums_per_year,status
            P1,{policy},in_force
            P2,{policy},in_force
            P3,{policy},{either("in_force", "lapsed")}
        """,
        "coverages": f"""
            group_id,benefit,arrangement,annual_premium
            G,ltd,pooled,12000
            OUT,ltd,{either("pooled", "aso")},0
            IN,ltd,{either("aso", "pooled")},0
            R,dental,refund,12000
            POOLED,dental,{either("refund", "pooled")},12000
        """,
        "coverage_terms": "group_id,benefit,renewal_date,annual_fee,annual_expense\n"
        f"IN,ltd,2027-01-01,{either('100,100', ',')}",
        "refund_accounts": "group_id,accounting_date,opening_balance,opening_cfr,opening_liability,retention_rate,"
        f"pool_charge_rate,credited_rate,cfr_target_rate\nR{account}" + either(f"\nPOOLED{account}", ""),
        "premiums": "\n".join(
            [
                "group_id,benefit,month,amount",
                *(
                    f"{of},2026-{month},1000"
                    for of in ("G,ltd", "R,dental", "POOLED,dental")
                    for month in months
                ),
            ]
        ),
        "claim_payments": """claim_id,group_id,benefit,incurred_date,paid_date,amount
1,R,dental,2026-05-05,2026-05-06,500
2,POOLED,dental,2026-05-05,2026-05-06,700
STAYS,G,ltd,2025-10-01,2026-06-30,3000"""
        + either("", "\n3,R,dental,2026-08-05,2026-08-06,900\nSTAYS,G,ltd,2025-10-01,2026-09-30,3000"),
    }


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = ScratchBook(tmp_path_factory.mktemp("causes"))
    book.first = run_lean(book.write("2026Q2", BASIS.format("term", 0.01, "term"), **extracts(0)), "2026Q2")
    exclusion = (
        "action,extract,key,reason,resolved_by\nexclude,disability_claims,ERROR,Loaded in error,Actuary"
    )
    book.write("2026Q3", BASIS.format("level", 0.02, "level"), resolutions=exclusion, **extracts(1))
    book.second = run_lean(book)
    return book


def steps_of(table, **line):
    rows = table.filter(**line).group_by("step").agg(pl.col("amount").sum().cast(pl.Float64))
    return dict(rows.rows())


@pytest.fixture(scope="module")
def moved(book):
    return book.second.table("movements")


def test_each_claim_is_in_its_own_step(moved):
    lasting = STAYS**3 * annuity(9)
    arrears = 6  # April to September
    by_hand = {
        "transfers": (300 - 2000) * annuity(12),
        "reopened_claims": 400 * annuity(9),
        "claim_decisions": (600 - 300) * annuity(9),
        "data_changes": -500 * annuity(9) + 5 * (annuity(9) + arrears),
        "decrements": (1000 + 300 + 500 + (600 + 700 + 800) / 2) * (annuity(9) - lasting) - 100 * lasting,
        "unexplained": 0,
    }
    steps = steps_of(moved, **RESERVE)
    assert {name: steps[name] for name in by_hand} == approx(by_hand, abs=0.1)
    assert "new_business" not in steps


def test_back_payments_that_are_still_owed_were_not_paid(moved):
    to_come = (1000 + 100 + 300 + 500 + 1050) * sum(STAYS**t for t in (1, 2, 3))
    by_hand = -to_come - 1050 * 3 + 750 * 6
    assert steps_of(moved, **RESERVE)["expected_payments"] == approx(by_hand, abs=0.1)


def test_the_reinsurers_share_follows_its_claim(book, moved):
    gross = steps_of(moved, **RESERVE)
    net = steps_of(moved, segment="ltd")
    for step in ("transfers", "reopened_claims", "claim_decisions"):
        assert net[step] == approx(0.75 * gross[step], abs=0.05)


def test_a_refund_account_has_one_result_and_leaves_as_a_transfer(moved):
    assert steps_of(moved, component="err") == {
        "opening": 2500 + 2300,
        "transfers": -2300,
        "refund_accounts": 3000 - 900,
        "unexplained": 0,
        "closing": 4600,
    }


def test_a_rename_hides_no_change_of_assumption(moved):
    line = {"component": "gross_premium_liability"}
    old, new = (steps_of(moved, segment=product, **line) for product in ("term", "level"))
    assert old["closing"] == new["opening"] == 0
    assert new["reclassification"] == -old["reclassification"] == approx(new["closing"] / 2, rel=0.02)
    assert new["assumption: products.level.mortality"] == approx(new["closing"] / 2, rel=0.02)
    assert old["decrements"] == approx(-new["closing"] / 4, rel=0.03)  # P3 is in exclusions, but it lapsed
    assert "data_changes" not in steps_of(moved, segment="level") | steps_of(moved, segment="term")


def test_a_renamed_product_is_compared_with_itself(book):
    data, line = sealed_data(book.second), {"basis": "statement", "component": "gross_premium_liability"}
    raised = data.tables["liabilities"].with_columns(pl.col("amount") * 1000)
    (trends,) = liability_trend.find(data.with_tables({"liabilities": raised}))
    rise = (
        raised.filter(**line)["amount"].sum() - book.first.table("liabilities").filter(**line)["amount"].sum()
    )
    assert row(trends, key="level/gross_premium_liability")["amount"] == approx(float(rise))


def test_a_rename_is_no_profit_under_either_name(book):
    earnings = book.second.table("source_of_earnings")
    assert "term" not in earnings["segment"] and "reclassification" not in earnings["source"]
    assert row(earnings, segment="level", source="lapses")["actual"] > 0


def test_a_rename_needs_no_valuation_of_the_previous_close(book):
    now = sealed_data(book.second)
    with patch.object(Valuer, "records", side_effect=InputError("The previous close cannot be valued.")):
        [(step, opening)] = restating.restatements(restating.as_booked(sealed_data(now.previous), now), now)
        records, flows = opening.best_estimate()
    booked = book.first.table("liabilities").filter(basis="best_estimate", segment="term")["amount"].sum()
    assert (step, records.filter(segment="level")["amount"].sum()) == ("reclassification", booked)
    assert "level" in flows["benefit"] and "term" not in flows["benefit"]


@pytest.mark.parametrize(("booked_share", "expected_share"), [(1, 0), (2, 1)])
def test_the_best_estimate_is_found_again_only_after_a_correction(book, booked_share, expected_share):
    now = sealed_data(book.second)
    booked = restating.as_booked(sealed_data(now.previous), now)
    records = booked.records.with_columns(pl.col("amount") * booked_share)
    opening = booked._replace(records=records, best_estimate=lambda: (records.clear(), booked.flows))
    with patch.object(restating, "code_version", lambda: "another"):
        _, restated = next(restating.restatements(opening, now))
    assert_frame_equal(restated.flows, booked.flows, check_row_order=False, check_column_order=False)
    total = book.first.table("liabilities").filter(basis="best_estimate")["amount"].sum()
    assert restated.best_estimate()[0]["amount"].sum() == total * expected_share


def test_warnings_carry_their_amount(book, moved):
    findings = book.second.table("findings")
    left = row(findings, check="coverage_changed", key="OUT/ltd")
    assert left["amount"] == approx(2000 * annuity(12), abs=0.01) and "really leave" in left["message"]
    pooled = row(findings, check="coverage_changed", key="POOLED/dental")
    assert pooled["amount"] == 2300 and "paid out" in pooled["message"]
    held = steps_of(moved, segment="term", component="gross_premium_liability")["opening"]
    assert row(findings, check="record_changed")["amount"] == approx(held * 2 / 3, abs=0.01)


def test_transfers_are_no_claims_and_no_surplus(book, moved):
    steps, transferred = steps_of(moved, **RESERVE), (300 - 2000) * annuity(12)
    ratio = row(book.second.table("loss_ratios"), segment="ltd")
    increase = steps["closing"] - steps["opening"] - steps["interest"] - transferred
    assert ratio["incurred_claims"] == approx(3000 + increase, abs=0.02)
    run_off = book.second.table("reserve_run_off").filter(benefit="ltd")
    assert row(run_off, claims="reported")["transfers"] == approx(transferred, abs=0.02)
    assert float(run_off["surplus"].sum()) == approx(-ratio["incurred_claims"], abs=0.1)


def test_profit_expects_no_payment_of_a_claim_that_has_left(book):
    profit, expected = map(book.second.table, ("profit_by_source", "earnings_workings"))
    to_come = (1000 + 100 + 300 + 500 + 1050) * sum(STAYS**t for t in (1, 2, 3))
    claims = row(expected, figure="expected_claims", **RESERVE)["amount"]
    assert claims == approx(to_come + 3150 - 4500, abs=0.1)
    assert row(profit, source="Refund accounts' result")["profit"] == -2100


def test_a_correction_in_closebook_is_a_step_of_its_own(book, moved):
    """As if an earlier release had booked every reserve at half its value."""
    data, booked = sealed_data(book.second), restating.as_booked

    def halved(*closes):
        opening = booked(*closes)
        amount = pl.col("amount")
        half = (amount / 2).cast(opening.records.schema["amount"])
        return opening._replace(records=opening.records.with_columns(half))

    with (
        patch.object(restating, "as_booked", halved),
        patch.object(restating, "code_version", lambda: "another"),
    ):
        steps = steps_of(movements(sealed_data(data.previous), revalue(data, [])), **RESERVE)
    same = steps_of(moved, **RESERVE)
    assert "release_corrections" not in same
    half = same["opening"] / 2
    assert steps == approx(same | {"opening": half, "release_corrections": half}, abs=0.05)


def test_a_record_that_is_no_longer_excluded_is_a_data_change(book):
    data = sealed_data(book.second)
    then = sealed_data(data.previous)
    listed = data.tables["exclusions"].filter(key="ERROR").with_columns(key=pl.lit("REOPENS"))
    claims = then.tables["disability_claims"].remove(claim_id="REOPENS")
    then = with_tables(
        then, {"exclusions": pl.concat([then.tables["exclusions"], listed]), "disability_claims": claims}
    )
    now = with_tables(data, {"coverages": then.tables["coverages"]})
    table = movements(then, revalue(now, []))
    by_hand = (400 - 500 + 5) * annuity(9) + 5 * 6
    assert steps_of(table, **RESERVE)["data_changes"] == approx(by_hand, abs=0.1)


def test_explain_lists_the_records_behind_a_step(book, closebook):
    printed = closebook("explain", book.root, "2026Q3", "step:expected_payments", "--format", "json")
    explained = json.loads(printed.out)
    listed = explained["sections"]["records"]["rows"]
    assert (printed.status, explained["agrees"]) == (0, True)
    sizes = [abs(float(item["amount"])) for item in listed]
    assert sizes == sorted(sizes, reverse=True)
    paid = {item["id"]: -float(item["amount"]) for item in listed}
    assert paid["ltd:STAYS"] == approx(1000 * sum(STAYS**t for t in (1, 2, 3)), rel=0.01)
    assert "ltd:LEAVES" not in paid
    assert "transfers" in closebook("explain", book.root, "2026Q3", "step:transfer").err


@pytest.mark.parametrize(
    ("was", "status", "reason", "event"),
    [
        ("pending", "closed", "declined", "dropped"),
        ("pending", None, None, "dropped"),
        ("pending", "closed", "died", None),
        ("open", "suspended", None, "decided"),
        ("open", "closed", "settled", "dropped"),
        ("open", "closed", "terminated", None),
        ("open", None, None, None),
        ("closed", "closed", "declined", None),
        ("closed", "appeal", None, "reopened"),
        ("suspended", "suspended", None, "waiting"),
        (None, "pending", None, None),
    ],
)
def test_claim_events(was, status, reason, event):
    schema = dict.fromkeys(("claim_id", "status", "close_reason"), pl.String)
    then, now = (
        pl.DataFrame([("C", each, reason)] * bool(each), schema, orient="row") for each in (was, status)
    )
    assert claim_events(then, now, date(2026, 6, 30))["event"].to_list() == [event] * bool(event)


def test_a_policy_that_changes_product_is_no_rename():
    then = pl.DataFrame({"policy_id": ["1", "2", "3"], "product": ["term", "term", "old"]})
    now = then.with_columns(product=pl.Series(["term", "whole", "new"]))
    assert renamed_products(then, now).rows() == [("old", "new", 1)]


def test_what_a_claims_decision_does_to_a_refund_account_is_the_accounts_result():
    lines = [("ltd", "disabled_life_reserve", "C", 100), ("refunds", "err", "G", -100)]
    amounts = pl.DataFrame(lines, ["benefit", "component", "record_id", "amount"], orient="row")
    events = pl.DataFrame({"benefit": ["ltd"], "record_id": ["C"], "event": ["decided"]})
    steps = {name: rows["amount"].sum() for name, rows in by_cause("data_changes", amounts, events)}
    assert steps == {"data_changes": 0, "claim_decisions": 100, "refund_accounts": -100}
