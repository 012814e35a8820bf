from datetime import date

import numpy as np
import polars as pl
from pytest import approx

from closebook.ifrs17.group_contracts import new_contracts, with_contract
from closebook.ifrs17.spreading import by_month, run_off


def test_every_month_falls_in_one_contract_of_at_most_a_year_however_renewals_move():
    random, count = np.random.default_rng(17), 40
    coverages = pl.DataFrame({"group_id": [str(n) for n in range(count)], "benefit": "life"})
    placed = coverages.clear().with_columns(last_month=pl.lit(0, pl.Int64), first_month=pl.lit(0, pl.Int64))
    for quarter in range(12 * 2026, 12 * 2029, 3):
        wanted = coverages.with_columns(
            renewal_date=pl.Series([date(2030, month, 1) for month in random.integers(1, 13, count)]),
            guarantee_end_date=pl.lit(None, pl.Date),
            effective_date=date(2020, 5, 1),
        ).join(pl.DataFrame({"month": range(quarter, quarter + 3)}), how="cross")
        placed = pl.concat([placed, new_contracts(wanted, placed)])
        found = with_contract(wanted, placed)
        assert (found["month"] <= found["last_month"]).sum() == wanted.height
    first, last = pl.col("first_month"), pl.col("last_month")
    assert placed.filter((last - first > 11) | (first != last.shift().over("group_id") + 1)).is_empty()


def test_a_value_keeps_its_total_over_months_and_takes_its_pattern_or_is_due_now():
    values = pl.DataFrame(
        {"line": ["a", "b", "c"], "value": [90.0, 5, 7], "first_month": 1, "last_month": [3, 1, 0]}
    )
    assert by_month(values)["value"].to_list() == [30, 30, 30, 5, 7]
    patterns = pl.DataFrame(
        {"line": ["a", "a", "b", "b"], "kind": "claims", "month": [1, 2, 1, 2], "amount": [10.0, 10, 50, -49]}
    ).with_columns(present_value=pl.col("amount") * 0.9)
    flows = run_off(values, patterns, ["line"])
    assert flows["line", "month"].rows() == [("a", 1), ("a", 2), ("b", 0), ("c", 0)]
    assert flows["amount"].to_list() == approx([50, 50, 5, 7])
