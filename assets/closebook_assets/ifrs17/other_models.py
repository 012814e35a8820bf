"""The feed of business that another model projects."""

import polars as pl

from closebook.accounting.other_models import COMPONENT, flows_on
from closebook.conventions.dates import QUARTER_MONTHS, month_number
from closebook.errors import InputError
from closebook_assets.ifrs17.feed import Feed, Quarter, group_name
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.extracts.other_models import LIABILITY_CASH_FLOWS
from closebook_contracts.findings import Rule, summarise
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES

_LISTS = {
    "premiums": ["premiums"],
    "acquisition": ["commission"],
    "claims": ["claims"],
    "expenses": ["expenses"],
    "investment": ["surrenders", "maturities", "refunds"],
}


def other_models(quarter: Quarter) -> Feed:
    """A group is a portfolio's rows of one cohort and profitability. Without units, its benefits stand for them."""
    if not quarter.data.has(LIABILITY_CASH_FLOWS):
        return Feed()
    rows = quarter.data.with_segment(quarter.data[LIABILITY_CASH_FLOWS])
    blocks = [
        (benefit, segment, name := quarter.portfolio(benefit, segment), quarter.terms(name).model or "gmm")
        for benefit, segment in rows.select("benefit", "segment").unique().rows()
    ]
    labels = pl.DataFrame(
        blocks, dict.fromkeys(["benefit", "segment", "portfolio", "model"], pl.String), orient="row"
    )
    rows = rows.join(labels, on=["benefit", "segment"], nulls_equal=True, maintain_order="left").with_columns(
        group_name(pl.col("portfolio"), pl.col("cohort"), pl.col("profitability")),
        month=month_number(pl.col("date")) - month_number(quarter.end),
    )
    is_known = pl.col("group").is_in(quarter.before(IFRS17_BALANCES)["group"].implode())
    is_new = pl.col("new_business").fill_null(False)
    rows = rows.with_columns(transition=~is_known & ~is_new.all().over("group"))
    rows = rows.filter(pl.col("month") > pl.when("transition").then(0).otherwise(-QUARTER_MONTHS * is_new))
    _refuse(
        quarter,
        rows,
        is_new & (pl.col("cohort") != quarter.cohort(pl.lit(quarter.end))),
        "new_business is for contracts issued in this quarter, and the cohort is another year's. Correct one of them.",
    )
    lists = {name: pl.col("amount") * pl.col("kind").is_in(kinds) for name, kinds in _LISTS.items()}
    has_units = pl.col("units").is_not_null().any().over("group")
    lists["units"] = pl.when(has_units).then("units").otherwise(lists["claims"] + lists["investment"])
    ancestry, parts = quarter.valuer.data.bases.ancestry, []
    groups = flows_on(rows, ancestry(ESTIMATE)).unique("group", keep="first", maintain_order=True)
    for basis in quarter.bases:
        flows = flows_on(rows, list(dict.fromkeys([*ancestry(basis)[:-1], *ancestry(ESTIMATE)])))
        _refuse(
            quarter,
            flows,
            ~pl.col("group").is_in(groups["group"].implode()),
            "The best estimate has no flows of this cohort and profitability. Label the rows of every basis alike.",
        )
        flows = flows.with_columns(**lists, basis=pl.lit(basis))
        new = flows.filter(is_new, ~pl.col("transition")).with_columns(pl.col("month") + QUARTER_MONTHS)
        parts += [
            part.filter(pl.col("month") > 0).select("group", "basis", "month", *lists, estimate=pl.lit(name))
            for name, part in (("closing", flows), ("new", new))
        ]
    return Feed(
        groups=groups.select(
            "group", "portfolio", "segment", "cohort", "profitability", "model", "transition"
        ),
        flows=pl.concat(parts),
        lines=labels.with_columns(segment=pl.coalesce("segment", "benefit"), component=pl.lit(COMPONENT)),
    )


def _refuse(quarter: Quarter, rows: pl.DataFrame, fails: pl.Expr, message: str) -> None:
    found = quarter.data.apply(
        Rule("cash_flows_incomplete", "cohort", fails, message), LIABILITY_CASH_FLOWS, rows
    )
    if found.height:
        raise InputError(f"The close is stopped.\n{summarise(found, each=3)}")
