"""Individual policies have a product that can value them, and none is left out in silence."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from closebook.engine.preparation import Records
from closebook.errors import suggest
from closebook.life.asset_share import without_survivors
from closebook.life.groups import group_problems
from closebook.life.lives import FIRST_LIVES, SECOND_LIVES, as_second_life
from closebook.life.margin_terms import unused_settings
from closebook.life.policies import EXPIRED, FUTURE
from closebook.life.preparation import by_product, policy_problems, prepared
from closebook.life.problems import unknown_product
from closebook.life.product import Product
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import check, shared
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.policy_accounts import POLICY_ACCOUNTS
from closebook_contracts.findings import Rule, error, report, warning
from closebook_contracts.reading import normalise_name

_END_OF_A_FULL_TABLE = 95
_KINDS_WITH_A_TERM = (
    *("term", "endowment", "pure_endowment"),
    *("disability_income", "accidental_death", "critical_illness"),
)
_NEEDED = ("product", "sex", "issue_date", "sum_insured", "annual_premium", "premiums_per_year")


@shared
def _by_product(data: CloseData) -> list[tuple[str, Records, list[Product], dict[str, Product]]]:
    """Each product's readable rows, its distinct settings over the bases, and the products of a basis that lacks it."""
    parts = []
    for segment in (None, *data.bases.segments):
        rows = data.in_segment(data[POLICIES], segment).drop_nulls(_NEEDED)
        rows = rows.filter(pl.col("issue_age").is_not_null() | pl.col("birth_date").is_not_null())
        bases = [data.bases.resolved[name, segment].products for name in data.bases.names]
        for name, policies in by_product(rows):
            found = [products[name] for products in bases if name in products]
            distinct = [product for n, product in enumerate(found) if product not in found[:n]]
            lacking = next((products for products in bases if name not in products), bases[0])
            parts.append((name, Records(policies), distinct, lacking))
    return parts


@check(POLICIES)
def policy_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Policies have interest, a product that their details fit, and its rates for every year that they need."""
    today = data.valuation_date
    if any(basis.interest is None for basis, _ in data.each_basis(POLICIES)):
        message = "Policies need rate under [interest] in basis.toml. Add it."
        yield report(message, extract=POLICIES.name, key="interest")
    for name, policies, settings, products in _by_product(data):
        if name not in products:
            yield from data.findings_of([unknown_product(name, policies.rows, products)], POLICIES)
        for product in settings:
            problems = list(policy_problems(policies, product, today))
            yield from data.findings_of(problems, POLICIES)
            if product.retrospective and not problems and (cells := prepared(policies, product, today).cells):
                yield from data.findings_of([without_survivors(cells.on(product))], POLICIES)
    messages = (
        message for basis, _ in data.each_basis(POLICIES) for message in group_problems(basis.products)
    )
    for message in dict.fromkeys([*messages, *_profit_problems(data)]):
        yield report(message, extract=POLICIES.name, key="products")
    if data[POLICIES]["claim_id"].is_not_null().any():
        claim = pl.col("claim_id")
        known = claim.is_in(data[DISABILITY_CLAIMS]["claim_id"].implode())
        message = "disability_claims has no such claim. Add it, or clear the cell."
        yield data.apply(error("claim_id", claim.is_not_null() & ~known, message), POLICIES)
        message = "Two policies name this claim. Give each policy's benefit a claim of its own."
        yield data.apply(error("claim_id", claim.is_not_null() & claim.is_duplicated(), message), POLICIES)


def _profit_problems(data: CloseData) -> Iterator[str]:
    bases = [basis for (name, _), basis in data.bases.resolved.items() if name == STATEMENT]
    known = [name for basis in bases for name in basis.products]
    for settings in (basis.profit for basis in bases if basis.profit):
        if (name := settings.distributable_basis) and name not in data.bases.names:
            yield f"profit.distributable_basis is {name}, but there is no such basis. {suggest(name, data.bases.names)}"
        for name in (name for name in settings.products or () if normalise_name(name) not in known):
            yield f"profit.products has {name}, but there is no such product. {suggest(name, known)}"


@check(POLICY_ACCOUNTS)
def policy_account_unknown(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each product's income and outgo belongs to a product of basis.toml."""
    known = [name for basis in data.bases.resolved.values() for name in basis.products]
    message = "basis.toml has no such product. Correct the name, or add the product."
    yield data.apply(error("product", ~pl.col("product").is_in(known), message), POLICY_ACCOUNTS)


