"""Places each individual policy in a group of contracts once, and each disability claim in its policy's group."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from closebook.engine.choosing import split_by
from closebook.ifrs17.policy_flows import IN_GROUP
from closebook.ifrs17.policy_placing import PLACED, profitability_at_issue
from closebook.reinsurance.treaties import Layer, Proportional
from closebook_assets.calculation import ValuationInputs
from closebook_assets.ifrs17.feed import LABELS, Quarter, group_name, stacked
from closebook_assets.ifrs17.stored import as_interest
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.exclusions import ended_records
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES, IFRS17_CONTRACTS

_LABELS = {name: IFRS17_BALANCES.dtypes[name] for name in ("group", *LABELS)}
IS_NEW = "is new"
HELD_GROUP = group_name("treaty", "cohort", pl.lit("policies"))
"""A treaty has a group for the policies of each cohort."""
_IS_POLICY = pl.col("extract") == POLICIES.name
_LONGEST_DELAY = "-1y"


class Placements(NamedTuple):
    contracts: pl.DataFrame
    """`IFRS17_CONTRACTS`: those of earlier closes, and then this one's."""
    policies: pl.DataFrame
    """For each row of the extract, in its order: `IN_GROUP` if it is recognised, and `IS_NEW`."""
    groups: pl.DataFrame
    """`Feed.groups`. One that has emptied stays, as a policy may be reinstated."""


def placements(quarter: Quarter) -> Placements:
    return quarter.data.cache.get(quarter, "policy placements", [], lambda: _placements(quarter))


def _placements(quarter: Quarter) -> Placements:
    before = quarter.before(IFRS17_CONTRACTS).filter(
        pl.col("extract").is_in([POLICIES.name, DISABILITY_CLAIMS.name])
    )
    known = before.filter(_IS_POLICY).select("group", policy_id="record_id")
    policies = quarter.data[POLICIES]
    rows = policies.select("policy_id", "claim_id").join(
        known, on="policy_id", how="left", maintain_order="left"
    )
    parts = _newly_placed(quarter, policies.filter(rows["group"].is_null()))
    placed = stacked(pl.DataFrame(schema=PLACED | _LABELS), *parts)
    is_late = pl.col("issue_date") <= quarter.start
    is_measured = pl.col("portfolio").is_in(quarter.before(IFRS17_BALANCES)["portfolio"].implode())
    comes_in_force = (
        _issued_long_ago(quarter).any().over("portfolio") & ~is_measured
    ) | quarter.is_transition
    placed = placed.with_columns(transition=is_late.any().over("group") & comes_in_force)

    fresh = placed.select("policy_id", placed="group", new=pl.col("assessed") & ~pl.col("transition"))
    rows = rows.join(fresh, on="policy_id", how="left", maintain_order="left")
    rows = rows.with_columns(pl.col("new").fill_null(False), group=pl.coalesce("group", "placed"))

    labels = placed.select(*_LABELS, "transition").unique("group", maintain_order=True)
    carried = quarter.before(IFRS17_BALANCES).join(before.select("group").unique(), on="group", how="semi")
    groups = pl.concat([carried.select(*_LABELS, transition=False), labels]).unique(
        "group", keep="first", maintain_order=True
    )
    claims = (
        rows.select("group", record_id="claim_id")
        .drop_nulls()
        .unique("record_id", keep="first", maintain_order=True)
        .join(before.remove(_IS_POLICY), on="record_id", how="anti")
        .join(groups.select("group", "cohort"), on="group")
    )
    added = [
        own.select("group", "record_id", "cohort", extract=pl.lit(extract.name), since=pl.lit(quarter.end))
        for extract, own in (
            (POLICIES, placed.rename({"policy_id": "record_id"})),
            (DISABILITY_CLAIMS, claims),
        )
    ]
    _warn_of_policies(quarter, placed)
    _warn_of_deaths(quarter, known)
    in_groups = rows.select(pl.col("group").alias(IN_GROUP), pl.col("new").alias(IS_NEW))
    return Placements(stacked(before, *added), in_groups, groups)


