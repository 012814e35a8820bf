"""Whatever the figures, the sources of earnings add up to the cash less the increase in the liability."""

import random
from decimal import Decimal
from typing import get_args

import pytest

from closebook.analysis.earnings import earnings_entries, profit_by_source, source_of_earnings
from closebook.analysis.line_earnings import Known, Line, Part, Role
from closebook.analysis.sources import CASH

STEPS = """release_corrections reclassification transfers interest expected_payments new_business reopened_claims
claim_decisions decrements refund_accounts experience data_changes assumptions exchange_rates manual_adjustments
unexplained""".split()  # noqa: SIM905
OTHERS = """opening closing statement_flows statement_release expected_claims expected_premiums expected_expenses
expected_surrenders expected_interest expected_release expected_death_release expected_accrual death_release
paid_claims paid_refunds paid_on_open_claims late_claims pfad_in_new_claims value_of_new_claims
new_premiums""".split()  # noqa: SIM905
COMPONENTS = ["ibnr", "disabled_life_reserve", "waiver_reserve", "unit_reserve", "amounts_on_deposit"]


@pytest.mark.parametrize("seed", range(20))
def test_the_sources_add_up(seed):
    draw = random.Random(seed)

    def amount():
        return Decimal(draw.randint(-(10**6), 10**6)) / 100

    def line(segment, benefit):
        parts = [
            Part(
                draw.choice(COMPONENTS),
                role,
                ceded,
                {name: amount() for name in draw.sample(STEPS + OTHERS, 25)},
                draw.choice(["data_changes", "mortality", "investment"]),
            )
            for role in get_args(Role)
            for ceded in (False, True)
        ]
        known = {"claims_paid": Known(amount(), "extracts")} if draw.random() < 0.5 else {}
        terms = {name: draw.random() < 0.5 for name in ("is_long_term", "is_dated")}
        terms["paid_on_earlier"] = amount() if known else None
        return Line(segment, benefit, parts, known, loss_ratio=draw.choice([None, 0.7]), **terms)

    lines = [line("a", "a"), line("abroad", "a"), line("b", "b")]
    ledger = {(item, benefit): amount() for item in CASH for benefit in ("a", None) if draw.random() < 0.5}
    entries = earnings_entries(lines, ledger)
    summed, rise = profit_by_source(entries), sum(part.of(*STEPS) for each in lines for part in each.parts)
    profit = sum(row["profit"] for row in source_of_earnings(entries))
    assert profit == sum(row.profit for row in summed) == sum(row.cash for row in summed) - rise
    assert all(row.profit == 0 for row in summed if row.source == "Premiums")
    if ("expenses", None) in ledger:
        assert sum(row.cash for row in summed if row.source == "Expenses") == -ledger["expenses", None]
