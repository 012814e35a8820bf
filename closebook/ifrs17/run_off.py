"""The disclosures over time: when the CSM will be earned, when cash will be paid, and how claims have developed.

`groups` is `ifrs17_groups` with each group's `exchange_rate` and closing `incurred_risk`. `closing` has the closing
estimates by `group` and `month`, in each group's own currency, with reinsurance held as the reinsurer has it.
"""

from itertools import pairwise

import polars as pl

from closebook.conventions.money import to_cents
from closebook.ifrs17.statements import BUSINESS, PORTFOLIO

BANDS = {**{f"year_{year}": year for year in range(1, 6)}, "years_6_to_10": 10, "later": 10_000}
"""The last year of each."""
DEVELOPMENT_YEARS = [f"estimate_{year}" for year in range(1, 11)]

_AS_BOOKED = pl.col("exchange_rate") * pl.when("held").then(-1).otherwise(1)


def _in_bands(groups: pl.DataFrame, amounts: pl.DataFrame, scale: pl.Expr) -> pl.DataFrame:
    """Each group's `amount` by `month`, times `scale`. Running totals are rounded, so that the bands foot."""
    so_far = amounts.group_by("group").agg(
        pl.col("amount").filter(pl.col("month") <= 12 * last).implode().list.sum().alias(band)
        for band, last in BANDS.items()
    )
    rounded = groups.join(so_far, "group", "left").with_columns(
        to_cents((pl.col(band).fill_null(0) * scale).fill_nan(0)).alias(band) for band in BANDS
    )
    return rounded.with_columns(
        *((pl.col(band) - pl.col(before)).alias(band) for before, band in pairwise(BANDS)), whole="later"
    )


def csm_run_off(groups: pl.DataFrame, closing: pl.DataFrame) -> pl.DataFrame:
    """The closing CSM, spread by coverage units and with no interest (109). With no units it goes at once."""
    units = closing.select("group", "month", amount=pl.col("units").fill_null(0))
    per_unit = (pl.col("csm").cast(pl.Float64) / pl.col("later")).replace([float("inf"), -float("inf")], 0)
    rows = _in_bands(groups.filter(pl.col("csm") != 0), units, per_unit.fill_null(0))
    rows = rows.with_columns(pl.col("year_1") + pl.col("csm") - pl.col("whole"))
    return rows.group_by(BUSINESS, "portfolio").agg(pl.col(*BANDS, "csm").sum())


def maturity(groups: pl.DataFrame, closing: pl.DataFrame) -> pl.DataFrame:
    """Outgo less income (132(b)), which leaves out remaining coverage under the premium allocation approach."""

    def paid(*lists: str) -> pl.Expr:
        names = [name + timing for name in lists for timing in ("", "_in_advance")]
        return pl.sum_horizontal(pl.selectors.by_name(names, require_all=False).cast(pl.Float64))

    coverage = pl.when(pl.col("model") != "paa").then(
        paid("claims", "investment", "acquisition") - paid("premiums")
    )
    flows = closing.join(groups.select("group", "model"), "group", maintain_order="left")
    flows = flows.select("group", "month", amount=coverage.otherwise(0) + paid("unpaid"))
    value = pl.col("pv") + pl.col("lic") - pl.col("incurred_risk")
    return (
        _in_bands(groups, flows, _AS_BOOKED)
        .group_by(BUSINESS, "portfolio")
        .agg(pl.col(*BANDS).sum(), undiscounted=pl.col("whole").sum(), present_value=value.sum())
        .with_columns(discount=pl.col("present_value") - pl.col("undiscounted"))
    )


def claims_development(
    groups: pl.DataFrame, claims: pl.DataFrame, before: pl.DataFrame, year: int
) -> pl.DataFrame:
    """Each incurral year's undiscounted estimates, leading to the liability for incurred claims (130).

    `claims` has `group, portfolio, held, exchange_rate, incurral_year, paid_to_date, undiscounted`. A group's
    liability is shared among its years by what is still to pay. `before` is the previous close's result, whose
    estimates are kept at this close's exchange rate. That of the current `year` is replaced until the year ends.
    """
    key, amounts = [*PORTFOLIO, "incurral_year"], pl.col("paid", "undiscounted", "risk", "liability")
    dated = claims.select(
        *("group", BUSINESS, "portfolio", "incurral_year", "exchange_rate"),
        paid=to_cents(pl.col("paid_to_date") * _AS_BOOKED),
        undiscounted=to_cents(pl.col("undiscounted") * _AS_BOOKED),
    )
    to_pay = pl.col("undiscounted").cast(pl.Float64).abs().cum_sum()
    shares = dated.sort("incurral_year", maintain_order=True).select(
        "group", "incurral_year", so_far=(to_pay / to_pay.last()).fill_nan(1).over("group")
    )
    booked = (
        groups.filter((pl.col("lic") != 0) | (pl.col("incurred_risk") != 0))
        .select("group", BUSINESS, "portfolio", "exchange_rate", risk="incurred_risk", liability="lic")
        .join(shares, "group", "left", maintain_order="left_right")
        .with_columns(to_cents(pl.col("risk", "liability").cast(pl.Float64) * pl.col("so_far").fill_null(1)))
        .with_columns(
            pl.col(name) - pl.col(name).shift().over("group").fill_null(0) for name in ("risk", "liability")
        )
    )
    now = pl.concat([dated, booked], how="diagonal_relaxed").group_by(key)
    earlier = before.drop_nulls("incurral_year").select(
        *key, *DEVELOPMENT_YEARS, was_paid="paid", was_rate="exchange_rate"
    )
    rows = (
        now.agg(amounts.sum(), pl.col("exchange_rate").max())
        .join(earlier, key, "full", coalesce=True)
        .with_columns(
            pl.col("paid").fill_null(pl.col("was_paid")),
            pl.col("exchange_rate").fill_null(pl.col("was_rate")),
        )
        .with_columns(amounts.fill_null(0))
        .with_columns(ultimate=pl.col("paid") + pl.col("undiscounted"))
    )
    age, revalued = year - pl.col("incurral_year"), pl.col("exchange_rate") / pl.col("was_rate")
    return rows.with_columns(
        *(
            pl.when(age == years_later)
            .then("ultimate")
            .otherwise(to_cents(pl.col(name).cast(pl.Float64) * revalued))
            .alias(name)
            for years_later, name in enumerate(DEVELOPMENT_YEARS)
        ),
        discount=pl.when(age.is_not_null()).then(
            pl.col("liability") - pl.col("risk") - pl.col("undiscounted")
        ),
        undated=pl.when(age.is_null()).then(pl.col("liability") - pl.col("risk")),
    )
