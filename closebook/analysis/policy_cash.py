"""What individual policies paid and received in the quarter, as far as their records can tell."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import duration_months
from closebook.engine.frames import with_defaults
from closebook.life.cash_flows import instalments_due
from closebook.life.cells import Cells, next_bonus
from closebook.life.policies import is_valued, policy_year, prepare
from closebook.life.preparation import by_product
from closebook.life.product import Product

_CASH = pl.Schema(
    {"policy_id": pl.String(), "product": pl.String(), "kind": pl.String(), "amount": pl.Float64()}
)
_KINDS = {"death": "claims", "termination": "surrenders", "expiry": "maturities"}
_COUNT, _SUM, _FUND = pl.col("policy_count"), pl.col("sum_insured"), pl.col("fund_value")


def exit_costs(
    policies: pl.DataFrame, products: Mapping[str, Product], opened: date, now: date
) -> pl.DataFrame:
    """`policy_id, product, kind, amount, surrender_value`: the `claims`, `surrenders` or `maturities` of each exit.

    `policies` are rows as they stood at `opened`, with the `cause` of exit, and those that left as `policy_count`.
    Amounts are those of the policy year of `exit_date`, or without one of the quarter's middle month.
    """
    parts = [_CASH.to_frame().with_columns(surrender_value=0.0)]
    leaving = with_defaults(policies, {"exit_date": pl.Date}).filter(pl.col("cause").is_in(list(_KINDS)))
    for cells in _cells(leaving, products, opened):
        issued, product = pl.col("issue_date"), cells.product
        months = (
            pl.when(cause="expiry")
            .then(12 * pl.col("term_years"))
            .otherwise(duration_months(issued, pl.col("exit_date")))
            .fill_null(duration_months(issued, now) - 1)
        )
        year = pl.max_horizontal(policy_year(months), "policy_year")
        later = cells.holding(cells.policies.with_columns(policy_year=year))
        later = later.holding(later.rolled_forward(cells.policies["policy_year"]))
        with_terminal = pl.lit(1 + later.at(pl.col("terminal_rate"), later.policies["policy_year"]))
        on_death, on_maturity = _lump_sums(later, with_terminal)
        costs = {
            "death": on_death * _COUNT * (product.pays_on_death or product.has_fund),
            "termination": pl.col("surrender_value"),
            "expiry": on_maturity * _COUNT * product.matures,
        }
        parts.append(
            later.policies.with_columns(surrender_value=later.surrender_values()).select(
                "policy_id",
                pl.col("product").cast(pl.String),
                kind=pl.col("cause").replace_strict(_KINDS),
                amount=pl.coalesce(pl.when(cause=cause).then(cost) for cause, cost in costs.items()),
                surrender_value="surrender_value",
            )
        )
    return pl.concat(parts).fill_nan(0)  # a benefit that has been scaled down to nothing


def _lump_sums(cells: Cells, with_terminal: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """One policy's benefit on death, and on maturity."""
    product = cells.product
    if not product.has_fund:
        insured = _SUM + pl.col("declared_bonus")
        return insured * with_terminal, (insured + next_bonus(product)) * with_terminal
    fund = _FUND * with_terminal
    cover = fund + _SUM if product.fund_terms.rider == "on_top" else pl.max_horizontal(fund, _SUM)
    corridor = pl.lit(cells.at(pl.col("corridor"), cells.policies["policy_year"]))
    return pl.max_horizontal(cover, _FUND * corridor), fund


def new_policy_cash(policies: pl.DataFrame, products: Mapping[str, Product], now: date) -> pl.DataFrame:
    """`policy_id, product, kind, amount`: what fell due since issue on those still in their first year.

    The kinds are `premiums`, which are negative, `commission`, `expenses` and an annuity's `claims`.
    """
    months, parts = pl.col("duration_months"), [_CASH.to_frame()]
    issued = policies.filter(duration_months(pl.col("issue_date"), now).is_between(1, 12))
    for cells in _cells(issued, products, now):
        product, first_year = cells.product, np.ones(cells.policies.height, dtype=np.int64)
        due = instalments_due(pl.col("premiums_per_year"), months)
        extra = pl.lit(cells.at(pl.col("flat_extra_rate"), first_year)) * _SUM if product.flat_extra else 0
        running = product.initial_expense + product.renewal_expense * months / 12
        amounts = {
            "premiums": -(pl.col("annual_premium") + product.policy_fee + extra) * due,
            "commission": pl.col("annual_premium") * due * product.initial_commission,
            "expenses": running * product.expense_multiplier,
        }
        if product.kind == "annuity":
            terms = product.annuity
            paid = instalments_due(pl.lit(terms.payments_per_year), months, arrears=terms.timing == "arrears")
            amounts["claims"] = _SUM * paid * (pl.col("deferral_years") == 0)
        rows = cells.policies.with_columns(month=0)
        parts += [
            rows.select(
                "policy_id", pl.col("product").cast(pl.String), kind=pl.lit(kind), amount=amount * _COUNT
            )
            for kind, amount in amounts.items()
        ]
    return pl.concat(parts)


def _cells(policies: pl.DataFrame, products: Mapping[str, Product], day: date) -> Iterator[Cells]:
    for name, rows in by_product(policies):
        if (valued := prepare(rows, products[name], day).filter(is_valued(products[name]))).height:
            yield Cells(valued, products[name])
