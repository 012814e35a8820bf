"""Records are checked, dated and put in cells once, and then valued on any number of bases."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import polars as pl
from pydantic import BaseModel

from closebook.engine.tasks import shards

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)
_SCALES = re.compile(r"_(multiplier|expense|commission)$|^expense_inflation$")
_MOST_KEPT = 4
"""The latest to be used. Each is as long as the rows, and a notebook may try any number of assumptions."""


class Records:
    """Rows that will be valued more than once, and whatever has been prepared from them."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.rows, self.height = rows, rows.height
        self._prepared: list[tuple[tuple[Any, ...], Any]] = []

    @classmethod
    def of(cls, rows: "pl.DataFrame | Records") -> "Records":
        return rows if isinstance(rows, Records) else cls(rows)

    def prepared(self, work: Callable[..., T], *given: Any) -> T:
        """`work(rows, *given)`, unless it is still kept. It is a plain function, so it can read nothing else."""
        asked = (work, *given)
        place = next((n for n, (was, _) in enumerate(self._prepared) if was == asked), None)
        latest = (asked, work(self.rows, *given)) if place is None else self._prepared.pop(place)
        self._prepared = [*self._prepared, latest][-_MOST_KEPT:]
        return cast(T, latest[1])

    def shards(self) -> list["Records"]:
        return self.prepared(_in_shards)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker on a cluster is sent the rows alone."""
        return Records, (self.rows,)


def _in_shards(rows: pl.DataFrame) -> list[Records]:
    return [Records(shard) for shard in shards(rows)]


def unscaled(assumptions: Model) -> Model:
    """With each multiplier, expense and commission at its default, as no preparation depends on those."""
    defaults = _defaults(type(assumptions))
    nested = {key: unscaled(value) for key, value in assumptions if isinstance(value, BaseModel)}
    return assumptions.model_copy(update=defaults | nested)


@cache
def _defaults(model: type[BaseModel]) -> dict[str, float]:
    return {
        key: field.default
        for key, field in model.model_fields.items()
        if _SCALES.search(key) and isinstance(field.default, int | float)
    }
