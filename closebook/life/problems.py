"""What would stop a policy from being valued."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from closebook.engine.kernel import Integers
from closebook.engine.problems import Problem, Rule, broken, refuse_first
from closebook.errors import suggest
from closebook.life.cells import Cells, product_rates
from closebook.life.lives import SECOND, life_rules
from closebook.life.policies import END_AGE, PERIODS
from closebook.life.product import Product
from closebook.life.terms import INSTALMENTS
from closebook.rates import rate_keys


def refuse(problems: Iterable[Problem]) -> None:
    def naming(rows: pl.DataFrame) -> str:
        others = f" (and {rows.height - 1:,} more)" if rows.height > 1 else ""
        return f"Policy {rows['policy_id'][0]}{others}: " if rows["policy_id"][0] is not None else ""

    refuse_first(problems, naming)


def unknown_product(name: str | None, policies: pl.DataFrame, products: Mapping[str, Product]) -> Problem:
    hint = suggest(name or "", products) if products else f"Add [products.{name}]."
    return Problem(policies, "product", f"basis.toml has no product {name}. {hint}")


_NEVER_BLANK = ("issue_age", "issue_date", "sum_insured", "annual_premium", "premiums_per_year")


def _rules_of_any_product() -> Iterator[Rule]:
    for name in ("sum_insured", "annual_premium", "policy_count", "declared_bonus", "mortality_rating"):
        bad = ~pl.col(name).is_between(0.0, np.inf, closed="left")
        yield bad, name, f"{name} must be a number, and not negative. Correct it."
    age, term = pl.col("issue_age"), pl.col("term_years")
    yield ~age.is_between(0, END_AGE - 2), "issue_age", "The age at issue is outside 0 to 119. Correct it."
    uneven = ~pl.col("premiums_per_year").is_in(INSTALMENTS)
    yield uneven, "premiums_per_year", "premiums_per_year must be 1, 2, 3, 4, 6 or 12."
    outside_term = ~pl.col("premium_years").is_between(1, term) & (age + term < END_AGE)
    yield outside_term, "premium_years", "premium_years must be from 1 to term_years. Correct one of the two."


_RULES = tuple(_rules_of_any_product())


def record_problems(policies: pl.DataFrame, product: Product) -> Iterator[Problem]:
    """Prepared policies that contradict themselves or their product."""
    blanks = (name for name in _NEVER_BLANK if policies[name].has_nulls())
    rules = [*((pl.col(name).is_null(), name, f"{name} is blank. Fill it in.") for name in blanks), *_RULES]
    if not product.bonus:
        message = (
            "The policy has a declared bonus, but its product has no bonus table. Add one, or clear the cell."
        )
        rules.append((pl.col("declared_bonus") > 0, "declared_bonus", message))
    if product.kind == "annuity":
        deferral = pl.col("deferral_years")
        pays_until_payments = (deferral > 0) | (product.lives == "reversionary")
        for name in ("premium_years", "premiums_per_year"):
            message = (
                f"An immediate annuity has one premium, so {name} is 1. The product says how it is paid out."
            )
            rules.append(((pl.col(name) > 1) & ~pays_until_payments, name, message))
        message = "Premiums end when the deferral does. Correct premium_years or deferral_years."
        rules.append(((deferral > 0) & (pl.col("premium_years") > deferral), "premium_years", message))
    rules += life_rules(policies, product)
    if product.has_fund:
        fund = pl.col("fund_value")
        message = "A policy with a fund needs fund_value, of zero or more. Fill it in."
        rules.append((fund.is_null() | (fund < 0) | ~fund.is_finite(), "fund_value", message))
    own = [*["fund_value"] * (not product.has_fund), *[*PERIODS, "claim_id"] * (not product.disability)]
    for name in (name for name in own if name in policies.columns):
        if policies[name].null_count() < policies.height:
            given = pl.col(name).ne(0) if name == "fund_value" else pl.col(name).is_not_null()
            message = (
                f'A product of kind "{product.kind}" has no {name}. Clear the cell, or correct the product.'
            )
            rules.append((given, name, message))
    return broken(policies, rules)


def key_problems(policies: pl.DataFrame, product: Product) -> Iterator[Problem]:
    """Rates that go by something that policies do not have."""
    statutory = [era.mortality for era in product.statutory.eras()] if product.statutory else []
    income = product.disability
    on_claim = (
        [income.termination, income.multi_state and income.multi_state.recovery_share] if income else []
    )
    for rates in filter(None, [*product_rates(product), *statutory]):
        unfollowed = "attained_age" if any(rates is own for own in on_claim) else "claim_month"
        for key in sorted((set(rates.keys) - set(policies.columns)) | (rates.moving_keys & {unfollowed})):
            message = f"The product's rates vary by {key}, which its policies lack. Add the column, or change the key."
            yield Problem(policies.head(1), None, message)


def lacking_years(
    cells: Cells, gaps: NDArray[np.bool_], first: Integers | int, last: Integers
) -> NDArray[np.bool_]:
    """[policy]: whether its cell has a gap from its `first` policy year to its `last`."""
    count, cell = np.pad(np.cumsum(gaps, axis=1), ((0, 0), (1, 0))), cells.policies["cell"].to_numpy()
    return np.asarray(count[cell, last] > count[cell, np.minimum(first, last) - 1])


def rate_problems(cells: Cells, *, from_issue: bool = False, table: str = "mortality") -> Iterator[Problem]:
    """Policies that reach a policy year for which one of the product's tables has no rate."""
    product, policies = cells.product, cells.policies
    now = policies["policy_year"].to_numpy()
    from_issue = from_issue or product.carries_rates
    first = 1 if from_issue or product.net_premium_settings or product.retrospective else now
    certain_death = cells.by_year(pl.col("annual_death_rate")) == 1
    reached = np.cumsum(certain_death, axis=1) - certain_death == 0
    of_lives = ["sex", "smoker", "rate_class", f"{SECOND}sex", f"{SECOND}smoker"]
    of_lives += [key for key in rate_keys(*product_rates(product)) if key not in (*of_lives, "issue_age")]
    keys = [name for name in of_lives if name in cells.cells.columns]
    lives = ", ".join([*keys, "age"])
    needs = {
        "annual_death_rate": f"{table} or improvement" if product.improvement else table,
        "annual_lapse_rate": "lapse",
        "benefit_scale": "benefit_scale",
        "surrender_rate": "surrender_values",
        "terminal_rate": "bonus.terminal_rate",
        "premium_scale": "premium_scale",
    }
    if product.has_fund:
        del needs["surrender_rate"], needs["terminal_rate"]
        own = {"allocation": "invested_share", "terminal_bonus": "terminal_rate"}
        charges = ("allocation", "ongoing_fee", "surrender_penalty", "rider_charge", "terminal_bonus")
        needs |= {own.get(key, key): f"fund.{key}" for key in (*charges, "corridor", "surrender_charge")}
    if product.flat_extra:
        needs["flat_extra_rate"] = "flat_extra"
    if product.rider:
        rider = "critical_illness" if product.critical_illness else "accidental_death"
        needs["annual_event_rate"] = f"{rider}.incidence"
    if product.disability:
        incidence = "disability.incidence, class_multipliers or elimination_multipliers"
        needs |= {
            "annual_incidence_rate": incidence,
            "has_termination": "disability.termination or recovery_share",
        }
    for quantity, key in needs.items():
        rates = cells.by_year(pl.col(quantity))
        gaps = (np.isnan(rates) | (rates == 0)) & reached if key == "premium_scale" else np.isnan(rates)
        if gaps.any():
            end = policies["term_years"].to_numpy()
            if key == "premium_scale":
                end = np.minimum(policies["premium_years"].to_numpy(), end)
            fails = lacking_years(cells, gaps, first, end)
            message = (
                f"The product's {key} has no rate for this life ({lives}) in a year that it needs. "
                "Correct the policy, or extend the table."
            )
            blank = next((name for name in keys if policies.filter(fails)[name].has_nulls()), "issue_age")
            if fails.any():
                yield Problem(policies.filter(fails), blank, message)
    for column, key, scale in (
        ("sum_insured", "benefit_scale", cells.benefit_scale(now)),
        ("annual_premium", "premium_scale", cells.premium_scale(now)),
    ):
        fails = scale == 0
        if np.isnan(scale).any():  # past the table's end
            fails |= np.isnan(scale) & ~reached[policies["cell"].to_numpy(), now - 1]
        message = f"The product's {key} is zero or missing this policy year, so {column} cannot be scaled. Correct it."
        if fails.any():
            yield Problem(policies.filter(fails), column, message)
