"""Treaties can be applied to the book's records."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from closebook.engine.preparation import Records
from closebook.engine.problems import Problem
from closebook.errors import suggest
from closebook.future_claims import paid_up
from closebook.life.preparation import policy_problems
from closebook.refunds.experience import HELD_HARMLESS
from closebook.reinsurance.shares import in_scope
from closebook.reinsurance.treaties import AggregateStopLoss, Catastrophe, Layer, RiskPremium, Treaty
from closebook.reinsurance.yrt import yrt_problems
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.insured_lives import PAID_UP_LIVES
from closebook_contracts.extracts.other_models import LIABILITY_CASH_FLOWS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.reinsurance import CATASTROPHES
from closebook_contracts.findings import error, report, warning
from closebook_contracts.inputs import BASIS_FILE


def _named(data: CloseData, column: str, beside: str) -> set[str]:
    """The values of a column, in the extracts that also have the other."""
    return data.values_in(column, (each for each in all_extracts().values() if beside in each.columns))


def _insures_one_death(data: CloseData, name: str) -> bool:
    products = [basis.products[name] for basis in data.bases.resolved.values() if name in basis.products]
    return bool(products) and all(product.insures_one_death for product in products)


def _without_yrt_rates(data: CloseData) -> Iterator[Problem]:
    """Policies within a treaty's dates. Those that their own product cannot value have findings already."""
    seen = []
    for (_, segment), basis in data.bases.resolved.items():
        for treaty in basis.reinsurance.in_order(segment).values():
            if not (isinstance(treaty, RiskPremium) and treaty.yrt):
                continue
            for name in treaty.benefits:
                if (
                    (product := basis.products.get(name))
                    and product.insures_one_death
                    and (treaty, product, name) not in seen
                ):
                    seen.append((treaty, product, name))
                    issued = pl.col("issue_date").is_between(
                        treaty.start_date or date.min, treaty.end_date or date.max
                    )
                    rows = data.in_segment(data[POLICIES], segment).filter(issued, product=name)
                    rows = rows.filter(pl.col("issue_age").is_not_null() | pl.col("birth_date").is_not_null())
                    if rows.height and not any(policy_problems(Records(rows), product, data.valuation_date)):
                        yield from yrt_problems(rows, product, treaty.yrt, data.valuation_date)


def _problems(treaty: Treaty, data: CloseData, products: set[str], in_force: set[str]) -> Iterator[str]:
    if treaty.segment is not None and treaty.segment not in data.bases.segments:
        yield f"There is no segment {treaty.segment}. {suggest(treaty.segment, data.bases.segments)}"
    for benefit in treaty.benefits:
        if benefit in in_force and isinstance(treaty, RiskPremium) and not treaty.is_priced:
            yield (
                f"It covers {benefit}, which is in force, so it needs a reinsurance premium. Add "
                "premium_rate or risk_premium_ratio."
            )
        if benefit in products and isinstance(treaty, AggregateStopLoss):
            yield f"No extract holds the claims paid on {benefit}, which a stop loss needs. Remove it."
        if benefit in products and treaty.groups:
            yield f"Policies of {benefit} are in no group. Give them a treaty without groups."
        product = data.bases.settings.products.get(benefit)
        if product and product.has_fund and isinstance(treaty, RiskPremium):
            yield f"It would recover the fund of {benefit} as if it were at risk. Cede the product by coinsurance."
        if getattr(treaty, "yrt", None) and benefit in in_force and not _insures_one_death(data, benefit):
            yield f"yrt covers policies that pay on one life's death, with no rider. Give {benefit} another treaty."
        if benefit == paid_up.COMPONENT and (treaty.start_date or treaty.end_date):
            yield "Paid-up lives have no date of issue. Give them a treaty without dates."
    yield from _on_other_models(treaty, data)


def _on_other_models(treaty: Treaty, data: CloseData) -> Iterator[str]:
    """Their cash flows name no life and no date of issue, so only a share of the whole can be ceded."""
    if isinstance(treaty, Layer) or treaty.segment not in (None, *data.bases.segments):
        return
    needs_records = isinstance(treaty, RiskPremium) or getattr(treaty, "allowance_rate", None) is not None
    if data.has(LIABILITY_CASH_FLOWS) and (needs_records or treaty.start_date or treaty.end_date):
        flows = data.in_segment(data[LIABILITY_CASH_FLOWS], treaty.segment).filter(in_scope(treaty))
        for benefit in flows["benefit"].unique():
            yield (
                f"The liability_cash_flows of {benefit} can be ceded only as a share on original terms. Use "
                "coinsurance with no dates and no allowance_rate, and give the part that it covers a benefit "
                "or group_id of its own."
            )


@check()
def treaty_cannot_be_applied(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each treaty has the terms that its business needs, and each catastrophe falls under a treaty."""
    treaties = [pair for basis in data.bases.resolved.values() for pair in basis.reinsurance.treaties.items()]
    if treaties:
        products = _named(data, "product", "issue_date")
        in_force = products | _named(data, "benefit", "issue_date")
        in_force |= {paid_up.COMPONENT} if data.has(PAID_UP_LIVES) else set()
        found = {
            (key, text) for key, terms in treaties for text in _problems(terms, data, products, in_force)
        }
        for key, message in sorted(found):
            yield report(message, file=BASIS_FILE, key=f"reinsurance.treaties.{key}")
    if treaties and data.has(POLICIES):
        yield from data.findings_of(_without_yrt_rates(data), POLICIES)
    if not data.has(CATASTROPHES):
        return
    programme = data.bases.resolved[STATEMENT, None].reinsurance
    covers = {key: terms for key, terms in programme.treaties.items() if isinstance(terms, Catastrophe)}
    treaty, day = pl.col("treaty"), pl.col("event_date")
    message = f"basis.toml has no such catastrophe treaty. {suggest('', covers)}"
    yield data.apply(error("treaty", ~treaty.is_in(list(covers)), message), CATASTROPHES)
    for key, terms in covers.items():
        outside = (treaty == key) & ~day.is_between(
            terms.start_date, min(terms.end_date, data.valuation_date)
        )
        message = (
            "The event is outside the treaty's dates, or after the valuation date. Correct or remove it."
        )
        yield data.apply(error("event_date", outside, message), CATASTROPHES)


@check(COVERAGES)
def claims_relieved_twice(data: CloseData) -> Iterator[pl.DataFrame]:
    """No treaty shares in claims that the policyholder bears, under hold harmless or minimum premium terms."""
    borne = data[COVERAGES].filter(HELD_HARMLESS | (pl.col("arrangement") == "minimum_premium"))
    for segment, basis in data.bases.on_statement.items():
        for key, treaty in basis.reinsurance.treaties.items():
            if treaty.segment == segment and not isinstance(treaty, Layer):
                covers = pl.col("benefit").is_in(treaty.benefits)
                covers &= pl.col("group_id").is_in(treaty.groups) if treaty.groups else True
                message = (
                    f"The policyholder bears some of these claims and the treaty {key} shares in them too, so the "
                    "net liability is too low. List the treaty's groups without this one, or book an adjustment."
                )
                rule = warning("arrangement", covers, message)
                yield data.apply(rule, COVERAGES, data.in_segment(borne, segment))
