"""The company's own columns: those that a rate table names, or by which results are grouped."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product, starmap
from typing import Any

from pydantic import BaseModel

from closebook.life.lives import SECOND, shared_keys
from closebook.rates import Rates, rate_keys
from closebook.tables.company import KEY_COLUMNS
from closebook.tables.keys import AGES_AND_TERMS, BLANK
from closebook_contracts.basis.bases import Bases
from closebook_contracts.columns import Column, Kind
from closebook_contracts.contract import Extract

_SECTIONS = {
    "policies": ("products", "reinsurance"),
    "disability_claims": ("ltd",),
    "std_claims": ("std",),
    "waiver_claims": ("waiver",),
    "annuity_claims": ("annuities",),
    "paid_up_lives": ("paid_up_life",),
    "creditor_loans": ("creditor",),
    "optional_cover": ("optional_cover", "ltd"),
    "group_census": ("future_claims", "ltd"),
}
"""The sections of basis.toml whose rates each extract's records may read."""
RATED_SECTIONS = frozenset().union(*_SECTIONS.values()) - {"future_claims"}
"""Those that value records one by one."""
_NEVER_OWN = (*KEY_COLUMNS, *AGES_AND_TERMS, "benefit")


def rates_in(key: str, section: object) -> Iterator[tuple[str, Rates[Any]]]:
    """Every rate in a section, at any depth, with its key."""
    if isinstance(section, Rates):
        yield key, section
    elif isinstance(section, dict | BaseModel):
        for name, inner in dict(section).items():
            if not isinstance(inner, float | int | str | None):
                yield from rates_in(f"{key}.{name}", inner)


def _rates_of(extract: Extract, bases: Bases) -> Iterator[Rates[Any]]:
    """Bases and segments share most of their sections and products, and each is searched once."""
    sections = starmap(getattr, product(bases.resolved.values(), _SECTIONS.get(extract.name, ())))
    parts = (part for each in sections for part in (each.values() if isinstance(each, dict) else [each]))
    for part in {id(part): part for part in parts}.values():
        yield from (rates for _, rates in rates_in("", part))


def keys_used(extract: Extract, bases: Bases) -> list[str]:
    return rate_keys(*_rates_of(extract, bases))


def own_keys(extract: Extract, bases: Bases) -> dict[str, list[float]]:
    """The columns beyond the contract's by which its records' rates vary, with the edges of any bands."""
    edges: dict[str, list[list[float]]] = {}
    for rates in _rates_of(extract, bases):
        for key in (key for key in rates.keys if key not in (*extract.columns, *_NEVER_OWN)):
            edges.setdefault(key, []).append(rates.band_edges(key))
    return {key: sorted(set().union(*each)) if all(each) else [] for key, each in sorted(edges.items())}


def grouped_by(extract: Extract, bases: Bases) -> dict[str, list[float]]:
    """Those columns, and any that `group_by` adds."""
    settings = bases.settings.extracts.get(extract.name)
    return {name: [] for name in (settings.group_by if settings else ())} | own_keys(extract, bases)


def with_own_columns(extract: Extract, bases: Bases) -> Extract:
    """The extract as this book has it. A column that is used in bands holds numbers, and any other holds codes."""
    own = {}
    for name, edges in grouped_by(extract, bases).items():
        if name not in extract.columns:
            # Where blanks have a rate, a missing column would pass for them.
            needed = any(rates.has_code(name, BLANK) for rates in _rates_of(extract, bases))
            own[name] = Column(
                Kind.NUMBER if edges else Kind.ID, "The company's own", optional=not needed, blank=True
            )
    if extract.name == "policies":
        products = (each for basis in bases.resolved.values() for each in basis.products.values())
        for key in sorted({key for each in products for key in shared_keys(each)}):
            if (key in own or key in KEY_COLUMNS) and SECOND + key not in extract.columns:
                kind = own[key].kind if key in own else Kind.ID
                own.setdefault(SECOND + key, Column(kind, "The second life's", optional=True, blank=True))
    return replace(extract, own_columns=own) if own else extract
