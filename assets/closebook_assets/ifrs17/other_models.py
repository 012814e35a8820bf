"""The feed of business that another model projects, and of the coinsurance held on it."""

import polars as pl

from closebook.accounting.other_models import BLOCK, COMPONENT, flows_on
from closebook.conventions.dates import QUARTER_MONTHS, month_number
from closebook.errors import InputError
from closebook_assets.ifrs17.feed import IS_HELD, Feed, Quarter, group_name, stacked
from closebook_assets.ifrs17.held import covers, held_groups
from closebook_assets.ifrs17.policy_groups import placements
from closebook_assets.reinsurance.ceded import CEDED
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.other_models import LIABILITY_CASH_FLOWS
from closebook_contracts.findings import Rule, summarise
from closebook_contracts.results.ifrs17 import IFRS17_LINES
from closebook_contracts.results.reinsurance import CESSIONS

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
    _warn_of_other_extracts(quarter)
    rows = quarter.data.with_segment(quarter.data[LIABILITY_CASH_FLOWS])
    blocks = [
        (benefit, segment, name := quarter.portfolio(benefit, segment), quarter.terms(name).model or "gmm")
        for benefit, segment in rows.select("benefit", "segment").unique().rows()
    ]
    labels = pl.DataFrame(
        blocks, dict.fromkeys(["benefit", "segment", "portfolio", "model"], pl.String), orient="row"
    )
    rows = rows.join(labels, on=["benefit", "segment"], nulls_equal=True, maintain_order="left").with_columns(
        group_name("portfolio", "cohort", "profitability"),
        month=month_number(pl.col("date")) - month_number(quarter.end),
    )
    is_new, kind = pl.col("new_business").fill_null(False), pl.col("kind")
    lists = {name: pl.col("amount") * kind.is_in(kinds) for name, kinds in _LISTS.items()}
    has_units = pl.col("units").is_not_null().any().over("group", "basis")
    lists["units"] = pl.when(has_units).then("units").otherwise(lists["claims"] + lists["investment"])
    rows = rows.with_columns(**lists, measured_in="group")
    rows = stacked(rows, _ceded(quarter, rows))
    lines = [
        (quarter.portfolio(treaty or name, segment), segment or name, name, CEDED * bool(treaty) + COMPONENT)
        for treaty, segment, name in rows.select("treaty", "segment", "benefit").unique().rows()
    ]
    rows = rows.with_columns(
        transition=~quarter.was_measured("measured_in") & ~is_new.all().over("measured_in")
    )
    is_new &= ~pl.col("transition")
    _refuse_misfits(quarter, rows.remove(IS_HELD), is_new)
    rows = rows.filter(pl.col("month") > -QUARTER_MONTHS * is_new)

    ancestry, parts = quarter.valuer.data.bases.ancestry, []
    best = flows_on(rows, ancestry(ESTIMATE))
    pairs = best.unique(["group", "treaty"], keep="first", maintain_order=True).with_columns(began_late=False)
    for basis in quarter.bases:
        flows = flows_on(rows, list(dict.fromkeys([*ancestry(basis)[:-1], *ancestry(ESTIMATE)])))
        _refuse(
            quarter,
            flows.remove(IS_HELD),
            "cohort",
            ~pl.col("group").is_in(pairs["group"].implode()),
            "The best estimate has no flows of this cohort and profitability. Label the rows of every basis alike.",
        )
        flows = flows.with_columns(basis=pl.lit(basis), group="measured_in")
        new = flows.filter(is_new).with_columns(pl.col("month") + QUARTER_MONTHS)
        parts += [
            part.filter(pl.col("month") > 0).select("group", "basis", "month", *lists, estimate=pl.lit(name))
            for name, part in (("closing", flows), ("new", new))
        ]
    issued = pairs.remove(IS_HELD).select(
        "group", "portfolio", "segment", "cohort", "profitability", "model", "transition"
    )
    ahead = best.filter(pl.col("month") > 0).with_columns(
        product="benefit", estimate=pl.lit("closing"), claims_in_advance=0.0
    )
    return Feed(
        groups=stacked(issued, *held_groups(quarter, pairs)),
        covers=covers(quarter, ahead, pairs),
        flows=pl.concat(parts),
        lines=pl.DataFrame(lines, IFRS17_LINES.dtypes, orient="row"),
    )


def _ceded(quarter: Quarter, rows: pl.DataFrame) -> pl.DataFrame:
    """Each treaty's share of the rows. Its share of commission is an allowance, and so reduces its premiums (86)."""
    shares = quarter.data[CESSIONS].filter(basis=STATEMENT, component=COMPONENT)
    ceded = rows.join(
        shares.select(*BLOCK, "treaty", "share"), on=BLOCK, nulls_equal=True, maintain_order="left_right"
    )
    return ceded.with_columns(pl.col(*_LISTS, "units") * pl.col("share")).with_columns(
        pl.col("premiums") - pl.col("acquisition"),
        acquisition=0.0,
        measured_in=group_name("treaty", "cohort", pl.lit("modelled")),
    )


def _warn_of_other_extracts(quarter: Quarter) -> None:
    """Only the user knows whether a benefit's cash in those is for the same contracts."""
    data = quarter.data
    blocks = data[LIABILITY_CASH_FLOWS].select("benefit", "kind", theirs="group_id").unique()
    for kind, extract, amount, remedy in (
        ("premiums", COVERAGES, "annual_premium", "set annual_premium to 0"),
        ("premiums", PREMIUMS, "amount", "remove those rows"),
        ("claims", CLAIM_PAYMENTS, "amount", "see that actual_cash_flows gives the portfolio's claims"),
    ):
        own = blocks.filter(kind=kind)
        rows = (
            data[extract]
            .lazy()
            .filter(pl.col("benefit").is_in(own["benefit"].implode()), pl.col(amount) != 0)
        )
        both = rows.select("benefit", "group_id").unique().collect().join(own, "benefit")
        for name in both.filter((pl.col("theirs") == pl.col("group_id")).fill_null(True))["benefit"].unique():
            message = (
                f"{name} has {kind} in liability_cash_flows and in {extract.name}, and IFRS 17 takes them for "
                f"different contracts. If they are the same, {remedy}."
            )
            quarter.warn("ifrs17_portfolio_misnamed", message, key=f"{name}/{kind}")


def _refuse_misfits(quarter: Quarter, rows: pl.DataFrame, is_new: pl.Expr) -> None:
    for column, fails, message in (
        (
            "cohort",
            is_new & (pl.col("cohort") != quarter.year),
            "new_business is for contracts issued in this quarter, and the cohort is another year's. Correct one.",
        ),
        (
            "new_business",
            is_new & (pl.col("month") <= -QUARTER_MONTHS),
            "new_business is for contracts issued in this quarter, and this flow is dated before it. If the previous "
            "close had these contracts, clear the column on all their rows. If not, date this flow within the quarter.",
        ),
        (
            "profitability",
            pl.col("group").is_in(placements(quarter).groups["group"].implode()),
            "Under IFRS 17 these flows would join a group of individual policies, whose actual cash flows leave them "
            "out. Give them a profitability or a portfolio of their own.",
        ),
    ):
        _refuse(quarter, rows, column, fails, message)


def _refuse(quarter: Quarter, rows: pl.DataFrame, column: str, fails: pl.Expr, message: str) -> None:
    found = quarter.data.apply(
        Rule("cash_flows_incomplete", column, fails, message), LIABILITY_CASH_FLOWS, rows
    )
    if found.height:
        raise InputError(f"The close is stopped.\n{summarise(found, each=3)}")
