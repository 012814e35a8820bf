"""Statutory reserves between anniversaries, policy by policy, and their summary."""

from collections.abc import Iterator

import polars as pl

from closebook.engine.kernel import assign_cells
from closebook.engine.problems import Problem
from closebook.life.cells import Cells, cell_keys
from closebook.life.policies import months_in_force
from closebook.life.problems import rate_problems
from closebook.life.product import Product
from closebook.life.results import counted
from closebook.life.statutory_factors import on_table, reserve_factors
from closebook.life.statutory_terms import Era, Statutory
from closebook.rates.keyed import with_rated_amounts

AMOUNTS = (
    "sum_insured",
    "expense_allowance",
    "net_premium",
    "terminal_start",
    "terminal_end",
    "mean_reserve",
    "deferred_premium",
    "mid_terminal_reserve",
    "unearned_premium",
    "deficiency_reserve",
    "immediate_payment_reserve",
    "cash_value_excess",
    "reserve",
    "deferred_premium_asset",
)
_IMMEDIATE_PAYMENT = {"none": 0, "without_interest": 1 / 3, "with_interest": 1 / 2}

_H, _F, _NET_PREMIUM = pl.col("year_gone"), pl.col("share_due"), pl.col("net_premium")
_INSURED = pl.col("sum_insured")


def year_gone(settings: Statutory) -> pl.Expr:
    """h: the months of the policy year gone by, over 12."""
    return pl.lit(0.5) if settings.mid_year else (months_in_force() - 12 * (pl.col("policy_year") - 1)) / 12


def share_due(settings: Statutory) -> pl.Expr:
    """f: the share of the year's instalments already due. At mid-year, half an instalment is unearned."""
    per_year = pl.col("premiums_per_year")
    months = months_in_force() - 12 * (pl.col("policy_year") - 1)
    return 0.5 + 0.5 / per_year if settings.mid_year else (months * per_year + 11) // 12 / per_year


def terminal_reserve(when: str) -> pl.Expr:
    """At the `start` or `end` of the policy year: never negative, plus declared bonuses as paid-up benefits."""
    basic = pl.col(f"terminal_{when}").clip(lower_bound=0) * _INSURED
    return basic + pl.col("declared_bonus") * pl.col(f"benefits_{when}")


