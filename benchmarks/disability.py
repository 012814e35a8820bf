"""Open disability claims, three in ten with COLA: the public `value_ltd`, and a plain loop."""

import numpy as np
import polars as pl

from benchmarks.measuring import Timed, timed
from closebook import LtdAssumptions, value_ltd
from closebook.disability.curves import claim_rates, on_grid
from closebook.disability.payments import income_columns
from closebook.disability.terms import with_calendar
from closebook.rates.interest import Interest
from closebook_pipelines.demo.large import claim_histories
from closebook_pipelines.demo.world import HISTORY_END, World

_EXPENSE_RATE, _MONTHS = 0.04, 600
_LTD = LtdAssumptions(termination={"M": "soa:1478", "F": "soa:1481"}, expense_rate=_EXPENSE_RATE)
_INTEREST = Interest(rate=[0.03, 0.035, 0.04])
_DISCOUNT = _INTEREST.discount(np.arange(_MONTHS) + 1)


def _claims(count: int) -> pl.DataFrame:
    return claim_histories(World(), count, 100).drop("reported", "ended").with_columns(status=pl.lit("open"))


def valuation(count: int) -> Timed:
    def results(valued):
        flows = valued.cash_flows.filter(pl.col("month") > 0)
        return {
            "reserves": valued.records["claims_value"].to_numpy() * (1 + _EXPENSE_RATE),
            "by_month": np.bincount(flows["month"] - 1, flows["amount"], _MONTHS),
        }

    claims = _claims(count)
    return timed(lambda: value_ltd(claims, _LTD, _INTEREST, HISTORY_END), results)


def loop(count: int) -> Timed:
    from benchmarks.loops import claim_loop

    claims, cells, grid = on_grid(with_calendar(income_columns(_claims(count)), HISTORY_END), _LTD)
    columns = (
        claims[name] for name in ("cell", "duration_months", "last_month", "monthly_benefit", "cola_rate")
    )
    arguments = (*columns, claim_rates(cells, grid, _LTD).termination, _DISCOUNT, _EXPENSE_RATE)
    return timed(
        lambda: claim_loop(*arguments), lambda found: {"reserves": found[0], "by_month": found[1].sum(axis=1)}
    )
