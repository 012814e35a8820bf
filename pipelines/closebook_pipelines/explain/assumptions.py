"""The assumptions that a valuation read, narrowed to those that concern the thing explained."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import polars as pl
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from closebook.rates import Rates
from closebook_contracts.basis.model import Basis, Settings
from closebook_pipelines.explain.explanation import Section

Setting = tuple[str, Any, bool]
"""A key of basis.toml, its value, and whether it is a default."""


def settings_for(basis: Basis, read: Collection[str], words: Collection[str], strict: bool) -> list[Setting]:
    """Where assumptions go by product, plan, kind or status, only the entries named in `words` are kept.

    With `strict`, a set of entries that names none of them is left out as well.
    """

    def walk(key: str, value: Any, default: bool) -> Iterator[Setting]:
        children: dict[str, Any]
        if isinstance(value, BaseModel):
            children, written = dict(value), value.model_fields_set
            alike = len({field.annotation for field in type(value).model_fields.values()}) == 1
            named = [name for name in children if alike and name in words]
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            children = {str(number): child for number, child in enumerate(value, 1)}
            written, named = set(children), []
        elif isinstance(value, Mapping):
            children = {str(name): child for name, child in value.items()}
            written, named = set(children), [name for name in children if name in words]
            if strict and not named and all(isinstance(v, BaseModel | tuple) for v in children.values()):
                return
        else:
            yield from [(key, value, default)] if value is not None and value != () else []
            return
        for name in named or children:
            yield from walk(f"{key}.{name}", children[name], default or name not in written)

    keys = [key for key in Basis.model_fields if key in read and key not in Settings.model_fields]
    return [found for key in keys for found in walk(key, getattr(basis, key), False)]


def assumptions_section(settings: list[Setting], words: Collection[str], name: str, title: str) -> Section:
    rows = [(key, "default" if default else "basis.toml", _text(v, words)) for key, v, default in settings]
    return Section(
        name, title, pl.DataFrame(rows, dict.fromkeys(["key", "set_by", "value"], pl.String), orient="row")
    )


def texts_in(table: pl.DataFrame) -> set[str]:
    texts = table.select(pl.selectors.string(include_categorical=True) | pl.selectors.enum())
    return {text for column in texts for text in column.cast(pl.String).drop_nulls().unique()}


def _text(value: Any, words: Collection[str]) -> str:
    if isinstance(value, Rates):
        value = value.spec
        while isinstance(value, dict) and len(named := [key for key in value if key in words]) == 1:
            value = value[named[0]]
    if isinstance(value, str):
        return value
    plain = to_jsonable_python(value, exclude_none=True, fallback=lambda rates: rates.spec)
    return json.dumps(plain, ensure_ascii=False)
