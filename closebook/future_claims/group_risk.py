"""Group risk: the accumulation method beside the projection method, and the test of its adequacy.

The methods are those of the Actuaries Institute's Life Insurance and Retirement Valuation, section 6.7.
"""

from collections.abc import Sequence

import polars as pl

from closebook.conventions.assumptions import Assumptions
from closebook.conventions.money import MONEY, to_cents
from closebook.engine.frames import with_defaults
from closebook.engine.valuation import Valuation
from closebook.future_claims.valuation import TABLE, UNEARNED_PREMIUM

COMPONENT, BENEFIT = "adequacy_reserve", "group_risk"


class GroupRiskAssumptions(Assumptions):
    """Compares the accumulation and projection methods for each group that has a projected coverage."""

    book_shortfall: bool = False
    """Adds any shortfall to the liabilities, for DAC that must be recovered within the term."""


def compare_methods(
    valued: Valuation,
    claim_components: Sequence[str],
    dac_components: Sequence[str],
    assumptions: GroupRiskAssumptions,
) -> Valuation:
    """Both liabilities of each group, in the table `group_risk`, and a record for any shortfall.

    `valued` holds the result of `value_future_claims`, the claim reserves and the DAC.

        accumulation = unearned premium + claim reserves - DAC
        projection   = future outgo less premiums + claim reserves + profit margin x future claims
        shortfall    = max(projection without its margin - accumulation - premium deficiency booked, 0)

    A coverage that is not projected is taken to cost its unearned premium.
    """
    if TABLE not in valued.tables or "projected_liability" not in valued.tables[TABLE].columns:
        return Valuation()
    nothing = pl.lit(0).cast(MONEY)
    by_coverage = with_defaults(valued.tables[TABLE], {"profit_margin": pl.Float64})
    groups = (
        by_coverage.filter(pl.col("projected_liability").is_not_null().any().over("group_id"))
        .group_by("group_id", maintain_order=True)
        .agg(
            pl.col(UNEARNED_PREMIUM, "premium_deficiency", "pv_claims").sum(),
            future_outgo=pl.coalesce("projected_liability", UNEARNED_PREMIUM).sum(),
            profit_margins=to_cents(pl.col("profit_margin") * pl.col("pv_claims").cast(pl.Float64)).sum(),
        )
    )
    component, amount = pl.col("component"), pl.col("amount")
    held = valued.records.group_by("group_id").agg(
        claim_reserves=amount.filter(component.is_in(list(claim_components))).sum(),
        dac=-amount.filter(component.is_in(list(dac_components))).sum(),
    )
    headroom = pl.col("accumulation_liability") + pl.col("premium_deficiency") - pl.col("cash_flow_liability")
    table = (
        groups.join(held, on="group_id", how="left", maintain_order="left")
        .with_columns(pl.col("claim_reserves", "dac").fill_null(nothing))
        .with_columns(
            accumulation_liability=pl.col(UNEARNED_PREMIUM) + pl.col("claim_reserves") - pl.col("dac"),
            cash_flow_liability=pl.col("future_outgo") + pl.col("claim_reserves"),
        )
        .with_columns(
            projection_liability=pl.col("cash_flow_liability") + pl.col("profit_margins"),
            shortfall=pl.max_horizontal(-headroom, nothing),
            implied_margin=pl.when(pl.col("pv_claims") > 0).then(
                pl.max_horizontal(headroom, nothing).cast(pl.Float64) / pl.col("pv_claims").cast(pl.Float64)
            ),
        )
    )
    records = table.filter(pl.col("shortfall") > 0, pl.lit(assumptions.book_shortfall)).select(
        "group_id",
        benefit=pl.lit(BENEFIT),
        component=pl.lit(COMPONENT),
        record_id="group_id",
        amount="shortfall",
    )
    return Valuation(records, tables={BENEFIT: table})
