"""Deferred acquisition costs of groups, tested against the margins that deficits leave."""

import polars as pl

from closebook.accounting.dac.groups import deferred_costs, premium_carriers
from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds import margins
from closebook_assets.refunds.accounts import WORKINGS
from closebook_contracts.extracts.coverages import PREMIUMS
from closebook_contracts.extracts.deferrals import ACQUISITION_COSTS
from closebook_contracts.results.recoveries import DEFERRED_COSTS, MARGIN_TEST

_COMPONENT = "deferred_acquisition_costs"


def _costs(scope: ValuationInputs) -> pl.DataFrame:
    """A write-down is never reversed, so each cost carries its share from the previous close."""
    costs, previous = scope[ACQUISITION_COSTS], scope.data.before(DEFERRED_COSTS)
    if previous is None:
        return costs
    lost = previous.select("cost_id", lost="written_down_share")
    return costs.join(lost, on="cost_id", how="left").with_columns(pl.coalesce("written_down_share", "lost"))


def _value(scope: ValuationInputs) -> Valuation:
    test = scope.basis.future_margins
    if test is None:
        return Valuation()
    accounts = scope.valued().tables.get(WORKINGS)
    coverages = margins.coverages_with_standing(scope, accounts)
    uses = [scope[ACQUISITION_COSTS].select("group_id", from_margins=pl.lit(0.0))]
    if accounts is not None:
        uses.append(accounts.filter(pl.col("unsecured") > 0).select("group_id", "from_margins"))
    groups = (
        pl.concat(uses)
        .group_by("group_id")
        .agg(used_by_deficit=to_cents(pl.col("from_margins")).sum())
        .join(margins.group_margins(scope, test, coverages), on="group_id", how="left")
        .with_columns(to_cents(pl.col("future_margins").fill_null(0)))
        .with_columns(margins_left=(pl.col("future_margins") - pl.col("used_by_deficit")).cast(pl.Float64))
    )
    staying = coverages.with_columns(persistency=test.persistency_of(pl.col("in_deficit")))
    costs = premium_carriers(_costs(scope), scope[PREMIUMS], staying, scope.valuation_date)
    costs = DEFERRED_COSTS.in_cents(deferred_costs(costs.join(groups, on="group_id"), scope.valuation_date))
    costs = costs.with_columns(write_down=pl.col("unamortised") - pl.col("dac"))
    groups = (
        groups.join(
            costs.group_by("group_id").agg(used_by_dac=pl.col("dac").sum()), on="group_id", how="left"
        )
        .with_columns(pl.col("used_by_dac").fill_null(0))
        .with_columns(unused=pl.col("future_margins") - pl.col("used_by_deficit") - pl.col("used_by_dac"))
    )
    records = costs.filter(pl.col("dac") != 0).with_columns(
        benefit=pl.lit("acquisition"),
        component=pl.lit(_COMPONENT),
        record_id="cost_id",
        amount=-pl.col("dac"),
    )
    notes = costs.filter(pl.col("write_down") > 0).select(
        check=pl.lit("dac_written_down"),
        key="cost_id",
        message=pl.format(
            "Group {}'s future margins cannot recover this cost, so {} is written off.",
            "group_id",
            "write_down",
        ),
    )
    return Valuation(records, tables={DEFERRED_COSTS.name: costs, MARGIN_TEST.name: groups}, notes=notes)


DAC = Calculation(
    "acquisition_costs",
    _value,
    reads=[ACQUISITION_COSTS, PREMIUMS, *margins.READS],
    writes=[DEFERRED_COSTS, MARGIN_TEST],
    components=[Component(_COMPONENT, "Deferred acquisition costs", side="asset")],
    schedules=[Schedule(DEFERRED_COSTS, -pl.col("dac"))],
    by_basis=False,
)
