"""Hand-worked cases of the terms of a treaty, with no book."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from closebook.conventions.money import to_cents
from closebook.engine.valuation import monthly_flows
from closebook.rates.interest import Interest
from closebook.reinsurance.cessions import cede, present_value
from closebook.reinsurance.deficits import ceded_deficits
from closebook.reinsurance.retained import months_to_recovery, retained_claims, value_layer
from tests.closebook.reinsurance.test_ceded_shares import programme, shares

AS_AT = date(2026, 9, 30)
YEAR = {"start_date": date(2026, 1, 1), "end_date": date(2026, 12, 31)}
STOP_LOSS = {
    "kind": "stop_loss",
    "attachment_point": 0,
    "expected_claims": 1,
    "claims_volatility": 0.2,
    **YEAR,
}


@pytest.mark.parametrize(
    ("terms", "premiums"), [({"risk_premium_ratio": 1.2}, 1.2 * 400), ({"premium_rate": 0.5}, 0.5 * 600)]
)
def test_risk_premiums_and_their_allowances(terms, premiums):
    treaty = programme({"kind": "quota_share", "share": 0.4, "allowance_rate": 0.1} | terms).treaties["t0"]
    policy = {"benefit": "life", "component": "c", "incurred": False, "estimated": False, "share": 0.4}
    rows = pl.DataFrame(policy | {"amount": -500.0, "claims_value": 1000.0, "premiums_value": 1500.0})
    flows = pl.concat(
        monthly_flows("life", "c", *flow, 1.0, 1) for flow in (("claims", [400]), ("premiums", [-600]))
    )
    cession = cede(rows, flows, treaty)
    assert float(cession.rows["ceded"].item()) == pytest.approx(-400 + 0.9 * premiums)
    found = [
        present_value(cession.flows, kind) for kind in ("claims", "premiums", "commission", "adjustment")
    ]
    assert found == pytest.approx([-400, premiums, -0.1 * premiums, 0])


def test_a_monthly_limit_and_a_share_of_the_excess():
    treaty = {"kind": "surplus", "monthly_retention": 4000, "monthly_limit": 3000, "share": 0.5}
    found = shares([treaty], [4000, 5000, 10_000], monthly=True, member_id=list("ABC"))
    assert found[0] == pytest.approx([0, 0.1, 0.15])


def test_a_treaty_covers_its_groups_from_its_first_day_to_its_last():
    days = [date(2025, 12, 31), *YEAR.values(), date(2027, 1, 1), AS_AT]
    treaty = {"kind": "coinsurance", "share": 0.4, "groups": ["G"], **YEAR}
    assert shares([treaty], [1] * 5, date=days, group_id=list("GGGGH")) == [[0, 0.4, 0.4, 0, 0]]


@pytest.mark.parametrize("seed", range(3))
def test_shares_do_not_depend_on_scale_or_order_or_on_later_cover(seed):
    random = np.random.default_rng(seed)
    sums, lives = random.uniform(1, 300, 40), random.integers(0, 9, 40).astype(str)
    days = np.array([date(2000 + n, 1, 1) for n in range(40)])

    def taken(rows, scale=1):
        ends = {"end_date": date(2029, 12, 31)}
        surplus = {"kind": "surplus", "retention": 150 * scale, "limit": 400 * scale} | ends
        treaties = [
            {"kind": "quota_share", "share": 0.3} | ends,
            surplus,
            {"kind": "coinsurance", "share": 1} | ends,
        ]
        return np.array(shares(treaties, sums[rows] * scale, member_id=lives[rows], date=days[rows].tolist()))

    whole, mixed = taken(np.arange(40)), random.permutation(40)
    assert whole.sum(axis=0) == pytest.approx([1] * 30 + [0] * 10)
    assert taken(mixed, scale=7) == pytest.approx(whole[:, mixed])
    assert taken(np.arange(30)) == pytest.approx(whole[:, :30])


def test_a_layer_is_discounted_and_net_of_what_is_recovered_and_due():
    treaty = programme(STOP_LOSS | {"recovered": 100, "premium_due": 30}).treaties["t0"]
    valued = value_layer("t0", treaty, 1100, months_to_recovery(treaty, AS_AT), Interest(rate=0.05))
    assert float(valued.records["amount"].item()) == round(30 - 1000 / 1.05**0.25, 2)


def test_retained_claims_are_net_of_a_retention_and_within_the_period():
    treaties = programme({"kind": "surplus", "retention": 500}, STOP_LOSS).in_order()
    key, day = {"benefit": "life", "group_id": "G"}, date(2026, 3, 1)
    open_claim = {"record_id": "A", "date": day, "incurred": True, "estimated": False, "left": 0.25}
    covered = pl.DataFrame(key | open_claim | {"amount": 1100.0, "claims_value": 1000.0})
    dates = {
        "incurred_date": [day, day, date(2025, 12, 31), day],
        "paid_date": [day] * 3 + [date(2026, 10, 1)],
    }
    payments = pl.DataFrame(key | dates | {"claim_id": list("ABCD"), "amount": [400.0, 900.0, 50.0, 70.0]})
    events = pl.DataFrame(schema={"event_date": pl.Date})
    assert retained_claims(treaties["t1"], treaties, covered, payments, events, AS_AT) == 0.25 * 1400 + 500


def test_a_deficit_is_ceded_by_the_claims_of_its_own_account():
    """G's life cover is in no account. H's account has no coverage, and so stands for the whole group."""
    accounts = pl.DataFrame({"account": [0, 1], "group_id": ["G", "H"], "record_id": ["G", "H"]})
    covered = pl.DataFrame({"account": 0, "group_id": "G", "benefit": "ltd"})
    claims = pl.DataFrame({"group_id": list("GGH"), "benefit": ["ltd", "life", "life"], "amount": 1000.0})
    recoveries = claims.with_columns(amount=pl.Series([-200.0, -1000.0, -500.0]))
    deficits = accounts.with_columns(amount=to_cents(pl.lit(-50.0)))
    assert ceded_deficits(deficits, accounts, covered, claims, recoveries)["net"].to_list() == [40, 25]
