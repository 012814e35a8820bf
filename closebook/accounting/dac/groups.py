"""The deferred acquisition costs of group policies at a valuation date."""

from datetime import date

import polars as pl

from closebook.accounting.dac.amortisation import on_carrier, straight_line, written_down
from closebook.conventions.cover import COVER_DATES
from closebook.conventions.dates import duration_months, month_number
from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation
from closebook.refunds.amounts import shared_out
from closebook.refunds.margins import premium_months

COMPONENT = "deferred_acquisition_costs"


def premium_carriers(
    costs: pl.DataFrame, premiums: pl.DataFrame, coverages: pl.DataFrame, valuation_date: date
) -> pl.DataFrame:
    """The costs with their group's premium `earned` in the amortisation period so far, and that still `to_come`.

    To come: premium in force / 12 x (1 + p^(1/12) + p^(2/12) ...), with p the coverage's `persistency`.
    """
    periods = costs.filter(method="premium").select(
        "cost_id", "group_id", "start_date", "amortisation_months"
    )
    month = month_number(pl.col("month")) - month_number(pl.col("start_date"))
    earned = (
        periods.join(premiums, on="group_id")
        .filter(month >= 0, month < pl.col("amortisation_months"), pl.col("month") <= valuation_date)
        .group_by("cost_id")
        .agg(earned=to_cents(pl.col("amount")).sum())
    )
    left = pl.col("amortisation_months") - duration_months(pl.col("start_date"), valuation_date)
    (start, stop), stays = premium_months(left, valuation_date), pl.col("persistency") ** (1 / 12)
    annuity = pl.when(stays < 1).then((stays**start - stays**stop) / (1 - stays)).otherwise(stop - start)
    to_come = (
        periods.join(with_defaults(coverages, COVER_DATES), on="group_id")
        .group_by("cost_id")
        .agg(to_come=to_cents(pl.col("annual_premium") / 12 * annuity).sum())
    )
    for carrier in (earned, to_come):
        costs = costs.join(carrier, on="cost_id", how="left", maintain_order="left")
    return costs.with_columns(pl.col("earned", "to_come").cast(pl.Float64).fill_null(0))


def deferred_costs(costs: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds `unamortised`, the `write_down` now made and the `dac`, and brings `written_down_share` up to date.

    `costs` has the columns of the acquisition_costs extract, `earned` and `to_come` where the method is premium,
    and `margins_left`: those of the group's margins that its deficit does not use. Older costs use them first.
    """
    rows = with_defaults(costs, {"written_down_share": 0.0, "earned": 0.0, "to_come": 0.0})
    by_premium = pl.col("method") == "premium" if "method" in rows.columns else pl.lit(False)
    elapsed = duration_months(pl.col("start_date"), valuation_date)
    scheduled = pl.col("amount") * (
        pl.when(by_premium)
        .then(on_carrier(pl.col("earned"), pl.col("to_come")))
        .otherwise(straight_line(elapsed, pl.col("amortisation_months")))
    )
    unamortised, dac = pl.col("unamortised"), pl.col("dac")
    return (
        rows.sort("group_id", "start_date", "cost_id")
        .with_columns(unamortised=scheduled * (1 - pl.col("written_down_share")))
        .with_columns(dac=written_down(unamortised, shared_out(pl.col("margins_left"), unamortised)))
        .with_columns(
            write_down=unamortised - dac,
            written_down_share=pl.when(dac < unamortised)
            .then(1 - dac / scheduled)
            .otherwise("written_down_share"),
        )
    )


def value_deferred_costs(
    costs: pl.DataFrame, margins: pl.DataFrame, accounts: pl.DataFrame | None, valuation_date: date
) -> Valuation:
    """Each group's `future_margins` go first to its deficits, and what they leave supports its costs.

    `costs` is from `premium_carriers`, `margins` from `future_margins` and `accounts` from `refund_liabilities`.
    """
    uses = [costs.select("group_id", from_margins=pl.lit(0.0))]
    if accounts is not None:
        uses.append(accounts.filter(pl.col("unsecured") > 0).select("group_id", "from_margins"))
    left = pl.col("future_margins") - pl.col("used_by_deficit")
    groups = (
        pl.concat(uses)
        .group_by("group_id")
        .agg(used_by_deficit=to_cents(pl.col("from_margins")).sum())
        .join(margins, on="group_id", how="left")
        .with_columns(to_cents(pl.col("future_margins").fill_null(0)))
        .with_columns(margins_left=left.cast(pl.Float64))
    )
    costs = (
        deferred_costs(costs.join(groups, on="group_id"), valuation_date)
        .with_columns(to_cents(pl.col("unamortised", "dac")))
        .with_columns(write_down=pl.col("unamortised") - pl.col("dac"))
    )
    used = costs.group_by("group_id").agg(used_by_dac=pl.col("dac").sum())
    groups = (
        groups.join(used, on="group_id", how="left")
        .with_columns(pl.col("used_by_dac").fill_null(0))
        .with_columns(unused=left - pl.col("used_by_dac"))
    )
    records = costs.filter(pl.col("dac") != 0).with_columns(
        benefit=pl.lit("acquisition"), component=pl.lit(COMPONENT), record_id="cost_id", amount=-pl.col("dac")
    )
    message = "Group {}'s future margins cannot recover this cost, so {} is written off."
    notes = costs.filter(pl.col("write_down") > 0).select(
        check=pl.lit("dac_written_down"), key="cost_id", message=pl.format(message, "group_id", "write_down")
    )
    return Valuation(records, tables={"deferred_costs": costs, "margin_test": groups}, notes=notes)
