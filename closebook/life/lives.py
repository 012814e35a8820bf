"""The second life of a policy, the lives that have died, and an annuity's deferral and guarantee periods."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.dates import age_last_birthday
from closebook.engine.frames import with_defaults
from closebook.engine.problems import Rule
from closebook.life.product import Product
from closebook.rates import rate_keys
from closebook.tables.keys import MEASURES

SECOND = "second_"
DEAD_LIVES = ("first", "second", "both")
OF_EACH_LIFE = ("issue_age", "mortality_rating", "sex", "smoker")
_SECOND_LIFE = {
    "second_issue_age": pl.Int64,
    "second_birth_date": pl.Date,
    "second_sex": pl.String,
    "second_smoker": pl.String,
    "second_mortality_rating": pl.Float64,
}
_ANNUITY = {"deferral_years": pl.Int64, "guarantee_years": pl.Int64, "survivor_share": pl.Float64}

FIRST_LIVES = ~pl.col("dead_life").is_in(["first", "both"]).fill_null(False)
SECOND_LIVES = ~pl.col("dead_life").is_in(["second", "both"]).fill_null(False)
GUARANTEE_ENDS = pl.col("deferral_years") + pl.col("guarantee_years")
"""In years from issue."""


def with_lives(policies: pl.DataFrame, product: Product, aged_on: pl.Expr) -> pl.DataFrame:
    """Adds the columns that the product reads. A dead second life needs details only for a value at issue."""
    if product.kind == "annuity":
        policies = with_defaults(policies, _ANNUITY).with_columns(
            pl.col(name).fill_null(pl.lit(getattr(product.annuity, name) or 0)) for name in _ANNUITY
        )
    if product.lives != "single" or product.outlasts_a_death:
        policies = with_defaults(policies, {"dead_life": pl.String})
    if product.lives == "single":
        return policies
    policies = with_defaults(policies, _SECOND_LIFE).with_columns(
        pl.col("second_issue_age").fill_null(age_last_birthday(pl.col("second_birth_date"), aged_on)),
        pl.col("second_mortality_rating").fill_null(1.0),
    )
    if product.net_premium_settings or product.carries_rates:
        return policies
    return policies.with_columns(
        pl.coalesce(SECOND + name, pl.when(~SECOND_LIVES).then(name)) for name in OF_EACH_LIFE
    )


def shared_keys(product: Product) -> list[str]:
    """The keys of mortality, such as `rate_class`, that two lives share unless the second has its own."""
    if product.lives == "single":
        return []
    keys = rate_keys(product.mortality, product.improvement.scale if product.improvement else None)
    return [key for key in keys if key not in (*OF_EACH_LIFE, *MEASURES) and not key.startswith(SECOND)]


def unshared_keys(rows: pl.DataFrame, product: Product) -> list[str]:
    """Those of `shared_keys` that some second life has for itself."""
    keys = (key for key in shared_keys(product) if SECOND + key in rows.columns)
    return [key for key in keys if rows[SECOND + key].count()]


def as_second_life(rows: pl.DataFrame, product: Product) -> pl.DataFrame:
    """The rows with the second life's details in place of the first's."""
    known = [name for name in OF_EACH_LIFE if SECOND + name in rows.columns]
    rows = rows.with_columns(
        *(pl.col(SECOND + name).alias(name) for name in known),
        *(pl.coalesce(SECOND + key, key).alias(key) for key in unshared_keys(rows, product)),
    )
    if "age" in rows.columns:
        rows = rows.with_columns(age=pl.col("issue_age") + pl.col("policy_year") - 1)
    return rows


def anyone_lives(product: Product) -> pl.Expr:
    return FIRST_LIVES if product.lives == "single" else FIRST_LIVES | SECOND_LIVES


def longest_term(product: Product, end_age: int) -> pl.Expr:
    """Until the last life that matters reaches the end age. If none is left, until the guarantee ends."""
    age = pl.col("issue_age")
    if not product.outlasts_a_death:
        return end_age - age
    if product.lives != "single":
        age = pl.min_horizontal(age, "second_issue_age")
    if not product.has_guarantee:
        return end_age - age
    return pl.when(anyone_lives(product)).then(end_age - age).otherwise(GUARANTEE_ENDS.clip(0, end_age - age))


def blank_premium_years(product: Product, term: pl.Expr) -> pl.Expr:
    """The term. An annuity has a single premium, unless it is bought by instalments until its payments can start."""
    if product.kind != "annuity":
        return term
    until = term if product.lives == "reversionary" else pl.col("deferral_years").clip(lower_bound=1)
    return pl.when(pl.col("premiums_per_year") > 1).then(until).otherwise(1)


def life_rules(policies: pl.DataFrame, product: Product) -> Iterator[Rule]:
    """For prepared policies: details that their product needs and they lack, or that it would not read."""
    yield from _unread(policies, product)
    if product.lives != "single":
        age, rating = pl.col("second_issue_age"), pl.col("second_mortality_rating")
        message = "The product is on two lives. Fill in second_issue_age or second_birth_date."
        yield age.is_null(), "second_issue_age", message
        message = "The second life's age at issue is outside 0 to 119. Correct it."
        yield ~age.is_between(0, 119), "second_issue_age", message
        message = "second_mortality_rating must be a number, and not negative. Correct it."
        yield (rating < 0) | ~rating.is_finite(), "second_mortality_rating", message
    if product.kind == "annuity":
        for name in ("deferral_years", "guarantee_years"):
            yield pl.col(name) < 0, name, f"{name} cannot be negative. Correct it."
        message = "The deferral lasts for the whole term, so nothing is paid. term_years runs from issue."
        yield pl.col("deferral_years") >= pl.col("term_years"), "deferral_years", message
        message = "survivor_share must be from 0 to 1. Correct it."
        yield ~pl.col("survivor_share").is_between(0, 1), "survivor_share", message
    if "dead_life" in policies.columns:
        dead, codes = pl.col("dead_life"), DEAD_LIVES[:1] if product.lives == "single" else DEAD_LIVES
        yield (
            ~dead.is_in(codes),
            "dead_life",
            f"For this product, dead_life is blank or {' or '.join(codes)}.",
        )
        message = (
            "Nothing is payable after this death, so the policy has ended. "
            "Set its status to died, or correct dead_life or the product."
        )
        yield dead.is_in(codes) & ~_goes_on(product), "dead_life", message


def _goes_on(product: Product) -> pl.Expr:
    """After the deaths in `dead_life`."""
    if not product.outlasts_a_death:
        return pl.lit(False)
    if product.lives == "reversionary":
        return SECOND_LIVES
    if not product.has_guarantee:
        return anyone_lives(product)
    started = pl.col("duration_months") > 12 * pl.col("deferral_years")
    return anyone_lives(product) | (started & (pl.col("guarantee_years") > 0))


def _unread(policies: pl.DataFrame, product: Product) -> Iterator[Rule]:
    annuity, single = product.kind == "annuity", product.lives == "single"
    two_lives = "The product is on one life. Set its lives, or clear the cell."
    unread = [
        *((name, None, single, two_lives) for name in ("second_issue_age", "second_birth_date")),
        ("deferral_years", 0, not annuity, "Only an annuity is deferred. Clear the cell."),
        (
            "guarantee_years",
            0,
            not product.has_guarantee,
            "The product has no guarantee period. Set its annuity.guarantee_years (0 will do), or clear the cell.",
        ),
        (
            "survivor_share",
            product.annuity.survivor_share if annuity else 0,
            not (annuity and product.lives in ("last_survivor", "reversionary")),
            'survivor_share is only for an annuity with lives = "last_survivor" or "reversionary". Clear the cell.',
        ),
    ]
    for name, harmless, is_unread, message in unread:
        if is_unread and name in policies.columns and policies[name].null_count() < policies.height:
            given = pl.col(name)
            yield (
                given.is_not_null() if harmless is None else (given != 0) & (given != harmless),
                name,
                message,
            )
