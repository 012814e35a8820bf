"""Liabilities that another model has projected: its cash flows, discounted on our basis."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from closebook.conventions.dates import month_number
from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook.rates.interest import Interest

COMPONENT = "modelled_liability"
VALUES = "modelled_liabilities"
BENEFITS = ("claims", "surrenders", "maturities", "refunds")
EXPENSES = ("expenses", "commission")
PREMIUMS = "premiums"
KINDS = (*BENEFITS, *EXPENSES, PREMIUMS)
BLOCK = ["benefit", "group_id"]
"""A block's flows on one basis are a whole: they replace those of the basis that it extends."""

_EXACT = pl.Decimal(38, 8)
"""Floats are added by group as decimals, whose sum is the same in any order."""


def flows_on(flows: pl.DataFrame, bases: Sequence[str]) -> pl.DataFrame:
    """Each block's flows on the first of these bases for which it has any."""
    place = pl.col("basis").replace_strict(bases, list(range(len(bases))), default=None)
    return flows.filter(place == place.min().over(BLOCK))


def value_cash_flows(flows: pl.DataFrame, interest: Interest, valuation_date: date) -> Valuation:
    """liability = the present value of benefits + expenses - premiums, each at the end of its month.

    `flows` has `benefit, group_id, basis, kind, date, amount`. Those up to the valuation date are past.
    """
    kind, amount, value = pl.col("kind"), pl.col("amount"), pl.col("present_value")
    monthly = (
        flows.filter(pl.col("date") > valuation_date)
        .group_by(*BLOCK, "basis", kind, month=month_number(pl.col("date")) - month_number(valuation_date))
        .agg(amount.cast(_EXACT).sum())
    )
    discount = pl.Series(interest.discount(monthly["month"]))
    monthly = monthly.with_columns(present_value=(amount.cast(pl.Float64) * discount).cast(_EXACT))
    blocks = (
        monthly.group_by(*BLOCK, flows_of="basis")
        .agg(
            pv_benefits=value.filter(kind.is_in(BENEFITS)).sum(),
            pv_expenses=value.filter(kind.is_in(EXPENSES)).sum(),
            pv_premiums=value.filter(kind == PREMIUMS).sum(),
        )
        .with_columns(
            liability=to_cents(pl.col("pv_benefits") + pl.col("pv_expenses") - pl.col("pv_premiums"))
        )
        .sort(BLOCK)
    )
    records = blocks.select(
        *BLOCK,
        component=pl.lit(COMPONENT),
        record_id="benefit",
        amount="liability",
        claims_value="pv_benefits",
        premiums_value="pv_premiums",
    )
    outgo = pl.when(kind == PREMIUMS).then(-1.0).otherwise(1.0)
    cash_flows = (
        monthly.group_by("benefit", "kind", "month")
        .agg(amount.sum(), value.sum())
        .with_columns(
            pl.col("amount", "present_value").cast(pl.Float64) * outgo,
            component=pl.lit(COMPONENT),
            in_advance=False,
        )
        .sort("benefit", "kind", "month")
    )
    return Valuation(records, cash_flows, {VALUES: blocks.with_columns(to_cents(pl.col("^pv_.*$")))})
