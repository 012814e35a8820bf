from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.reinsurance.credit import exposures
from closebook.reinsurance.shares import ceded_shares
from closebook.reinsurance.treaties import Reinsurance

STANDING = {"a": {"default_probability": 0.1, "loss_given_default": 0.5}, "b": {"default_probability": 0.2}}


def programme(*treaties):
    common = {"benefits": ["life"], "reinsurers": {"a": 1}}
    named = {f"t{order}": {"order": order} | common | terms for order, terms in enumerate(treaties)}
    return Reinsurance(treaties=named, reinsurers=STANDING)


def shares(treaties, at_risk, **columns):
    count = len(at_risk)
    usual = {
        **{"benefit": "life", "group_id": "G", "member_id": "M", "owner": "policies", "lives": 1.0},
        **{"monthly": False, "estimated": False, "incurred": True, "amount": 1.0},
        "record_id": [f"{n:03}" for n in range(count)],
        "date": [date(2000 + n, 1, 1) for n in range(count)],
        "amount_at_risk": pl.Series(at_risk, dtype=pl.Float64),
    }
    rows = pl.DataFrame(usual | columns)
    return [share.to_list() for _, share in ceded_shares(rows, programme(*treaties).in_order())]


def test_each_treaty_takes_from_what_the_earlier_ones_leave():
    surplus, quota = {"kind": "surplus", "retention": 150}, {"kind": "quota_share", "share": 0.4}
    assert np.ravel(shares([surplus, quota], [500])) == pytest.approx([0.7, 0.12])
    assert np.ravel(shares([quota, surplus], [500])) == pytest.approx([0.4, 0.3])


def test_older_cover_uses_up_the_retention_even_before_the_treaty():
    treaty = {"kind": "surplus", "retention": 150, "start_date": date(2001, 1, 1)}
    assert shares([treaty], [200, 100]) == [[0, 1]]


def test_lump_sums_and_monthly_benefits_have_their_own_retentions():
    treaty = {"kind": "excess_of_retention", "retention": 150_000, "monthly_retention": 7000}
    assert shares([treaty], [200_000, 10_000], monthly=[False, True])[0] == pytest.approx([0.25, 0.3])


def test_a_record_of_many_policies_has_a_retention_for_each():
    assert shares([{"kind": "surplus", "retention": 150}], [2000], lives=10.0)[0] == pytest.approx([0.25])


@pytest.mark.parametrize(("stated", "expected"), [({}, 0.375), ({"unreported_share": 0.1}, 0.1)])
def test_ibnr_follows_the_reported_claims_unless_a_share_is_stated(stated, expected):
    columns = {"member_id": ["A", "B", None], "amount": [30.0, 10.0, 5.0], "estimated": [False, False, True]}
    found = shares([{"kind": "surplus", "retention": 150} | stated], [300, 100, None], **columns)
    assert found[0] == pytest.approx([0.5, 0, expected])


def test_retention_and_limit_agree_with_a_plain_loop():
    random = np.random.default_rng(3)
    sums, lives = random.integers(1, 300, 200).tolist(), random.integers(0, 50, 200).astype(str).tolist()
    expected, held = [], {}
    for amount, life in zip(sums, lives, strict=True):
        before = held.get(life, 0)
        held[life] = before + amount
        expected.append((min(max(held[life] - 150, 0), 400) - min(max(before - 150, 0), 400)) / amount)
    found = shares([{"kind": "surplus", "retention": 150, "limit": 400}], sums, member_id=lives)
    assert found[0] == pytest.approx(expected)


def test_a_reinsurers_treaties_are_set_off_before_its_collateral():
    quota = {"kind": "quota_share", "share": 0.4}
    split = quota | {"reinsurers": {"a": 0.75, "b": 0.25}, "collateral": {"a": 100, "b": 400}}
    table = exposures({"t0": 1000, "t1": -50}, programme(split, quota))
    assert table.select("exposure", "unsecured", "default_allowance").rows() == [(700, 600, 30), (250, 0, 0)]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"reinsurers": {"a": 0.9}}, "add up to 0.9"),
        ({"reinsurers": {"c": 1}}, "reinsurer c"),
        ({"order": 0}, "a different order"),
    ],
)
def test_unclear_terms_are_refused(terms, message):
    quota = {"kind": "quota_share", "share": 0.4}
    with pytest.raises(ValueError, match=message):
        programme(quota, quota | terms)
