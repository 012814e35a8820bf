"""What the roll-ups share: the components as a table, and the quarter's transactions in the book's currency."""

from datetime import date
from functools import cache

import polars as pl

from closebook.conventions.dates import month_number
from closebook.conventions.money import to_cents
from closebook_assets.plan import COMPONENTS
from closebook_contracts.basis.bases import Bases
from closebook_contracts.close_data import SEGMENT, CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS

IS_CEDED = pl.col("component").is_in([c.name for c in COMPONENTS if c.ceded])
IS_GROSS_CLAIM = pl.col("component").is_in([c.name for c in COMPONENTS if c.is_gross_claims])


@cache
def components() -> pl.DataFrame:
    """A row for each `Component`. `incurred_claims` is never true of the reinsurers' share."""
    return pl.DataFrame(
        {
            "component": c.name,
            "title": c.title,
            "side": c.side,
            "ceded": c.ceded,
            "gross_component": c.of or c.name,
            "incurred_claims": c.is_gross_claims,
        }
        for c in COMPONENTS
    )


def earlier(data: CloseData, contract: Contract, **equal: str) -> pl.DataFrame:
    """`data.before`, with no rows if there is no such table."""
    table = data.before(contract, None, **equal)
    return contract.dtypes.to_frame() if table is None else table


def exchange_rises(then: Bases, now: Bases) -> dict[str, float]:
    """The proportion by which a segment's exchange rate has risen, where it has changed and its currency has not."""
    return {
        name: now.exchange_rate(name) / then.exchange_rate(name) - 1
        for name, terms in now.segments.items()
        if name in then.segments and then.segments[name].currency == terms.currency
        if now.exchange_rate(name) != then.exchange_rate(name)
    }


def payments_by_month(data: CloseData) -> pl.DataFrame:
    """`claim_payments` up to the valuation date, labelled as `liabilities` is, and added up by month of
    incurral and of payment. Each date is the earliest of its month.
    """
    dates = ("incurred_date", "paid_date")
    months = (month_number(pl.col(day)).alias(f"{day}_month") for day in dates)
    totals = (
        _payments(data).group_by(SEGMENT, "benefit", *months).agg(pl.col(dates).min(), pl.col("amount").sum())
    )
    plan = totals.select(SEGMENT, "benefit", *dates, "amount")
    inputs = [data.valuation_date, data[COVERAGES], data.bases.segments]
    return data.cache.get(data[CLAIM_PAYMENTS], "by month", inputs, lambda: plan.collect(engine="streaming"))


def payments_after(data: CloseData, day: date) -> pl.DataFrame:
    """The payments made since a day, one by one."""
    rows = _payments(data).filter(pl.col("paid_date") > day)
    return rows.select(SEGMENT, "benefit", "claim_id", "incurred_date", "paid_date", "amount").collect()


def premiums(data: CloseData) -> pl.DataFrame:
    """`premiums` up to the valuation date, labelled as payments are, without the fees of ASO business."""
    rows = data[PREMIUMS].select("group_id", "benefit", "month", "amount")
    insured = rows.join(data[COVERAGES].filter(arrangement="aso"), on=COVERAGES.key, how="anti")
    return in_book(data, insured).filter(pl.col("month") <= data.valuation_date).drop("group_id").collect()


def _payments(data: CloseData) -> pl.LazyFrame:
    return in_book(data, data[CLAIM_PAYMENTS]).filter(pl.col("paid_date") <= data.valuation_date)


def in_book(data: CloseData, rows: pl.DataFrame) -> pl.LazyFrame:
    segment = data.segment_of(rows.columns)
    rate = data.exchange_rate(segment)
    amount = pl.col("amount") if rate is None else pl.col("amount") * rate
    return rows.lazy().with_columns(segment=pl.coalesce(segment, "benefit"), amount=to_cents(amount))
