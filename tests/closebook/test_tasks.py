import tomllib

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from closebook.disability.ltd import LtdAssumptions, value_ltd
from closebook.engine import tasks
from closebook.life import valuation
from closebook.life.product import Product
from closebook.life.valuation import value_policies
from closebook.rates.interest import Interest
from closebook_pipelines.demo import large
from closebook_pipelines.demo.world import HISTORY_END, World

BASIS = tomllib.loads(large.BASIS)
INTEREST = Interest(rate=0.04)
POLICIES = large.policy_sales(World(), 240)


def products(**changes):
    return {name: Product(**terms | changes.get(name, {})) for name, terms in BASIS["products"].items()}


def assert_same(cut, whole):
    def ordered(frame):
        return frame.sort(pl.selectors.exclude(pl.selectors.float())).select(sorted(frame.columns))

    assert_frame_equal(ordered(cut.records), ordered(whole.records), check_exact=True)
    assert_frame_equal(ordered(cut.cash_flows), ordered(whole.cash_flows), rel_tol=1e-10)
    assert cut.tables.keys() == whole.tables.keys()
    for name in whole.tables:
        assert_frame_equal(ordered(cut.tables[name]), ordered(whole.tables[name]), check_exact=True)


@pytest.mark.parametrize("rows", [0, 1, 7, 8, 15])
def test_shards_hold_every_row_once(rows, monkeypatch):
    monkeypatch.setattr(tasks, "_SHARD_ROWS", 7)
    parts = tasks.shards(pl.select(n=pl.int_range(rows)))
    assert pl.concat(parts)["n"].to_list() == list(range(rows))
    assert max(map(len, parts)) <= 7


def test_shards_change_no_policy_summary_or_floor_on_a_total(monkeypatch):
    statutory = {"method": "crvm", "rate": 0.04, "mortality": "soa:1136"}
    terms = products(
        level_term={"floor": "zero", "floor_by": "product", "mortality_multiplier": 0.5},
        endowment={"floor": "surrender_value"},
        whole_life={"method": "statutory", "statutory": statutory},
    )
    whole = value_policies(POLICIES, terms, INTEREST, HISTORY_END)
    assert whole.records.filter(benefit="level_term", component="policy_floor").height == 1
    monkeypatch.setattr(tasks, "_SHARD_ROWS", 25)
    monkeypatch.setattr(tasks, "_ROWS_WORTH_THREADS", 0)
    assert_same(value_policies(POLICIES, terms, INTEREST, HISTORY_END), whole)


def test_shards_change_no_claim(monkeypatch):
    claims = large.claims_on_file(large.claim_histories(World(), 90, 3), HISTORY_END)
    ltd = LtdAssumptions(**BASIS["ltd"])
    whole = value_ltd(claims, ltd, INTEREST, HISTORY_END)
    monkeypatch.setattr(tasks, "_SHARD_ROWS", 40)
    assert_same(value_ltd(claims, ltd, INTEREST, HISTORY_END), whole)


def test_only_a_changed_product_is_valued_again(monkeypatch):
    valued, memo, value_shard, first = [], {}, valuation._value_shard, products()
    monkeypatch.setattr(valuation, "_value_shard", lambda *call: valued.append(call[0]) or value_shard(*call))
    changed = first | {"endowment": first["endowment"].model_copy(update={"lapse_multiplier": 2})}
    kept = value_policies(POLICIES, first, INTEREST, HISTORY_END, product_memo=memo)
    again = value_policies(POLICIES, changed, INTEREST, HISTORY_END, product_memo=memo)
    assert valued[3:] == ["endowment"]
    assert not again.records.equals(kept.records)
    assert_same(again, value_policies(POLICIES, changed, INTEREST, HISTORY_END))
    valued.clear()
    value_policies(POLICIES, first, Interest(rate=0.03), HISTORY_END, product_memo=memo)
    assert len(valued) == 3
    del kept, again
    assert not any(part() for block in memo.values() for *_, part in block.valued)
