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
from closebook_assets.ifrs17.estimates import Estimates
from closebook_assets.ifrs17.feed import Feed, Group, Quarter, values_of
from closebook_assets.ifrs17.group.business import LIVES, Business, stacked
from closebook_assets.ifrs17.group.claims import CLAIM_COMPONENTS
from closebook_assets.ifrs17.group.refunds import OPTION_COMPONENTS, REFUND_COMPONENTS
from closebook_assets.liabilities.other_models import OTHER_MODELS
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_assets.plan import CALCULATIONS
from closebook_assets.refunds.accounts import RECOVERABLE_DEFICIT
from closebook_assets.reinsurance.ceded import CEDED
from closebook_assets.scenarios.ceded_guarantees import GUARANTEES
from closebook_assets.scenarios.stochastic import STOCHASTIC
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.findings import finding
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
_TOLERANCE = 0.005
"""Of the flows' size. A curve that is read at whole years, and premiums that fall a month sooner, stay within it."""


def tie_out(
    quarter: Quarter, fed: Feed, groups: Mapping[str, Group], estimates: Estimates, carried: pl.DataFrame
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """`IFRS17_TIE_OUT`, and a warning for each difference that is not small. `carried` is `IFRS17_BALANCES`."""
    parts = [_valued(Business(quarter, segment)) for segment in quarter.segments]
    parts.append(pl.DataFrame(_measured(quarter, fed, groups, estimates, carried), infer_schema_length=None))
    if (known := fed.tables.get(IFRS17_TIE_OUT, pl.DataFrame())).height:
        held = pl.col("treaty").is_not_null()
        signed = pl.col("by_design") * (1 - 2 * held.cast(pl.Int8))
        parts.append(known.select("segment", signed, held=held, part=pl.lit("incurred")))
    rows = stacked(*parts, pl.DataFrame(schema=dict.fromkeys([*_AMOUNTS, "size"], pl.Float64)))
    rates = {segment: quarter.exchange_rate(segment) for segment in quarter.data.bases.segments}
    rate = pl.col("segment").replace_strict(rates, default=1.0, return_dtype=pl.Float64)
    table = (
        totals(rows, IFRS17_TIE_OUT.key, *_AMOUNTS, "size")
        .with_columns(
            *(to_cents(pl.col(name) * rate).alias(name) for name in _AMOUNTS), pl.col("size") * rate
        )
        .with_columns(difference=pl.col("measured") - pl.col("valued") - pl.col("by_design"))
        .filter(pl.any_horizontal(pl.col(_AMOUNTS) != 0))
    )
    large = table.filter(pl.col("difference").abs().cast(pl.Float64) > 1 + _TOLERANCE * pl.col("size"))
    return table, [
        finding(
            "ifrs17_differs_from_valuation",
            f"The {_TITLES[row['part']]} of {'reinsurance held' if row['held'] else 'contracts issued'} are "
            f"{row['measured']:,} under IFRS 17, where the valuation on the same basis gives "
            f"{row['valued'] + row['by_design']:,}. Account for the difference, which is in ifrs17_tie_out and on its "
            "own line of the bridge.",
            "warning",
            key=row["segment"] or row["part"],
        )
        for row in large.to_dicts()
    ]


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
) -> Iterator[dict[str, object]]:
    group_cover = (
        set(fed.groups.filter("is_group_cover")["group"]) if "is_group_cover" in fed.groups else set()
    )
    for name, unearned in carried.select("group", "unearned").rows():
        group = groups[name]
        values = values_of(estimates.get((name, "closing"), {}), quarter.closing_rates(group.segment))
        parts = {"incurred": (values.unpaid, abs(values.unpaid))}
        if name not in group_cover:
            parts["coverage"] = values.net, abs(values.outgo) + abs(values.premiums)
        elif not group.held:
            parts["unearned"] = unearned, abs(unearned)
        for part, (value, size) in parts.items():
            measured = -value if group.held else value
            yield {
                "segment": group.segment,
                "held": group.held,
                "part": part,
                "measured": measured,
                "size": size,
            }
