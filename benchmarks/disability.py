"""Open disability claims, three in ten with COLA: closebook's whole valuation, its projection, and a plain loop."""

import numpy as np
import polars as pl

from benchmarks.measuring import Timed, timed
from closebook.disability.curves import rates_on_grid
from closebook.disability.ltd import LtdAssumptions, value_ltd
from closebook.disability.payments import DEFAULTS
from closebook.disability.terms import with_calendar
from closebook.engine.frames import with_defaults
from closebook.rates.interest import Interest
from closebook_pipelines.demo.large import claim_histories
from closebook_pipelines.demo.world import HISTORY_END, World

_EXPENSE_RATE, _MONTHS = 0.04, 600
_LTD = LtdAssumptions(termination={"M": "soa:1478", "F": "soa:1481"}, expense_rate=_EXPENSE_RATE)
_INTEREST = Interest(rate=[0.03, 0.035, 0.04])
_DISCOUNT = _INTEREST.discount(np.arange(_MONTHS) + 1)


def _claims(count: int) -> pl.DataFrame:
    return claim_histories(World(), count, 100).drop("reported", "ended").with_columns(status=pl.lit("open"))


def _on_grid(count: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    return rates_on_grid(
        with_calendar(with_defaults(_claims(count), DEFAULTS), _LTD.approval, HISTORY_END), _LTD
    )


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

    claims, grid = _on_grid(count)
    columns = claims.select("cell", "duration_months", "last_month", "monthly_benefit", "cola_rate")
    rates = grid["termination"].to_numpy().reshape(grid["cell"].n_unique(), -1)
    arguments = (*(column.to_numpy() for column in columns), rates, _DISCOUNT, _EXPENSE_RATE)
    return timed(
        lambda: claim_loop(*arguments), lambda found: {"reserves": found[0], "by_month": found[1].sum(axis=1)}
    )
