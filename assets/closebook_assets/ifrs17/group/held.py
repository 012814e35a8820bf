"""The remaining coverage of treaties on group business: premiums net of allowances, and loss recovery."""

from dataclasses import replace

import polars as pl

from closebook.conventions.dates import month_number, month_start
from closebook.ifrs17.spreading import totals
from closebook.ifrs17.treaties import net_premium_rate
from closebook.reinsurance.shares import ceded_shares, in_scope
from closebook.reinsurance.treaties import Layer, Surplus
from closebook_assets.ifrs17.feed import Feed, stacked
from closebook_assets.ifrs17.group.business import LABELS, RECORD, Business
from closebook_assets.ifrs17.group.cover import Cover, premium_allocation
from closebook_assets.plan import BY_RECORD
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.results.reinsurance import CESSIONS


def proportional_treaties(cover: Cover) -> Feed:
    """A treaty year has its share of each month's premiums, and of the balances of the months that it covers."""
    business = cover.business
    parts = {"earned": cover.earned, "ahead": cover.ahead, "owing": cover.owing}
    rows = stacked(*(rows.with_columns(part=pl.lit(name)) for name, rows in parts.items()))
    rows = business.in_treaty_years(_shares(business, rows).rename({"group": "covered_group"}))
    earned, ahead, owing = (rows.filter(part=name) for name in parts)

    # Only the months before the treaty ends are ceded.
    def within(months: pl.Expr) -> pl.Expr:
        share = (month_number(pl.col("ends")) - business.now) / months
        return share.fill_nan(1).clip(0, 1).fill_null(1)

    billed = pl.min_horizontal(12 * pl.col("unearned") / pl.col("annual_premium"), "term_months")
    ahead = ahead.with_columns(pl.col("unearned") * within(billed), within=within(pl.col("term_months")))
    ceded = pl.col("share") * pl.col("rate").fill_null(1)
    to_come = ahead.with_columns(amount=pl.col("premiums") * ceded * pl.col("within"))
    to_come = totals(to_come.filter((pl.col("amount") > 0) | (pl.col("claims") > 0)), ["group"], "amount")
    side = pl.when(pl.col("amount") > 0).then(pl.lit("premiums")).otherwise(pl.lit("claims"))
    was = business.opening.filter("held", pl.col("group").str.contains(r"/\d+$")).with_columns(
        treaty=pl.col("group").str.extract("(?s)^(.*)/")
    )
    bases = business.quarter.previous_bases
    earlier = bases.settings.reinsurance.treaties if bases else {}
    layers = [name for name, terms in earlier.items() if isinstance(terms, Layer)]
    allocated = premium_allocation(
        business,
        stacked(
            was.filter(~pl.col("treaty").is_in(layers)).select(LABELS),
            earned.select(
                *LABELS,
                pl.col("expected_claims") * pl.col("share"),
                earned=pl.col("amount") * ceded,
                stands_in=pl.col("stands_in") | pl.col("is_guessed"),
            ),
            ahead.select(*LABELS, pl.col("unearned") * ceded),
            owing.select(*LABELS, pl.col("outstanding") * ceded),
        ).with_columns(profitability=pl.lit(None, pl.String)),
        {ESTIMATE: to_come.with_columns(month=0, side=side)},
    )
    return replace(allocated, covers=_covers(cover, ahead))


def _covers(cover: Cover, ahead: pl.DataFrame) -> pl.DataFrame:
    """Each treaty year's share of a group's claims to come. Contracts that were onerous before it began have none."""
    began_late = (month_number(pl.col("starts")) > pl.col("first_month")).fill_null(False)
    too_late = began_late & (pl.col("profitability") == "onerous")
    rows = ahead.filter("is_projected").with_columns(
        recovered=pl.col("claims") * pl.col("share") * pl.col("within") * ~too_late,
        began_late=began_late,
        ends_early=pl.col("within") < 1,
    )
    whole = totals(cover.ahead, ["group"], "claims").filter(pl.col("claims") > 0)
    rows = totals(rows, ["group", "covered_group"], "recovered", "began_late", "ends_early")
    return rows.join(whole, left_on="covered_group", right_on="group", maintain_order="left").select(
        "group",
        "covered_group",
        pl.col("began_late", "ends_early") > 0,
        share=(pl.col("recovered") / pl.col("claims")).clip(0, 1),
    )


def _shares(business: Business, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that each `treaty` covers in their `month`, with its `share` and its net premium `rate`.

    A surplus treaty has its share of unreported claims.
    """
    scope, treaties, cessions = business.scope, business.proportional, business.table(CESSIONS)
    benefits = [benefit for treaty in treaties.values() for benefit in treaty.benefits]
    rows = rows.filter(pl.col("benefit").is_in(benefits))
    records = pl.concat(
        scope.valued_by(each).records.filter(pl.col("benefit").is_in(rows["benefit"].unique().implode()))
        for each in BY_RECORD
    )

    def by_value(name: str) -> pl.DataFrame:
        of = records.join(cessions.filter(treaty=name).select(*RECORD, "share"), on=RECORD, how="left")
        of = of.with_columns(ceded=pl.col("share") * pl.col("claims_value"))
        of = totals(of, ["benefit"], "ceded", "claims_value")
        return of.select("benefit", share=(pl.col("ceded") / pl.col("claims_value")).fill_nan(0))

    estimates = rows.with_columns(
        date=month_start(pl.col("month")).dt.month_end(),
        **dict.fromkeys(("record_id", "member_id", "owner"), pl.lit("")),
        **dict.fromkeys(("amount", "amount_at_risk", "lives"), 0.0),
        estimated=True,
        incurred=False,
        monthly=False,
    )
    parts = [
        rows.clear().with_columns(
            **dict.fromkeys(("share", "rate"), 0.0),
            **dict.fromkeys(("starts", "ends"), pl.lit(None, pl.Date)),
            is_guessed=False,
        )
    ]
    # Like every duration, a treaty's goes by whole months.
    whole_months = {
        name: t.model_copy(update={"end_date": t.end_date and pl.Series([t.end_date]).dt.month_end().item()})
        for name, t in treaties.items()
    }
    for name, share in ceded_shares(estimates, whole_months) if rows.height else ():
        treaty, theirs = whole_months[name], rows.with_columns(share=share)
        starts, ends = pl.lit(treaty.start_date, pl.Date), pl.lit(treaty.end_date, pl.Date)
        if isinstance(treaty, Surplus) and treaty.unreported_share is None:
            month = pl.col("month")
            outside = ((month < month_number(starts)) | (month > month_number(ends))).fill_null(False)
            theirs = theirs.update(by_value(name), on="benefit")
            theirs = theirs.with_columns(pl.col("share") * ~outside)
        rate = net_premium_rate(treaty, pl.col("premium_expense_rate"), pl.col("claims_ratio"))
        parts.append(
            theirs.filter(in_scope(treaty), pl.col("share") > 0).with_columns(
                treaty=pl.lit(name),
                rate=rate,
                is_guessed=isinstance(treaty, Surplus) or getattr(treaty, "premium_rate", 1) is None,
                starts=starts,
                ends=ends,
            )
        )
    return stacked(*parts)