def _not_as_expected(product: Product) -> Iterator[Rule]:
    status = pl.col("status")
    message = (
        "The policy's term has ended, so it has no value. Remove it, or correct its issue_date or term_years."
    )
    yield warning("term_years", status == EXPIRED, message)
    if not product.value_future_policies:
        message = (
            "The policy starts after the valuation date, so this close does not value it. "
            "Correct the date, or set value_future_policies for its product."
        )
        yield warning("issue_date", status == FUTURE, message)


@check(POLICIES)
def policy_not_in_force(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each policy has been issued, and has not reached the end of its term."""
    for _, policies, settings, _ in _by_product(data):
        for product in settings[:1]:
            dated = prepared(policies, product, data.valuation_date).policies
            yield from (data.apply(rule, POLICIES, dated) for rule in _not_as_expected(product))


@check(POLICIES)
def policy_unlike_product(data: CloseData) -> Iterator[pl.DataFrame]:
    """A policy has a term if its product's kind has one, and no asset share or setting goes unused."""
    for name, policies, settings, _ in _by_product(data):
        for message in unused_settings(settings):
            yield report(f"{name}: {message}", "warning", extract=POLICIES.name, key=name)
        rules = []
        if any(product.kind in _KINDS_WITH_A_TERM for product in settings):
            message = "term_years is blank, so the policy is valued to age 121. Fill it in if it ends sooner."
            rules.append(warning("term_years", pl.col("term_years").is_null(), message))
        for product in (product for product in settings[:1] if product.kind == "annuity"):
            deferred = pl.col("deferral_years").fill_null(product.annuity.deferral_years) > 1
            yearly = pl.col("premium_years").is_null() & (pl.col("premiums_per_year") == 1)
            message = "premium_years is blank, so annual_premium is taken as a single premium. Fill it in."
            rules.append(
                warning("premium_years", yearly & (deferred | (product.lives == "reversionary")), message)
            )
        if settings and not any(product.retrospective for product in settings):
            message = "The product has no retrospective table, so this asset share is not used. Add one."
            rules.append(warning("asset_share", pl.col("asset_share").is_not_null(), message))
        yield from (data.apply(rule, POLICIES, policies.rows) for rule in rules)


@check(POLICIES)
def policy_past_table(data: CloseData) -> Iterator[pl.DataFrame]:
    """No life is older than its mortality table, or covered beyond one that stops early."""
    message = pl.format(
        "The product's mortality table stops at age {}, so the policy is valued as if the life died just after. "
        "Name a table that goes further, or correct the age or term.",
        "last_age",
    )
    age, last_age = pl.col("issue_age") - 1, pl.col("last_age")
    beyond = (age + pl.col("policy_year") > last_age) | (
        (age + pl.col("term_years") > last_age) & (last_age < _END_OF_A_FULL_TABLE)
    )
    rule = warning("issue_age", beyond & (pl.col("status") != EXPIRED), message)
    for _, policies, settings, _ in _by_product(data):
        for mortality, product in {product.mortality: product for product in settings}.items():
            dated = prepared(policies, product, data.valuation_date).policies
            if not set(mortality.keys) <= set(dated.columns):  # policy_assumption_missing says so
                continue
            lives = {"issue_age": dated.filter(FIRST_LIVES) if product.outlasts_a_death else dated}
            if product.lives != "single":
                lives["second_issue_age"] = as_second_life(dated.filter(SECOND_LIVES), product)
            for column, rows in lives.items():
                rows = rows.with_columns(mortality.last_ages(rows))
                yield data.apply(replace(rule, column=column), POLICIES, rows)
