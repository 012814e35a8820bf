"""Two quarters of a book whose movement can be worked by hand."""

from decimal import Decimal

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from closebook_assets import triangles
from closebook_assets.analysis.movements import states
from closebook_assets.analysis.revaluation import revalue
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.demo.large import write_large_book
from tests.lazy_book import LazyBook
from tests.two_quarters import STAYS, V, annuity, assert_next_to_nothing_unexplained
from tests.valued_book import movements

BASIS = """
currency = "CAD"
[interest]
rate = 0.06
[ltd]
termination = 0.2
[ibnr.ltd]
method = "factor"
of = "reported_reserves"
factor = 0.1
[ibnr.medical]
method = "chain_ladder"
grain = "quarter"
[segments.uk]
groups = ["UK"]
currency = "GBP"
exchange_rate = 2
"""
HEADER = "claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,monthly_benefit,cola_rate"  # noqa: E501
# All turn 65 in July 2027, so twelve payments remain on 30 June 2026. A's anniversary falls in August.
A, B, C, UK = (
    f"{name},{group},M{name},F,1962-07-15,2020-{month}-01,open,6,65,1000,{cola}"
    for name, group, month, cola in [
        ("A", "G", "08", 0.1),
        ("B", "G", "07", 0),
        ("C", "G", "07", 0),
        ("UK", "UK", "07", 0),
    ]
)
NEW = "N,G,MN,F,1962-07-15,2026-01-01,open,6,65,700,0"
A_NOW, B_CLOSED, C_RAISED = A.replace("1000", "1100"), B.replace("open", "closed"), C.replace("1000", "1500")
PAYMENTS = """claim_id,group_id,benefit,incurred_date,paid_date,amount
1,G,medical,2026-01-05,2026-02-01,100
1,G,medical,2026-01-05,2026-05-01,50
2,G,medical,2026-04-05,2026-05-01,200
2,G,medical,2026-04-05,2026-08-01,160
3,G,medical,2026-07-05,2026-08-01,300"""


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("movements"))
    book.write("2026Q2", BASIS, disability_claims="\n".join([HEADER, A, B, C, UK]), claim_payments=PAYMENTS)
    book.first = book.run("2026Q2")
    return book


def moved(book, claims=(A_NOW, B_CLOSED, C_RAISED, UK, NEW), basis=BASIS, payments=PAYMENTS, **more):
    book.write(
        "2026Q3", basis, disability_claims="\n".join([HEADER, *claims]), claim_payments=payments, **more
    )
    data = book.review().data
    table = movements(sealed_data(data.previous), revalue(data, []))
    return {(row["segment"], row["component"], row["step"]): float(row["amount"]) for row in table.to_dicts()}


@pytest.fixture(scope="module")
def steps(book):
    return moved(book)


def changed_steps(before, after):
    return {key[2] for key in {*before, *after} if abs(before.get(key, 0) - after.get(key, 0)) > 0.001}


def test_a_first_close_needs_no_previous_one(book):
    table = book.first.table("movements").group_by("step").agg(pl.col("amount").sum())
    total = book.first.table("balance_sheet")["statement"].sum()
    assert dict(table.rows()) == {"opening": 0, "first_close": total, "unexplained": 0, "closing": total}
    assert total > Decimal(40_000)


def test_disability_reserves_by_hand(steps):
    payments = [2000 + (1000 if t == 1 else 1100) for t in range(1, 13)]
    opening = sum(amount * (STAYS * V) ** t for t, amount in enumerate(payments, start=1))
    paid = sum(amount * STAYS**t for t, amount in enumerate(payments[:3], start=1))
    expected = 3100 * STAYS**3 * annuity(9)
    by_hand = {
        "opening": opening,
        "interest": expected + paid - opening,
        "expected_payments": -paid,
        "new_business": 700 * annuity(9),
        "decrements": 2100 * annuity(9) - expected,
        "data_changes": 500 * annuity(9),
        "unexplained": 0,
        "closing": 3300 * annuity(9),
    }
    found = {
        step: amount for (*line, step), amount in steps.items() if line == ["ltd", "disabled_life_reserve"]
    }
    assert found == pytest.approx(by_hand, abs=0.06)


def test_ibnr_by_hand(steps):
    # 200 was to grow by half; 160 came, and the factor is now 510 / 300 on the new quarter's 300.
    found = {step: amount for (segment, _, step), amount in steps.items() if segment == "medical"}
    by_hand = {
        "opening": 100,
        "expected_payments": -100,
        "new_business": 210,
        "unexplained": 0,
        "closing": 210,
    }
    assert {step: amount for step, amount in found.items() if step != "experience"} == pytest.approx(
        by_hand, abs=0.02
    )
    assert abs(found.get("experience", 0)) < 0.02


def test_every_line_adds_up(steps):
    for line in {key[:2] for key in steps}:
        parts = sum(amount for key, amount in steps.items() if key[:2] == line and key[2] != "closing")
        assert parts == pytest.approx(steps[(*line, "closing")], abs=1e-6)