def _newly_placed(quarter: Quarter, unplaced: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """On this close's assumptions, and the curve at the quarter's start."""
    for segment in quarter.segments:
        products, adverse = (
            quarter.scope(basis, segment).basis.products for basis in (ESTIMATE, quarter.risk_basis)
        )
        interest = as_interest(quarter.opening_rates(segment))
        for name, rows in split_by(quarter.data.in_segment(unplaced, segment), "product"):
            portfolio = quarter.portfolio(name, segment)
            terms = quarter.terms(portfolio)
            kinds = {
                p.kind for other, p in products.items() if quarter.portfolio(other, segment) == portfolio
            }
            placed = profitability_at_issue(
                rows,
                products[name],
                adverse[name],
                interest,
                quarter.end,
                quarter.risk,
                terms.unlikely_margin,
            )
            yield placed.with_columns(
                cohort=quarter.cohort(pl.col("issue_date")),
                portfolio=pl.lit(portfolio),
                segment=pl.lit(segment, pl.String),
                model=pl.lit(terms.model or ("vfa" if kinds == {"unit_linked"} else "gmm")),
                held=False,
            ).with_columns(group_name("portfolio", "cohort", "profitability"))


def _issued_long_ago(quarter: Quarter) -> pl.Expr:
    return pl.col("issue_date") <= pl.lit(quarter.start).dt.offset_by(_LONGEST_DELAY)


def _warn_of_policies(quarter: Quarter, placed: pl.DataFrame) -> None:
    for check, holds, message in (
        (
            "ifrs17_not_assessed",
            ~pl.col("assessed"),
            "could not be projected from issue, as a table lacks their early years, so they are placed among the "
            "remaining contracts. Extend the tables back to their issue.",
        ),
        (
            "ifrs17_reported_late",
            _issued_long_ago(quarter) & ~pl.col("transition"),
            "are new to this close, but were issued over a year before the quarter. They count as new business, with "
            "all their premiums since issue. If their policy_id has changed, change it back.",
        ),
    ):
        for portfolio, count, first in (
            placed.filter(holds).group_by("portfolio").agg(pl.len(), pl.min("policy_id")).rows()
        ):
            text = f"{count:,} of the policies of {portfolio} {message}"
            quarter.warn(check, text, extract=POLICIES.name, key=first)


def _warn_of_deaths(quarter: Quarter, known: pl.DataFrame) -> None:
    """A policy that began and ended between two closes has no exit on record."""
    if known.is_empty():
        return
    died = ended_records(quarter.data[EXCLUSIONS], POLICIES).filter(cause="death")
    died = died.join(ended_records(quarter.before(EXCLUSIONS), POLICIES), on="key", how="anti")
    if died.height and (died := died.join(known, left_on="key", right_on="policy_id", how="anti")).height:
        message = (
            f"{died.height:,} of the policies ended in death before any close valued them, so they are in no group. "
            "Their claims count only if policy_accounts or actual_cash_flows includes them. See that one does."
        )
        quarter.warn("ifrs17_never_placed", message, extract=POLICIES.name, key=min(died["key"]))


def treaties_on(scope: ValuationInputs, product: str) -> dict[str, Proportional]:
    treaties = scope.basis.reinsurance.in_order(scope.segment).items()
    return {name: t for name, t in treaties if product in t.benefits and not isinstance(t, Layer)}


def claim_groups(quarter: Quarter, segment: str | None) -> pl.DataFrame:
    """`benefit, record_id, treaty, group` of the disability claims on policies: gross, and by treaty."""
    placed, scope = placements(quarter), quarter.scope(ESTIMATE, segment)
    own = placed.groups.filter(pl.col("segment").eq_missing(segment)).select("group", "portfolio")
    claims = placed.contracts.remove(_IS_POLICY).join(own, on="group", maintain_order="left")
    covering = {
        (quarter.portfolio(name, segment), treaty)
        for name, product in scope.basis.products.items()
        if product.disability
        for treaty in treaties_on(scope, name)
    }
    treaties = pl.DataFrame(sorted(covering), dict.fromkeys(("portfolio", "treaty"), pl.String), orient="row")
    ceded = claims.join(treaties, on="portfolio", maintain_order="left").with_columns(HELD_GROUP)
    return stacked(claims, ceded).select("record_id", "treaty", "group", benefit=pl.lit("ltd"))