def interpolated(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    return (1 - _H) * start + _H * end


def deficiency_reserve() -> pl.Expr:
    """What the reserve gains when each gross premium still to come replaces a larger net premium."""
    gross, fee = pl.col("annual_premium"), pl.col("policy_fee")
    later = pl.sum_horizontal(
        (
            _INSURED * pl.col(f"net_{years}")
            - gross * pl.col(f"gross_{years}")
            - fee * pl.col(f"fees_{years}")
        ).clip(lower_bound=0)
        for years in ("repaying", "after")
    )
    # Raising a negative terminal reserve to zero has already met part of it.
    start, end = (
        (value + _INSURED * pl.col(terminal).clip(upper_bound=0)).clip(lower_bound=0)
        for value, terminal in ((later * pl.col("year_discount"), "terminal_start"), (later, "terminal_end"))
    )
    return interpolated(start, end) + (1 - _F) * (_NET_PREMIUM - gross - fee).clip(lower_bound=0)


def immediate_payment_reserve(settings: Statutory, rate: float) -> pl.Expr:
    """i/3 or i/2 of the value of future death benefits."""
    deaths = interpolated(pl.col("deaths_start"), pl.col("deaths_end")) * (
        _INSURED + pl.col("declared_bonus")
    )
    return deaths * rate * _IMMEDIATE_PAYMENT[settings.immediate_payment]


def cash_value_excess() -> pl.Expr:
    """The surrender value, less all other reserves net of deferred premium, if positive."""
    held = pl.sum_horizontal(
        "mid_terminal_reserve", "unearned_premium", "deficiency_reserve", "immediate_payment_reserve"
    )
    return (pl.col("surrender_rate") * (_INSURED + pl.col("declared_bonus")) - held).clip(lower_bound=0)


def _by_era(policies: pl.DataFrame, settings: Statutory) -> Iterator[tuple[Era, pl.DataFrame]]:
    for era in settings.eras():
        issued = policies.filter(
            pl.col("issue_year").is_between(era.first_year, era.last_year), months_in_force() > 0
        )
        if issued.height:
            yield era, issued


def statutory_problems(policies: pl.DataFrame, product: Product) -> Iterator[Problem]:
    assert product.statutory
    for era, issued in _by_era(policies, product.statutory):
        yield from rate_problems(
            Cells(issued, on_table(product, era)), from_issue=True, table="statutory table"
        )


def statutory_reserves(policies: pl.DataFrame, product: Product) -> pl.DataFrame:
    """`AMOUNTS`, unrounded, for those of a product's prepared policies that have been issued. `row` is their place."""
    settings = product.statutory
    assert settings
    parts = [
        _reserves(issued, product, settings, era)
        for era, issued in _by_era(policies.with_row_index("row"), settings)
    ]
    none = pl.Schema({"row": pl.UInt32(), **dict.fromkeys(AMOUNTS, pl.Float64())})
    return pl.concat(parts) if parts else none.to_frame()


def _reserves(policies: pl.DataFrame, product: Product, settings: Statutory, era: Era) -> pl.DataFrame:
    guaranteed = on_table(product, era)
    keys = {*cell_keys(guaranteed), "term_years", "premium_years", "policy_year"} - {"premiums_per_year"}
    policies = with_rated_amounts(policies.drop("cell", strict=False), keys)
    policies, plans = assign_cells(policies, sorted({*keys, *policies.select("^.* as rated$").columns}))
    units = dict.fromkeys(["sum_insured", "annual_premium", "policy_count"], 1.0)
    plans = plans.with_columns(**units, declared_bonus=0.0, premiums_per_year=1, now_months=0)
    factors = reserve_factors(plans, guaranteed, settings, era.rate).with_columns(
        table=era.mortality.sources(plans)
    )

    count, start, end = pl.col("policy_count"), terminal_reserve("start"), terminal_reserve("end")
    deferred = pl.col("deferred_premium") * (settings.approach == "mean")
    further = pl.sum_horizontal("deficiency_reserve", "immediate_payment_reserve", "cash_value_excess")
    return (
        policies.hstack(factors[policies["cell"]])
        .lazy()
        .with_columns(
            pl.col("sum_insured", "annual_premium", "declared_bonus") * count,
            policy_fee=product.policy_fee * count,
            year_gone=year_gone(settings),
            share_due=share_due(settings),
        )
        .with_columns(
            net_premium=pl.col("premium") * _INSURED, expense_allowance=pl.col("allowance") * _INSURED
        )
        .with_columns(
            terminal_start=start,
            terminal_end=end,
            mean_reserve=interpolated(start + _NET_PREMIUM, end),
            deferred_premium=(1 - _F) * _NET_PREMIUM,
            mid_terminal_reserve=interpolated(start, end),
            unearned_premium=(_F - _H) * _NET_PREMIUM,
            deficiency_reserve=deficiency_reserve(),
            immediate_payment_reserve=immediate_payment_reserve(settings, era.rate),
        )
        .with_columns(cash_value_excess=cash_value_excess(), deferred_premium_asset=deferred)
        .with_columns(
            reserve=pl.col("mid_terminal_reserve") + pl.col("unearned_premium") + deferred + further
        )
        .select(
            "row",
            "policy_id",
            "product",
            "table",
            "issue_year",
            "policy_year",
            "policy_count",
            *AMOUNTS,
            rate=pl.lit(era.rate, pl.Float64),
            method=pl.lit(settings.method),
            timing=pl.lit(settings.timing),
        )
        .collect()
    )


def statutory_summary(cents: pl.DataFrame) -> pl.DataFrame:
    return cents.group_by("product", "table", "rate", "method", "timing", maintain_order=True).agg(
        pl.col(AMOUNTS).sum(),
        first_issue_year=pl.col("issue_year").min(),
        last_issue_year=pl.col("issue_year").max(),
        policies=counted(pl.col("policy_count")),
    )
