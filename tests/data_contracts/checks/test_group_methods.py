"""One book whose simpler methods are each materially out."""

from dataclasses import replace
from inspect import cleandoc
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

from closebook_assets.analysis.revaluation import with_tables
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.checks import group_methods
from closebook_contracts.findings import gather
from tests.conftest import ScratchBook
from tests.valued_book import Valued

BASIS = cleandoc("""
    currency = "CAD"
    interest.rate = 0
    ltd = { termination = 0, approval.pending = 0.5 }
    sensitivities = { interest = 0, termination = 0, expense = 0, split_provision = false }
    segments.uk = { groups = ["UK"], currency = "GBP", exchange_rate = 2 }
    ibnr.ltd = { method = "loss_ratio", loss_ratio = 0.8, lag_months = 6 }
    future_claims.ltd = { method = "benefit_factor", benefit_factor = 1.1 }
    future_claims.excess = { method = "stop_loss", claims_volatility = 0.2 }
    [bases.statement]
    ltd.expense_rate = 0.25
    ibnr.ltd.margin = 0.05
    future_claims.excess.incidence_margin = 0.1
""")
EXTRACTS = {
    "coverages": """
        group_id,benefit,arrangement,annual_premium
        UK,ltd,pooled,12000
        G,excess,pooled,0
        G,medical,aso,0
    """,
    "coverage_terms": """
        group_id,benefit,renewal_date,expected_claims,attachment_point,annual_fee,annual_expense
        UK,ltd,2026-10-01,,,,
        G,excess,2027-10-01,10000,11000,,
        G,medical,2026-10-01,,,1200,1500
    """,
    "disability_claims": """
        claim_id,group_id,member_id,sex,birth_date,disability_date,status,elimination_months,benefit_end_age,benefit_months,monthly_benefit
        D,UK,M,F,1980-01-31,2026-08-10,pending,4,65,4,100
    """,
}
CHECKS = ["ibnr_ignores_basis", "waiting_claims_in_ibnr", "renewal_not_committed", "stop_loss_not_leveraged"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    valued = Valued(ScratchBook(tmp_path_factory.mktemp("methods")).write(basis=BASIS, **EXTRACTS))
    records = valued.valuer.records("statement").with_columns(basis=pl.lit("statement"))
    results = {name: valued.table(name) for name in ("ibnr", "future_claims")}
    return with_tables(valued.valuer.data, {**results, "liabilities": records, "record_values": records})


def findings(data):
    return gather(part for name in CHECKS for part in getattr(group_methods, name).find(data))


def layer(mean):
    spread = np.sqrt(np.log(1.04))
    d = np.log(mean / 11_000) / spread - spread / 2
    return mean * NormalDist().cdf(d + spread) - 11_000 * NormalDist().cdf(d)


def test_each_warning_has_the_amount_at_stake(data):
    found = findings(data)
    assert {(check, key): float(amount) for check, key, amount in found["check", "key", "amount"].rows()} == (
        pytest.approx(
            {
                ("ibnr_ignores_basis", "uk/ltd"): 2 * 4800 * (1.25 - 1.05),
                ("waiting_claims_in_ibnr", "uk/ltd"): 2 * 200 * 1.25,
                ("renewal_not_committed", "uk/future_claims.ltd"): 2 * 1200,
                ("renewal_not_committed", "aso_guarantees"): 300,
                ("stop_loss_not_leveraged", "excess"): layer(11_000) - 1.1 * layer(10_000),
            },
            abs=0.011,
        )
    )
    assert "by 25.0%, and this IBNR by 5.0%, which is 1,920.00 less" in found["message"].str.join().item()


def fired(data, basis):
    bases = load_bases(f"format = 1\n{basis}".encode(), "basis.toml")
    return set(findings(replace(data, bases=bases))["check"])


def test_they_fire_only_above_materiality(data):
    assert fired(data, f"materiality.threshold = 1900\n{BASIS}") == {CHECKS[0], CHECKS[2]}
    assert fired(data, f"materiality.threshold = 2401\n{BASIS}") == set()


def test_they_are_silent_once_the_simpler_method_is_chosen(data):
    chosen = """
        ibnr.ltd.run_off = { like = "ltd", follows_basis = false }
        ibnr.ltd.net_of_waiting_claims = false
        future_claims.ltd.renewal_notice_months = 0
        aso_guarantees.renewal_notice_months = 0
        future_claims.excess.trend_and_margin_on = "layer"
    """
    assert fired(data, BASIS + chosen) == set()
