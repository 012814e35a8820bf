"""Each rate table fits the lives that are valued on it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from closebook.conventions.dates import age_at_disability
from closebook.engine.frames import evaluate
from closebook.life.product import Product
from closebook.rates import ByYear, Improvement, Rates, rate_keys
from closebook.tables.company import KEY_COLUMNS
from closebook_contracts.basis.model import Basis
from closebook_contracts.checks.common import check, supplied
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.coverage_terms import GROUP_CENSUS
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.insured_lives import CREDITOR_LOANS, OPTIONAL_COVER, PAID_UP_LIVES
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS, WAIVER_CLAIMS
from closebook_contracts.findings import warning
from closebook_contracts.own_columns import rates_in

_SECTIONS = {
    POLICIES: ("products", "product"),
    DISABILITY_CLAIMS: ("ltd", None),
    STD_CLAIMS: ("std", None),
    WAIVER_CLAIMS: ("waiver", None),
    ANNUITY_CLAIMS: ("annuities", "kind"),
    PAID_UP_LIVES: ("paid_up_life", None),
    CREDITOR_LOANS: ("creditor", "benefit"),
    OPTIONAL_COVER: ("optional_cover", "benefit"),
    GROUP_CENSUS: ("future_claims", "benefit"),
}
"""The section of basis.toml that values each extract, and the column that names a part of it."""
_WORDS = {
    **{"M": "males", "F": "females", "S": "smokers", "NS": "non-smokers"},
    **{f"{age}_birthday": f"age {age} birthday" for age in ("last", "nearest", "next")},
}


class _Use(NamedTuple):
    key: str
    rates: Rates[Any]
    rows: pl.Expr
    """True of the records that read it."""
    product: Product | None = None


@check()
def table_unlike_lives(data: CloseData) -> Iterator[pl.DataFrame]:
    """No life is valued on a table that states another sex, smoker status or age basis."""
    for extract in supplied(data, _SECTIONS):
        for segment in (None, *data.bases.segments):
            bases = (data.bases.resolved[name, segment] for name in data.bases.names)
            uses = {
                (use.key, repr(use.rates), use.product and use.product.age_basis): use
                for basis in bases
                for use in _uses(basis, extract)
                if use.rates.states_lives
            }
            if uses:
                keys = rate_keys(*(use.rates for use in uses.values()))
                kinds = _kinds_of_life(data.in_segment(data[extract], segment), extract, keys)
                for use in uses.values():
                    yield from _misfits(data, extract, kinds.filter(use.rows), use)


def _kinds_of_life(rows: pl.DataFrame, extract: Extract, keys: list[str]) -> pl.DataFrame:
    """The first record of each kind, with the number of `records` like it."""
    if "age_at_disability" in keys and "disability_date" in rows.columns:
        rows = rows.with_columns(age_at_disability())
    names = dict.fromkeys((*KEY_COLUMNS, *keys, _SECTIONS[extract][1]))
    alike = [pl.col(name) for name in names if name and name in rows.columns]
    if extract is POLICIES:
        alike += [
            pl.col("issue_age").is_null().alias("is aged"),
            pl.col("issue_date").dt.year().alias("year of issue"),
        ]
    places = rows.lazy().with_row_index("place").group_by(alike).agg(pl.col("place").min(), records=pl.len())
    firsts = places.sort("place").collect()
    blank = {name: pl.lit(None, pl.String) for name in (*KEY_COLUMNS, *keys) if name not in rows.columns}
    return rows[firsts["place"]].with_columns(firsts["records"], **blank)


def _uses(basis: Basis, extract: Extract) -> Iterator[_Use]:
    key, column = _SECTIONS[extract]
    if column is None:
        yield from _tables(key, getattr(basis, key), pl.lit(True))
        return
    for name, section in dict(getattr(basis, key)).items():
        rows = pl.col(column) == name
        if isinstance(section, Product):
            yield from (use._replace(product=section) for use in _product_tables(name, section, rows))
            continue
        yield from _tables(f"{key}.{name}", section, rows)
        if getattr(section, "cover", None) == "disability" or getattr(section, "claim", None) == "ltd":
            yield from _tables("ltd", basis.ltd, rows)


def _product_tables(name: str, product: Product, rows: pl.Expr) -> Iterator[_Use]:
    yield from _tables(f"products.{name}", product.model_copy(update={"statutory": None}), rows)
    for era in product.statutory.eras() if product.statutory else ():
        issued = pl.col("issue_date").dt.year().is_between(era.first_year, era.last_year)
        later = f"issued_from.{era.first_year}." if era.first_year else ""
        yield _Use(f"products.{name}.statutory.{later}mortality", era.mortality, rows & issued)


def _tables(key: str, section: object, rows: pl.Expr) -> Iterator[_Use]:
    return (_Use(name, rates, rows) for name, rates in rates_in(key, section))


def _misfits(data: CloseData, extract: Extract, kinds: pl.DataFrame, use: _Use) -> Iterator[pl.DataFrame]:
    stated = use.rates.stated_lives(kinds)
    ages, remedy = pl.lit("last_birthday"), "Name a table by age last birthday."
    if extract in (PAID_UP_LIVES, GROUP_CENSUS):
        ages = pl.lit("nearest_birthday")
        remedy = "Its years run from birthday to birthday, so name a table by age nearest birthday."
    elif use.product:
        # A given issue age is on the basis of the product's own mortality table.
        given = pl.lit(use.product.mortality.stated_lives(kinds)["age_basis"])
        ages = pl.when(pl.col("issue_age").is_null()).then(pl.lit(use.product.age_basis)).otherwise(given)
        remedy = "Make the product's age_basis and all its tables agree."
    lives = {
        "sex": (pl.col("sex"), "Name a table for each sex, under M and F."),
        "smoker": (pl.col("smoker"), "Name a table for each, under S and NS, or one for both together."),
    }
    if not isinstance(use.rates, Improvement | ByYear):
        lives["age_basis"] = ages, remedy
    for trait, (own, advice) in lives.items():
        if not stated[trait].count() or not (unlike := evaluate(kinds, own != stated[trait])[0]).any():
            continue
        rows = kinds.with_columns(table=use.rates.sources(kinds), stated=stated[trait], own=own).filter(
            unlike
        )
        alike = ["stated", "own"]
        rows = rows.with_columns(pl.col("records").sum().over(alike), setting=pl.lit(use.key))
        message = pl.format(
            "{} names {}, a table for {}, but it is read for {}. Records like this one: {}. " + advice,
            "setting",
            "table",
            pl.col("stated").replace(_WORDS),
            pl.col("own").replace(_WORDS),
            "records",
        )
        rule = warning(trait if trait in extract.columns else None, pl.lit(True), message)
        yield data.apply(rule, extract, rows.unique(alike, keep="first", maintain_order=True))
