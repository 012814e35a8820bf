"""Records that were prepared for one basis have, on any other, the value that they would have afresh."""

import pickle
import weakref
from datetime import date
from unittest.mock import Mock

import polars as pl
import pytest

from closebook.claims import annuities
from closebook.disability import ltd, waiver
from closebook.engine.preparation import Records, unscaled
from closebook.errors import InputError
from closebook.life import preparation
from closebook.life.product import Product
from closebook.life.valuation import value_policies
from closebook.rates.interest import Interest
from closebook_pipelines.demo import large
from closebook_pipelines.demo.world import HISTORY_END, World

INTEREST, LOWER = Interest(rate=0.04), Interest(rate=0.03)
POLICIES = large.policy_sales(World(), 60).with_columns(product=pl.lit("p"))
TERM = {"kind": "term", "mortality": 0.01, "lapse": 0.05, "renewal_expense": 40}
CLAIMS = large.claims_on_file(large.claim_histories(World(), 40, 3), HISTORY_END).with_columns(
    status=pl.lit("pending"), face_amount=50_000.0, kind=pl.lit("survivor_income"), payment=900.0
)


def assert_equal(reused, afresh):
    assert reused.records.equals(afresh.records)
    assert reused.cash_flows.equals(afresh.cash_flows)


def counting(monkeypatch, module, name):
    monkeypatch.setattr(module, name, counted := Mock(wraps=getattr(module, name)))
    return counted


@pytest.mark.parametrize(
    ("change", "is_prepared_again"),
    [
        ({"mortality_multiplier": 1.3}, False),
        ({"lapse_multiplier": 0.5}, False),
        ({"renewal_expense": 90, "expense_inflation": 0.03, "renewal_commission": 0.1}, False),
        ({"mortality": {"M": 0.02, "F": 0.01}}, True),
        ({"kind": "endowment"}, True),
    ],
)
def test_policies(monkeypatch, change, is_prepared_again):
    memo, other = {}, {"p": Product(**TERM | change)}
    first = value_policies(POLICIES, {"p": Product(**TERM)}, LOWER, HISTORY_END, product_memo=memo)
    afresh = value_policies(POLICIES, other, LOWER, HISTORY_END)
    prepare = counting(monkeypatch, preparation, "prepare")
    assert_equal(value_policies(POLICIES, other, LOWER, HISTORY_END, product_memo=memo), afresh)
    assert not afresh.records.equals(first.records)
    assert prepare.call_count == is_prepared_again


@pytest.mark.parametrize(
    ("rows", "day"),
    [(POLICIES.with_columns(pl.col("sum_insured") * 2), HISTORY_END), (POLICIES, date(2026, 12, 31))],
)
def test_a_memo_never_answers_for_other_policies_or_another_date(rows, day):
    memo, products = {}, {"p": Product(**TERM)}
    first = value_policies(POLICIES, products, INTEREST, HISTORY_END, product_memo=memo)
    second = value_policies(rows, products, INTEREST, day, product_memo=memo)
    assert_equal(second, value_policies(rows, products, INTEREST, day))
    assert not second.records.equals(first.records)


def income(**change):
    return ltd.LtdAssumptions(**{"termination": [0.3, 0.1], "approval": {"pending": 0.7}} | change)


def waived(**change):
    return waiver.WaiverAssumptions(**{"death": 0.05, "recovery": 0.1, "approval": {"pending": 0.7}} | change)


def paid(**change):
    return annuities.AnnuityAssumptions(survivor_income={"mortality": 0.02} | change)


@pytest.mark.parametrize(
    ("value", "basis", "change", "is_prepared_again"),
    [
        (ltd.value_ltd, income, {"termination_multiplier": 0.8, "annual_expense": 300}, False),
        (ltd.value_ltd, income, {"approval": {"pending": 0.5}}, True),
        (waiver.value_waiver, waived, {"death_multiplier": 1.2}, False),
        (waiver.value_waiver, waived, {"approval": {"pending": 0.5}}, True),
        (annuities.value_annuities, paid, {"mortality_multiplier": 0.8, "payment_multiplier": 1.1}, False),
    ],
)
def test_claims(value, basis, change, is_prepared_again):
    rows = CLAIMS.with_columns(start_date="disability_date")
    records = Records(rows)
    first, second = (value(records, terms, INTEREST, HISTORY_END) for terms in (basis(), basis(**change)))
    assert_equal(second, value(rows, basis(**change), INTEREST, HISTORY_END))
    assert_equal(value(records, basis(), LOWER, HISTORY_END), value(rows, basis(), LOWER, HISTORY_END))
    assert not second.records.equals(first.records)
    bare = value(records, basis(), INTEREST, HISTORY_END, workings=False)
    assert_equal(bare, first)
    assert first.tables and not bare.tables
    [holder] = records.shards() if value is ltd.value_ltd else [records]
    assert len(holder._prepared) == 1 + is_prepared_again


def test_what_one_basis_refuses_does_not_depend_on_those_before_it():
    records, silent = Records(CLAIMS), income(approval={})
    ltd.value_ltd(records, income(), INTEREST, HISTORY_END)
    for _ in range(2):
        with pytest.raises(InputError, match=r"approval\.pending"):
            ltd.value_ltd(records, silent, INTEREST, HISTORY_END)


def test_a_long_series_of_tries_keeps_only_the_latest_preparations():
    records, work = Records(CLAIMS), Mock(side_effect=lambda rows, _: rows.clone())
    tried = []
    for rate in range(20):
        records.prepared(work, "booked")
        tried.append(weakref.ref(records.prepared(work, rate)))
    assert work.call_count == 21
    assert all(kept() is None for kept in tried[:-5])


def test_only_multipliers_expenses_and_commissions_are_set_aside():
    scaled = income(expense_rate=0.04, annual_expense=200, occupation={"months": 24, "any_multiplier": 2})
    assert unscaled(scaled) == income(expense_rate=0.04, occupation={"months": 24})


def test_a_worker_is_sent_the_rows_and_nothing_that_was_made_of_them():
    records = Records(CLAIMS)
    ltd.value_ltd(records, income(), INTEREST, HISTORY_END)
    sent = pickle.loads(pickle.dumps(records))
    assert sent.rows.equals(CLAIMS)
    assert records._prepared and not sent._prepared
