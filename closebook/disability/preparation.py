"""The part of valuing disability income claims that is the same on every basis: checks, calendars and cells."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation
from closebook.claims.payment_periods import each_benefit
from closebook.claims.problems import refuse
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.curves import on_grid
from closebook.disability.payments import income_columns, is_closed, stopping_problems, to_be_valued
from closebook.disability.steps import unpaid_months, with_payment
from closebook.disability.terms import approval_share, with_calendar
from closebook.engine.columns import Columns
from closebook.engine.tasks import side_by_side

COMPONENT, REOPENED = "disabled_life_reserve", "reopened_claims"


class Block(NamedTuple):
    """One benefit's claims that are live, or those that may reopen."""

    benefit: str
    component: str
    claims: Columns
    cells: pl.DataFrame
    grid: pl.DataFrame
    unpaid: list[Columns]
    """From `unpaid_months`."""


def prepare_claims(
    rows: pl.DataFrame, section: str, ltd: LtdAssumptions, today: date, inflation: Inflation
) -> list[Block]:
    """Only short-term claims have a benefit of their own."""
    claims = income_columns(rows.drop("benefit") if section == "ltd" and "benefit" in rows else rows, section)
    if (stopped := claims.is_in("status", "suspended", "appeal")).any():
        undated = stopped & claims.is_blank("status_date") & claims.is_blank("paid_through_date")
        refuse(claims.broken([(undated, "status_date", "Back payments run from status_date. Fill it in.")]))
    _, valued = side_by_side(
        claims.height,
        lambda: refuse(stopping_problems(claims, section, ltd, today, inflation)),
        lambda: with_payment(with_calendar(to_be_valued(claims, ltd, today), today)),
    )
    live = valued.where(~is_closed(valued))
    parts = {COMPONENT: live.adding(approval=approval_share(live, ltd.approval))}
    if live.height < valued.height:
        closed = valued.where(is_closed(valued))
        parts[REOPENED] = closed.adding(approval=closed["reopening"], case_estimate=np.nan)
    blocks = []
    for component, part in parts.items():
        for benefit, theirs in each_benefit(part):
            placed, cells, grid = on_grid(theirs, ltd)
            blocks.append(
                Block(benefit, component, placed, cells, grid, [*unpaid_months(placed, ltd, inflation)])
            )
    return blocks
