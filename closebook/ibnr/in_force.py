"""A formula's IBNR follows the dates of cover: claims come only from the months of its lag that had any."""

from datetime import date

import polars as pl

from closebook.conventions.cover import has_ended, months_covered, months_to_cover_end
from closebook.ibnr.booking import EXACT
from closebook.ibnr.methods import Factor, LossRatio
from closebook.ibnr.triangle import Note, some

IN_FORCE = {"premium": "annual_premium", "face_amount": "face_amount"}
"""The choices of `of` that are a column of coverages."""
ON_CLAIMS = ("paid_claims", "reported_reserves")
_LONGEST_USUAL_LAG = 12


def lag_months(method: Factor | LossRatio) -> float:
    """The months of claims that the IBNR stands for.

    Unless it says, a factor on premium stands for that part of a year, one on sums insured for a month,
    and one on claims for at most a year.
    """
    if method.lag_months is not None:
        return method.lag_months
    assert isinstance(method, Factor)
    return _LONGEST_USUAL_LAG if method.of in ON_CLAIMS else max(12 * method.factor, 1)


def _share_of_lag_covered(method: Factor | LossRatio, valuation_date: date) -> pl.Expr:
    """On rows of coverages: the share of the latest `lag_months` in which there was cover."""
    lag = lag_months(method) or 1  # with no lag there is no IBNR to share
    return months_covered(-lag, 0, valuation_date) / lag


def _last_annual_premium(ended: pl.DataFrame, premiums: pl.DataFrame) -> pl.DataFrame:
    """`group_id, last_premium`: 12 x the premium of each ended coverage's last whole month that has any.

    A part of a month serves only if there is no whole one.
    """
    month, last_day = pl.col("month").dt.month_start(), pl.col("termination_date")
    return (
        premiums.join(ended.select("group_id", last_day), on="group_id")
        .filter(month <= last_day)
        .group_by("group_id", month, whole=month.dt.month_end() <= last_day)
        .agg(pl.col("amount").cast(EXACT).sum())
        .filter(pl.col("amount") > 0)
        .sort("whole", "month")
        .unique("group_id", keep="last")
        .select("group_id", last_premium=12 * pl.col("amount").cast(pl.Float64))
    )


def amounts_in_force(
    coverages: pl.DataFrame, premiums: pl.DataFrame, method: Factor | LossRatio, valuation_date: date
) -> tuple[pl.DataFrame, list[Note]]:
    """`group_id, amount`: one benefit's premiums or sums insured, each times its share of the lag."""
    amount, share = pl.col(IN_FORCE[method.of]).fill_null(0), pl.col("share")
    rows = coverages.remove(pl.col("effective_date") > valuation_date).with_columns(
        amount=amount, share=_share_of_lag_covered(method, valuation_date)
    )
    lacks = has_ended(valuation_date) & (share > 0) & (pl.col("amount") == 0)
    if method.of == "premium" and (ended := rows.filter(lacks)).height:
        last = _last_annual_premium(ended, premiums)
        rows = rows.join(last, on="group_id", how="left", maintain_order="left")
        rows = rows.with_columns(amount=pl.coalesce("last_premium", "amount"))

    notes = []
    if groups := rows.filter(lacks)["group_id"].sort().to_list():
        source = ", or its last months in premiums" if method.of == "premium" else ""
        message = (
            f"The cover of {some(groups)} ended lately, so claims may still be reported, but there is no amount "
            f"to work their IBNR from. Give the last {IN_FORCE[method.of]} in coverages{source}."
        )
        notes.append(("ibnr_ended_cover_missing", message))
    notes += _lag_assumed(rows, method, valuation_date)
    return rows.select("group_id", pl.col("amount") * share), notes


def average_premiums(
    earned: pl.DataFrame, coverages: pl.DataFrame, method: Factor | LossRatio, valuation_date: date
) -> tuple[pl.DataFrame, list[Note]]:
    """Rows of `group_id, amount`, made annual over their months of cover, each times its share of the lag."""
    dates = coverages.select("group_id", "effective_date", "termination_date")
    rows = earned.join(dates, on="group_id", how="left", maintain_order="left")
    months = months_covered(-method.months, 0, valuation_date)
    annual = pl.col("amount") * 12 / pl.when(months > 0).then(months).otherwise(method.months)
    amounts = rows.select("group_id", annual * _share_of_lag_covered(method, valuation_date))
    return amounts, _lag_assumed(rows, method, valuation_date)


def _lag_assumed(rows: pl.DataFrame, method: Factor | LossRatio, valuation_date: date) -> list[Note]:
    in_last_year = months_covered(-_LONGEST_USUAL_LAG, 0, valuation_date)
    unsure = rows.filter(in_last_year > 0, in_last_year < _LONGEST_USUAL_LAG, pl.col("amount") > 0)
    if method.lag_months is not None or unsure.is_empty():
        return []
    message = (
        f"The cover of {some(unsure['group_id'].sort().to_list())} began or ended within the year, so its "
        f"IBNR depends on how many months of claims the factor stands for. That is taken to be "
        f"{lag_months(method):.3g}. Set lag_months."
    )
    return [("ibnr_lag_assumed", message)]


def while_claims_can_come(
    amounts: pl.DataFrame, coverages: pl.DataFrame, method: Factor, valuation_date: date
) -> pl.DataFrame:
    """The same rows of `group_id, amount`, with nothing for a group whose cover ended before the lag began."""
    gone = coverages.filter(months_to_cover_end(valuation_date) <= -lag_months(method))["group_id"]
    return amounts.with_columns(
        amount=pl.when(pl.col("group_id").is_in(gone.implode())).then(0).otherwise("amount")
    )
