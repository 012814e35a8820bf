"""An invented ladder of bonds, with mortgages and cash, and the interest scenarios that test it."""

from datetime import date

import numpy as np
import polars as pl

from closebook_pipelines.demo.world import Part, World

_MATURITIES = pl.date_range(date(2026, 12, 1), date(2051, 12, 1), "6mo", eager=True).dt.month_end()
_FIRST_FACE, _TAPER = 5_500_000, 0.955
_MORTGAGE_PAYMENT, _MORTGAGE_RATE, _MORTGAGE_END = 90_000, 0.048, date(2034, 12, 31)


def _extracts(world: World, as_at: date) -> dict[str, pl.DataFrame]:
    """Bonds are held at par, with the interest accrued since their June or December coupon."""
    rung = np.arange(len(_MATURITIES))
    coupons = (
        0.036 + 0.0028 * np.log(1 + rung / 2) + world.random("coupons").uniform(0, 0.002, len(rung))
    ).round(4)
    faces = (_FIRST_FACE * _TAPER**rung).round(-4)
    bonds = pl.DataFrame(
        {
            "asset_id": "BOND-" + _MATURITIES.dt.strftime("%Y-%m"),
            "kind": "bond",
            "statement_value": (faces * (1 + coupons * (as_at.month % 6) / 12)).round(2),
            "face_value": faces,
            "coupon_rate": coupons,
            "maturity_date": _MATURITIES,
            "default_rate": 0.001,
            "expense_rate": 0.001,
        }
    )
    due = pl.date_range(as_at.replace(day=1), _MORTGAGE_END, "3mo", eager=True).dt.month_end()[1:]
    owed = _MORTGAGE_PAYMENT * ((1 + _MORTGAGE_RATE) ** -(np.arange(1, len(due) + 1) / 4)).sum()
    others = pl.DataFrame(
        {
            "asset_id": ["CASH", "MORTGAGES"],
            "kind": ["cash", "cash_flows"],
            "statement_value": [2_000_000.0, round(owed, 2)],
            "default_rate": [None, 0.004],
            "expense_rate": [None, 0.003],
        }
    )
    return {
        "supporting_assets": pl.concat([bonds, others], how="diagonal"),
        "asset_cash_flows": pl.DataFrame(
            {"asset_id": "MORTGAGES", "payment_date": due, "amount": _MORTGAGE_PAYMENT}
        ),
        "interest_scenarios": pl.DataFrame(
            {
                "scenario": "rise_then_fall",
                "year": [1, 3, 6],
                "short_rate": [0.045, 0.03, 0.02],
                "long_rate": [0.05, 0.04, 0.035],
                "inflation": [0.04, 0.025, None],
            }
        ),
    }


SCENARIOS = Part(
    _extracts,
    basis="""
        [calm]
        leave_out = ["medical", "dental"]
        reinvestment_years = 5
        borrowing_spread = 0.005
        inflation_share = 0.5
        credited_rate_share = 0.25
        scenarios.up = { method = "parallel", shift = 0.01 }
        scenarios.down = { method = "parallel", shift = -0.01 }
        scenarios.to_floor = { method = "grade", rate = 0.025, years = 20 }
        scenarios.to_ceiling = { method = "grade", rate = 0.07, years = 20 }
        scenarios.flatter = { method = "twist", short_shift = 0.005, long_shift = -0.005 }
    """,
    statement="""
        calm.enabled = true    # which provides for interest risk, so the curve has no margin
        segments.reinsurance_received.calm.enabled = false    # the named segments are short-term business
        segments.united_states.calm.enabled = false
        segments.acquired_block.calm.enabled = false
    """,
    policyholder="calm.enabled = false",
)
