"""From the statement liability to the net liability under IFRS 17."""

import polars as pl

from closebook.ifrs17.movements import CARRIED
from closebook.ifrs17.statements import BUSINESS, amount_in

_LINE = ["segment", "benefit", "component"]
START, END = "Statement liability", "Net liability under IFRS 17"


def bridge(
    liabilities: pl.DataFrame, measured: pl.DataFrame, ledger: pl.DataFrame, tie_out: pl.DataFrame
) -> pl.DataFrame:
    """`position, line, issued, held, net`. The lines before the last add up to it.

    `liabilities` has `segment, benefit, component, title, ceded, statement, best_estimate`, and `measured` has the
    `portfolio` of those that a group measures. Every other is named as outside. `tie_out` has each `difference` between
    the groups and the valuation, by `held` and `part`. It gets its own line, so that no remeasurement hides it.
    """
    portfolios = ledger.group_by("portfolio").agg(pl.col("paa").any(), pl.col("business").max())
    within = measured.join(portfolios, "portfolio", "left").group_by(_LINE)
    by_side = pl.when("ceded").then(pl.lit("held")).otherwise(pl.lit("issued"))
    lines = liabilities.join(within.agg(pl.col("paa").any(), pl.col("business").max()), _LINE, "left")
    lines = lines.with_columns(pl.col("business").fill_null(by_side))
    outside, inside = lines.filter(pl.col("paa").is_null()), lines.drop_nulls("paa")
    closing = (
        ledger.filter(step="closing")
        .with_columns(pl.col("paa").any().over("portfolio"), own_paa="paa")
        .group_by("business", "paa", "own_paa")
        .agg(
            flows=amount_in("pv", "incurred_pv", "premium_allocation"),
            loss=amount_in("loss_component"),
            risk=amount_in("risk", "incurred_risk"),
            csm=amount_in("csm"),
            total=amount_in(*CARRIED),
        )
    )
    onerous = closing.filter("own_paa")
    other = tie_out.select(BUSINESS, paa=pl.col("part") != "coverage", amount="difference")
    remeasured = pl.concat(
        [
            other.with_columns(-pl.col("amount")),
            closing.select("business", "paa", amount="flows"),
            onerous.select("business", "paa", amount=-pl.col("loss")),
            inside.select("business", "paa", amount=-pl.col("best_estimate")),
        ]
    )
    steps: list[tuple[str | pl.Expr, pl.DataFrame, str | pl.Expr]] = [
        (START, lines, "statement"),
        ("Outside IFRS 17: " + pl.col("title"), outside, -pl.col("statement")),
        ("Provisions for adverse deviations", inside, pl.col("best_estimate") - pl.col("statement")),
        ("Discount rates, floors and booking methods", remeasured.remove("paa"), "amount"),
        ("Premium allocation approach, and its claims' discount rates", remeasured.filter("paa"), "amount"),
        ("Other differences from the valuation", other, "amount"),
        ("Onerous contracts under the premium allocation approach", onerous, "loss"),
        ("Risk adjustment", closing, "risk"),
        ("Contractual service margin", closing, "csm"),
        (END, closing, "total"),
    ]
    rows = pl.concat(
        rows.with_columns(
            order=order, line=pl.lit(line) if isinstance(line, str) else line, amount=amount
        ).select("order", "line", "business", "amount")
        for order, (line, rows, amount) in enumerate(steps)
    )
    amount = pl.col("amount")
    sides = {side: amount.filter(business=side).sum() for side in ("issued", "held")}
    return (
        rows.group_by("order", "line")
        .agg(**sides, net=amount.sum())
        .filter(pl.col("line").is_in([START, END]) | pl.any_horizontal(pl.col(list(sides)) != 0))
        .sort("order", "line")
        .with_row_index("position", 1)
    )