def test_one_changed_assumption_moves_its_step_alone(book, steps):
    after = moved(book, basis=BASIS.replace("termination = 0.2", "termination = 0.1"))
    assert changed_steps(steps, after) == {"assumption: ltd.termination", "closing"}
    lighter = sum((0.9 ** (1 / 12) * V) ** t for t in range(1, 10))
    by_hand = 3300 * (lighter - annuity(9))
    assert after["ltd", "disabled_life_reserve", "assumption: ltd.termination"] == pytest.approx(
        by_hand, abs=0.03
    )
    assert after["ltd", "ibnr", "assumption: ltd.termination"] == pytest.approx(by_hand / 10, abs=0.03)


def test_assumptions_change_in_turn_and_exchange_rates_last(book, steps):
    basis = (
        BASIS.replace("0.06", "0.05").replace("factor = 0.1", "factor = 0.2").replace("rate = 2", "rate = 3")
    )
    after = moved(book, basis=basis)
    names = {"assumption: interest.rate", "assumption: ibnr.ltd.factor", "exchange_rates", "closing"}
    assert changed_steps(steps, after) == names
    line = ("uk", "disabled_life_reserve")
    assert after[(*line, "exchange_rates")] == pytest.approx(after[(*line, "closing")] / 3, abs=0.01)


def test_one_new_claim_moves_its_step_alone(book, steps):
    another = moved(book, claims=(A_NOW, B_CLOSED, C_RAISED, UK, NEW, NEW.replace("N,G,MN", "P,G,MP")))
    assert changed_steps(steps, another) == {"new_business", "closing"}
    paid = moved(book, payments=PAYMENTS + "\n4,G,medical,2026-09-01,2026-09-02,40")
    assert changed_steps(steps, paid) == {"new_business", "closing"}


def test_an_assumption_that_only_new_records_need_is_no_change(book, steps):
    pending = NEW.replace("N,G,MN", "P,G,MP").replace("open", "pending")
    basis = BASIS.replace("[ltd]", "[ltd]\napproval.pending = 0.5")
    after = moved(book, claims=(A_NOW, B_CLOSED, C_RAISED, UK, NEW, pending), basis=basis)
    assert changed_steps(steps, after) == {"new_business", "closing"}


def test_a_recovery_is_a_decrement_though_it_leaves_a_provision_for_recurrence(tmp_path):
    basis = BASIS.replace("[ltd]", "[ltd]\nrecurrence = { rate = 0.1, months = 6 }")
    header, book = f"{HEADER},status_date,close_reason", LazyBook(tmp_path)
    book.write("2026Q2", basis, disability_claims=f"{header}\n{B},,\n{UK},,", claim_payments=PAYMENTS)
    book.run("2026Q2")
    claims = f"{header}\n{B_CLOSED},2026-09-10,recovered\n{UK},,"
    data = book.write("2026Q3", basis, disability_claims=claims, claim_payments=PAYMENTS).review().data
    table = movements(sealed_data(data.previous), revalue(data, [])).filter(segment="ltd")
    assert not {"data_changes", "new_business"} & set(table["step"])
    reopened = dict(table.filter(component="reopened_claims").select("step", "amount").rows())
    assert reopened["decrements"] == reopened["closing"] > 0


def test_a_group_that_changes_segment_is_reclassified(book):
    after = moved(book, basis=BASIS.replace('["UK"]', '["UK", "G"]'))
    line = ("ltd", "disabled_life_reserve")
    assert after[(*line, "reclassification")] == -after[(*line, "opening")]
    assert max(abs(amount) for key, amount in after.items() if key[2] == "unexplained") < 0.2


def test_in_the_demo_next_to_nothing_is_unexplained(demo_run):
    assert_next_to_nothing_unexplained(demo_run)


def test_the_demo_changes_one_assumption_in_its_last_quarter(demo_run):
    changed = demo_run.table("movements").drop_nulls("assumption")
    changed = changed.remove(pl.col("assumption").str.ends_with("(not indexed)"))
    assert set(changed["assumption"]) == {"paid_up_life.annual_expense", "inflation (years start afresh)"}
    assert changed.filter(component="paid_up_life")["amount"].sum() > 0


def test_shortcuts_for_large_books_change_no_step(tmp_path, monkeypatch):
    write_large_book(tmp_path, 0.001, 8000, 2)
    book = LazyBook(tmp_path)
    book.run("2026Q2")
    data = book.review().data
    closing = revalue(data, [])

    monkeypatch.setattr(triangles, "_can_be_cut", lambda _: False)
    in_full = movements(sealed_data(data.previous), closing)
    monkeypatch.undo()
    monkeypatch.setattr(states, "_ROWS_WORTH_SPLITTING", 1)
    sizes, rows_in_turn = {}, states._rows_in_turn

    def noting(*arguments, **options):
        rows = rows_in_turn(*arguments, **options)
        sizes[rows.name] = min(rows.steady.height, rows.aged.height)
        return rows

    monkeypatch.setattr(states, "_rows_in_turn", noting)
    assert_frame_equal(movements(sealed_data(data.previous), closing), in_full, check_row_order=False)
    assert sizes["policies"] and sizes["disability_claims"]
