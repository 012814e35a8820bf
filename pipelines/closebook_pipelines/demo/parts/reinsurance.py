"""One treaty of each kind, placed with three invented reinsurers."""

from datetime import date

import polars as pl

from closebook_pipelines.demo.world import Part, World

_ACCIDENT = date(2026, 5, 12)


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    event = {
        "treaty": "life_catastrophe",
        "event_id": "E1",
        "event_date": _ACCIDENT,
        "lives": 3,
        "claims": 130_000,
    }
    return {"catastrophes": pl.DataFrame([event])} if as_at >= _ACCIDENT else {}


REINSURANCE = Part(
    _extracts,
    basis="""
        [reinsurance.reinsurers]
        reinsurer_a = { default_probability = 0.005, loss_given_default = 0.5 }
        reinsurer_b = { default_probability = 0.01, loss_given_default = 0.5 }
        reinsurer_c = { default_probability = 0.04, loss_given_default = 0.6 }

        [reinsurance.treaties.ltd_excess]
        kind = "excess_of_retention"
        order = 1
        benefits = ["ltd"]
        monthly_retention = 4000
        reinsurers = { reinsurer_a = 1 }

        [reinsurance.treaties.ltd_quota_share]
        kind = "quota_share"
        order = 2
        benefits = ["ltd"]
        start_date = 2020-01-01
        share = 0.2
        reinsurers = { reinsurer_a = 0.5, reinsurer_b = 0.3, reinsurer_c = 0.2 }
        collateral = { reinsurer_c = 1_000_000 }

        [reinsurance.treaties.term_surplus]
        kind = "surplus"
        order = 3
        benefits = ["level_term", "stepped_term"]
        retention = 400_000
        risk_premium_ratio = 1.15
        allowance_rate = 0.05
        reinsurers = { reinsurer_b = 1 }

        [reinsurance.treaties.mortgage_yrt]
        kind = "quota_share"
        order = 3
        benefits = ["mortgage_term"]
        share = 0.5
        yrt = { rates = { M = "soa:3265", F = "soa:3266" }, multiplier = 1.2 }
        reinsurers = { reinsurer_b = 1 }

        [reinsurance.treaties.whole_life_coinsurance]
        kind = "coinsurance"
        order = 4
        benefits = ["whole_life"]
        share = 0.4
        reinsurers = { reinsurer_b = 1 }

        [reinsurance.treaties.annuity_modco]
        kind = "modified_coinsurance"
        order = 5
        benefits = ["annuity"]
        share = 0.5
        reinsurers = { reinsurer_c = 1 }

        [reinsurance.treaties.shared_medical]
        kind = "share_ceded"
        order = 6
        benefits = ["medical"]
        groups = ["G009"]
        share = 0.3

        [reinsurance.treaties.refund_medical]
        kind = "coinsurance"
        order = 6
        benefits = ["medical"]
        groups = ["G001"]
        share = 0.25
        shares_refunds = true
        reinsurers = { reinsurer_b = 1 }

        [reinsurance.treaties.life_catastrophe]
        kind = "catastrophe"
        order = 7
        benefits = ["life"]
        start_date = 2026-01-01
        end_date = 2026-12-31
        attachment_point = 100_000
        limit = 5_000_000
        minimum_lives = 3
        annual_frequency = 0.05
        event_claims = 300_000
        claims_volatility = 1.5
        reinsurers = { reinsurer_a = 1 }

        [reinsurance.treaties.medical_stop_loss]
        kind = "stop_loss"
        order = 8
        benefits = ["medical"]
        start_date = 2026-01-01
        end_date = 2026-12-31
        attachment_point = 12_000_000
        limit = 2_000_000
        share = 0.9
        expected_claims = 11_000_000
        claims_volatility = 0.06
        reinsurers = { reinsurer_a = 1 }
    """,
)
