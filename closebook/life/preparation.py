"""The part of valuing policies that is the same on every basis: their calendars, checks and cells."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import polars as pl

from closebook.engine.choosing import split_by
from closebook.engine.frames import evaluate
from closebook.engine.preparation import Records, unscaled
from closebook.engine.problems import Problem
from closebook.life.cells import Cells
from closebook.life.policies import is_valued, prepare, require_columns, with_optional
from closebook.life.problems import key_problems, rate_problems, record_problems
from closebook.life.product import Product
from closebook.life.statutory import statutory_problems


class Prepared(NamedTuple):
    policies: pl.DataFrame
    """Every row, from `prepare`."""
    faults: list[Problem]
    unkeyed: list[Problem]
    """Rates that go by something that the policies lack."""
    left_out: pl.DataFrame
    """The sound policies that are not valued, as they have ended or not begun."""
    cells: Cells | None
    """The rest, if there are any and they have their keys."""


def by_product(policies: pl.DataFrame) -> list[tuple[str, pl.DataFrame]]:
    """Each product's name and rows, with the optional columns filled in."""
    require_columns(policies)
    return [(name, with_optional(rows)) for name, rows in split_by(policies, "product")]


def prepared(policies: Records, product: Product, valuation_date: date) -> Prepared:
    """One part from `by_product`. Put its cells `on` the product for their rates."""
    return policies.prepared(_prepare, unscaled(product), valuation_date)


def _prepare(rows: pl.DataFrame, product: Product, valuation_date: date) -> Prepared:
    sound = policies = prepare(rows, product, valuation_date)
    faults, unkeyed = list(record_problems(policies, product)), list(key_problems(policies, product))
    for fault in faults:
        sound = sound.join(fault.rows, on="policy_id", how="anti", nulls_equal=True)
    [counts] = evaluate(sound, is_valued(product))
    valued, left_out = (sound, sound.clear()) if counts.all() else map(sound.filter, (counts, ~counts))
    cells = Cells(valued, product) if valued.height and not unkeyed else None
    return Prepared(policies, faults, unkeyed, left_out, cells)


def policy_problems(policies: Records, product: Product, valuation_date: date) -> Iterator[Problem]:
    """What `value_policies` would refuse in one part from `by_product`."""
    found = prepared(policies, product, valuation_date)
    yield from found.unkeyed or found.faults
    if found.cells:
        yield from rate_problems(found.cells.on(product))
        yield from statutory_problems(found.cells.policies, product) if product.statutory else ()
