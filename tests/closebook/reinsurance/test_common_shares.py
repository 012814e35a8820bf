"""Figures that follow others in proportion."""

import polars as pl

from closebook.reinsurance.policies import at_common_shares
from closebook.scenarios.sensitive_cash_flows import gearing


def test_a_guarantee_is_ceded_at_the_share_that_all_its_policies_have():
    costs = pl.DataFrame({"benefit": ["same", "mixed"], "record_id": "cost", "amount": 200.0})
    common = pl.DataFrame({"benefit": ["same", "mixed"], "share": [0.25, None]})
    assert at_common_shares(costs, common).rows() == [("same", "cost", 50)]


def test_all_of_a_benefits_flows_are_geared_to_its_reported_claims():
    every = pl.DataFrame({"month": [1, 1, 2], "amount": [80.0, 20.0, 5.0]})
    assert gearing(every.head(1), every, 3).tolist() == [0, 1.25, 0]
