"""Puts the parts together, for each segment."""

from dataclasses import replace

import polars as pl

from closebook.errors import InputError
from closebook.ifrs17.treaties import default_rates
from closebook.refunds import guarantees
from closebook.refunds.policyholder_claims import FUNDED
from closebook.refunds.valuation import ON_DEPOSIT
from closebook.reinsurance import retained
from closebook.reinsurance.treaties import Layer
from closebook_assets.ifrs17.feed import IS_HELD, Feed, Quarter, stacked
from closebook_assets.ifrs17.group.business import LIVES, NO_TREATY, Business
from closebook_assets.ifrs17.group.claims import CLAIM_COMPONENTS, incurred_claims
from closebook_assets.ifrs17.group.cover import Cover
from closebook_assets.ifrs17.group.held import proportional_treaties
from closebook_assets.ifrs17.group.layers import layer
from closebook_assets.ifrs17.group.lives import insured_lives
from closebook_assets.ifrs17.group.refunds import OPTION_COMPONENTS, REFUND_COMPONENTS, refunds
from closebook_assets.ifrs17.policy_groups import claim_groups
from closebook_assets.liabilities.future_claims import CLAIMS_TO_COME
from closebook_assets.plan import CALCULATIONS
from closebook_assets.refunds.accounts import RECOVERABLE_DEFICIT
from closebook_assets.reinsurance.ceded import CEDED, DEFAULT_ALLOWANCE
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.results.ifrs17 import IFRS17_CONTRACTS
from closebook_contracts.results.reinsurance import EXPOSURES, TREATIES

_GROSS = [
    *(name for names in CLAIM_COMPONENTS.values() for name in names),
    *(c.name for each in (*LIVES, CLAIMS_TO_COME) for c in each.components if c.cedable),
    *REFUND_COMPONENTS,
    *OPTION_COMPONENTS,
    FUNDED,
]
_HELD = [
    *(CEDED + name for name in _GROSS if name != RECOVERABLE_DEFICIT.name),
    *retained.COMPONENTS.values(),
    DEFAULT_ALLOWANCE,
]


def group_business(quarter: Quarter) -> Feed:
    segments = (Business(quarter, segment) for segment in quarter.segments)
    lives = pl.col("extract").is_in([each.name for each in LIVES.values()])
    placed = Feed(contracts=quarter.before(IFRS17_CONTRACTS).filter(lives))
    return Feed.together(placed, *(_of_segment(business) for business in segments if _has_any(business)))


def _has_any(business: Business) -> bool:
    valued = (each.has_business(business.scope) for each in (*CLAIM_COMPONENTS, *LIVES, CLAIMS_TO_COME))
    return (
        business.scope.has(COVERAGES, PREMIUMS, CLAIM_PAYMENTS)
        or any(valued)
        or any(isinstance(treaty, Layer) for treaty in business.treaties.values())
        or not business.opening.is_empty()
    )


def _of_segment(business: Business) -> Feed:
    cover = Cover(business)
    placed = claim_groups(business.quarter, business.segment)
    fed = Feed.together(
        cover.feed(),
        insured_lives(business),
        *([proportional_treaties(cover)] if business.treaties or business.opening["held"].any() else []),
        *(
            layer(business, name, terms)
            for name, terms in business.treaties.items()
            if isinstance(terms, Layer)
        ),
        incurred_claims(business, placed),
        refunds(business),
    )
    segment = pl.lit(business.segment, pl.String)
    groups = fed.groups.drop_nulls("group").with_columns(pl.col("model").fill_null("paa"))
    for portfolio, model in groups.group_by("portfolio").agg(pl.min("model")).sort("portfolio").rows():
        terms = business.quarter.terms(portfolio)
        if terms.model not in (None, model) and not terms.products and not terms.treaties:
            raise InputError(
                f"The portfolio {portfolio} has group business, which takes the premium allocation approach, or the "
                "general model if it is valued life by life. Remove its model under [ifrs17.portfolios]."
            )
    rates = default_rates(
        business.scope.basis.reinsurance, business.table(TREATIES), business.table(EXPOSURES)
    )
    groups = groups.with_columns(
        segment=segment,
        is_group_cover=pl.col("model") == "paa",
        held=IS_HELD,
        default_rate=pl.col("treaty").replace_strict(rates, default=0.0, return_dtype=pl.Float64),
    )
    on_policies = business.with_portfolio(placed.select("group", "treaty", "benefit").unique()).select(
        "group",
        "treaty",
        portfolio=pl.when(IS_HELD).then("portfolio").otherwise(pl.col("group").str.extract("^([^/]*)")),
        has_claims_of="benefit",
    )
    lines = _lines(business, stacked(groups, on_policies))
    return replace(fed, groups=groups, lines=lines, by_design=fed.by_design.with_columns(segment=segment))


def _lines(business: Business, groups: pl.DataFrame) -> pl.DataFrame:
    """The lines of the statement liability that these groups measure. One of no benefit is shared by them all."""
    component, booked = pl.col("component"), business.quarter.booked
    measured = [each for each in CALCULATIONS if any(c.name in (*_GROSS, *_HELD) for c in each.components)]
    lines = pl.DataFrame(
        [line for each in measured for line in booked.value(each, STATEMENT, business.segment).lines],
        {"benefit": pl.String, "component": pl.String},
        orient="row",
    ).with_columns(segment=pl.coalesce(pl.lit(business.segment, pl.String), "benefit"))
    lines = business.with_portfolio(lines.with_columns(NO_TREATY)).select(*lines.columns, own="portfolio")
    rows = lines.join(groups.select("portfolio", "treaty", "group", "has_claims_of"), how="cross")
    is_shared = pl.col("benefit").is_in([guarantees.BENEFIT, retained.BENEFIT])
    is_own = (pl.col("portfolio") == pl.col("own")) | pl.col("benefit").eq_missing(pl.col("has_claims_of"))
    is_covered = (
        (pl.col("treaty") == name) & pl.col("benefit").is_in(terms.benefits)
        for name, terms in business.treaties.items()
    )
    return rows.filter(
        pl.when(IS_HELD)
        .then(component.is_in(_HELD) & pl.any_horizontal(is_shared, *is_covered))
        .when(component == ON_DEPOSIT)
        .then(pl.col("group").str.ends_with("/deposits"))
        .otherwise(component.is_in(_GROSS) & (is_shared | is_own))
    ).select("portfolio", "segment", "benefit", "component")
