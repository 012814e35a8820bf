"""Ties the groups to the valuation's own records, so that a liability that a feed drops or counts twice is seen."""

from collections.abc import Iterator, Mapping

import polars as pl

from closebook.conventions.money import to_cents
from closebook.future_claims import outstanding_premiums
from closebook.future_claims.valuation import UNEARNED_PREMIUM
from closebook.ifrs17.spreading import totals
from closebook.refunds.guarantees import BENEFIT as REFUNDS
from closebook.refunds.policyholder_claims import FUNDED
from closebook.refunds.valuation import ON_DEPOSIT
from closebook_assets.ifrs17.feed import IS_HELD, Feed, Group, Quarter, stacked
from closebook_assets.ifrs17.group.business import LIVES, Business
from closebook_assets.ifrs17.group.claims import CLAIM_COMPONENTS
from closebook_assets.ifrs17.group.refunds import OPTION_COMPONENTS, REFUND_COMPONENTS
from closebook_assets.ifrs17.stored import Estimates, values_of
from closebook_assets.liabilities.other_models import OTHER_MODELS
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_assets.plan import CALCULATIONS
from closebook_assets.refunds.accounts import RECOVERABLE_DEFICIT
from closebook_assets.reinsurance.ceded import CEDED
from closebook_assets.scenarios.ceded_guarantees import GUARANTEES
from closebook_assets.scenarios.stochastic import STOCHASTIC
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.close_data import EXCHANGE_RATE
from closebook_contracts.results.ifrs17_claims import IFRS17_TIE_OUT

_INCURRED = [*(name for names in CLAIM_COMPONENTS.values() for name in names), *REFUND_COMPONENTS]
_COVERAGE = [
    *(c.name for each in (INDIVIDUAL_LIFE, OTHER_MODELS, *LIVES) for c in each.components),
    *OPTION_COMPONENTS,
]
_PARTS = {
    **{side + name: "incurred" for name in (*_INCURRED, FUNDED, ON_DEPOSIT) for side in ("", CEDED)},
    **{side + name: "coverage" for name in _COVERAGE for side in ("", CEDED)},
    **dict.fromkeys((UNEARNED_PREMIUM, outstanding_premiums.COMPONENT), "unearned"),
}
del _PARTS[CEDED + RECOVERABLE_DEFICIT.name]
_TITLES = {
    "incurred": "incurred claims, refunds and deposits",
    "coverage": "cash flows of remaining coverage",
    "unearned": "premiums unearned, less those outstanding,",
}
_AMOUNTS = ["valued", "by_design", "measured"]
_MEASURED = {"segment": str, "held": bool, "part": str, "measured": float, "size": float}
_TOLERANCE = 0.005
"""Of the flows' size. A curve that is read at whole years, and premiums that fall a month sooner, stay within it."""


def tie_out(
    quarter: Quarter, fed: Feed, groups: Mapping[str, Group], estimates: Estimates, carried: pl.DataFrame
) -> pl.DataFrame:
    """`IFRS17_TIE_OUT`, with a warning for each difference that is not small. `carried` is `IFRS17_BALANCES`."""
    signed, rate = pl.col("by_design") * (1 - 2 * IS_HELD.cast(pl.Int8)), pl.col(EXCHANGE_RATE)
    rows = stacked(
        *(_valued(Business(quarter, segment)) for segment in quarter.segments),
        pl.DataFrame(list(_measured(quarter, fed, groups, estimates, carried)), _MEASURED, orient="row"),
        fed.by_design.select("segment", signed, held=IS_HELD, part=pl.lit("incurred")),
    )
    table = (
        quarter.data.with_exchange_rate(totals(rows, IFRS17_TIE_OUT.key, *_AMOUNTS, "size"))
        .with_columns(to_cents(pl.col(_AMOUNTS) * rate), pl.col("size") * rate)
        .with_columns(difference=pl.col("measured") - pl.col("valued") - pl.col("by_design"))
        .filter(pl.any_horizontal(pl.col(_AMOUNTS) != 0))
    )
    large = table.filter(pl.col("difference").abs().cast(pl.Float64) > 1 + _TOLERANCE * pl.col("size"))
    for row in large.to_dicts():
        message = (
            f"The {_TITLES[row['part']]} of {'reinsurance held' if row['held'] else 'contracts issued'} are "
            f"{row['measured']:,} under IFRS 17, where the valuation on the same basis gives "
            f"{row['valued'] + row['by_design']:,}. Account for the difference, which is in ifrs17_tie_out and on its "
            "own line of the bridge."
        )
        quarter.warn("ifrs17_differs_from_valuation", message, key=row["segment"] or row["part"])
    return table


def _valued(business: Business) -> pl.DataFrame:
    """The cost of options is the best estimate's, as in the feeds. ASO premiums are outside the standard."""
    quarter, component, records = business.quarter, pl.col("component"), []
    for calculation in CALCULATIONS:
        if names := [each.name for each in calculation.components if each.name in _PARTS]:
            is_option = calculation in (STOCHASTIC, GUARANTEES)
            valuer, basis = (quarter.booked, BEST_ESTIMATE) if is_option else (quarter.valuer, ESTIMATE)
            rows = valuer.value(calculation, basis, business.segment).records.filter(component.is_in(names))
            rows = business.insured(rows) if UNEARNED_PREMIUM in names else rows
            records.append(rows.group_by("benefit", "component").agg(valued=pl.sum("amount")))
    on_refunds = component.is_in(OPTION_COMPONENTS) & (pl.col("benefit") == REFUNDS)
    return pl.concat(records).select(
        pl.col("valued").cast(pl.Float64),
        segment=pl.lit(business.segment, pl.String),
        held=component.str.starts_with(CEDED),
        part=pl.when(on_refunds).then(pl.lit("incurred")).otherwise(component.replace(_PARTS)),
    )


def _measured(
    quarter: Quarter, fed: Feed, groups: Mapping[str, Group], estimates: Estimates, carried: pl.DataFrame
) -> Iterator[tuple[str | None, bool, str, float, float]]:
    group_cover = {row["group"] for row in fed.groups.to_dicts() if row.get("is_group_cover")}
    for name, unearned in carried.select("group", "unearned").rows():
        group = groups[name]
        values = values_of(estimates.get((name, "closing"), {}), quarter.closing_rates(group.segment))
        parts = {"incurred": (values.unpaid, abs(values.unpaid))}
        if name not in group_cover:
            parts["coverage"] = values.net, abs(values.outgo) + abs(values.premiums)
        elif not group.held:
            parts["unearned"] = unearned, abs(unearned)
        for part, (value, size) in parts.items():
            yield group.segment, group.held, part, -value if group.held else value, size
