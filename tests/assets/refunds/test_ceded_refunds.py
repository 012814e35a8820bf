"""A treaty's share of an account. Each coverage earns 3,000 in the quarter, and its IBNR is 600, or 900."""

from datetime import date

import polars as pl
import pytest

from closebook.reinsurance.refunds import account_shares
from closebook.reinsurance.treaties import Reinsurance
from tests.assets.refunds.test_arrangements import files

PROGRAMME = """
    tax = { rate = 0.25, health_benefits = [], cfr_limit_rate = 0.025 }
    reinsurance.reinsurers.re.default_probability = 0
    [reinsurance.treaties.medical]
    kind = "coinsurance"
    order = 1
    benefits = ["medical"]
    share = 0.5
    shares_refunds = true
    reinsurers.re = 1
"""


def programme(**treaties):
    usual = {"benefits": ["medical"], "reinsurers": {"re": 1}}
    return Reinsurance(
        reinsurers={"re": {"default_probability": 0}},
        treaties={name: usual | {"order": n} | terms for n, (name, terms) in enumerate(treaties.items())},
    )


def test_half_of_one_of_two_coverages_is_a_quarter_of_the_account(value):
    accounts = [{"cfr_target_rate": 0.05, "opening_liability": 1800}]
    valued = value(**files({"medical": 1000, "dental": 1000}, accounts=accounts, basis=PROGRAMME))
    booked = valued.booked()
    # The surplus of 4,000 fills a CFR of 1,200, and the policyholder's IBNR is 600 above the statement's.
    assert (booked["cfr"], booked["err"]) == (1200, 3400)
    assert (booked["ceded_cfr"], booked["ceded_err"]) == (-300, -850)
    row = valued.row("ceded_refunds", component="err", basis="statement")
    assert (row["treaty"], row["gross"], row["share"], row["ceded"]) == ("medical", 3400, 0.25, 850)
    # Half of the CFR is deductible, so tax is deferred on half of the 900 that is kept.
    assert booked["deferred_tax_asset"] == -0.25 * 450


def test_a_treaty_shares_what_earlier_ones_leave_within_its_groups_and_dates():
    sharing = {"kind": "coinsurance", "share": 0.5, "shares_refunds": True}
    treaties = programme(
        excess={"kind": "surplus", "retention": 1000},
        quota={"kind": "quota_share", "share": 0.2},
        ended=sharing | {"end_date": date(2026, 9, 29)},
        silent=sharing | {"shares_refunds": False, "groups": ["B"]},
        last=sharing,
    )
    covered = pl.DataFrame(
        [
            (0, "A", "medical", 30.0),
            (0, "A", "dental", 10.0),
            (1, "B", "medical", 0.0),
            (2, "C", "life", 5.0),
        ],
        ["account", "group_id", "benefit", "annual_premium"],
        orient="row",
    )
    shares = account_shares(covered, treaties.in_order(), date(2026, 9, 30))
    assert shares.rows() == [(0, "last", pytest.approx(0.8 * 0.5 * 0.75)), (1, "last", 0.8 * 0.5 * 0.5)]


def test_modified_coinsurance_cannot_share_refunds():
    with pytest.raises(ValueError, match="keeps these reserves"):
        programme(kept={"kind": "modified_coinsurance", "share": 0.5, "shares_refunds": True})
