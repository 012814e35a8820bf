"""Turns pydantic's errors into the key as the user wrote it and the likely fix."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from closebook.errors import suggest

Key = tuple[str, ...]


def key_of(error: ErrorDetails, data: Mapping[str, Any]) -> Key:
    """The error's place in `data`, without the names of union members that pydantic adds."""
    key: list[str] = []
    node: Any = data
    for position, step in enumerate(error["loc"], start=1):
        if isinstance(node, Mapping):
            written = next((name for name in node if _loose(name) == _loose(str(step))), None)
            written = step if step in node else written
            is_tag = step in (node.get("method"), node.get("kind")) and position < len(error["loc"])
            if written is not None and not (is_tag and not isinstance(node[written], Mapping)):
                key.append(str(written))
                node = node[written]
            elif error["type"] == "missing" and position == len(error["loc"]):
                key.append(str(step))
        elif isinstance(node, list) and isinstance(step, int):
            key.append(str(step + 1))
            node = node[step]
    return tuple(key)


def explain(error: ErrorDetails, model: type[BaseModel]) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return f"There is no such key here. {suggest(str(error['loc'][-1]), _keys_beside(error, model))}"
    if kind == "missing":
        return "This key is needed. Add it."
    if kind == "union_tag_not_found":
        name = context["discriminator"].strip("'")
        return f'Add {name} = "...". {suggest("", _tags(error, model, name))}'
    if kind in ("union_tag_invalid", "literal_error"):
        choices = context.get("expected_tags") or context["expected"].replace(" or ", ", ")
        word = str(context.get("tag", given))
        return (
            f"{word} is not known. {suggest(word, (choice.strip(chr(39)) for choice in choices.split(', ')))}"
        )
    if kind in ("float_type", "int_type") and isinstance(given, str):
        return f'"{given}" is text. Write a plain number without quotes, such as 0.04 for 4%.'
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        keys = sorted({name for found in _models_at(error["loc"], model) for name in found.model_fields})
        return f"This is a table of keys{', such as ' + ', '.join(keys[:6]) if keys else ''}, not one value."
    return error["msg"].removeprefix("Value error, ").rstrip(".?") + ("?" if error["msg"][-1] == "?" else ".")


def _loose(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _keys_beside(error: ErrorDetails, model: type[BaseModel]) -> set[str]:
    *table, _ = error["loc"]
    keys = {
        field.alias or name for m in _models_at(tuple(table), model) for name, field in m.model_fields.items()
    }
    return keys if table else keys | {"bases", "segments"}


def _tags(error: ErrorDetails, model: type[BaseModel], name: str) -> list[str]:
    fields = (found.model_fields.get(name) for found in _models_at(error["loc"], model))
    return [str(tag) for field in fields if field for tag in get_args(field.annotation)]


def _models_at(location: tuple[int | str, ...], model: type[BaseModel]) -> list[type[BaseModel]]:
    """The models that may stand at a location. Steps that are names or positions pass through."""
    models = [model]
    for step in location:
        tagged = [m for m in models if any(step in get_args(f.annotation) for f in m.model_fields.values())]
        fields = [m.model_fields[str(step)] for m in models if step in m.model_fields]
        if tagged and len(models) > 1:
            models = tagged
        elif fields:
            models = [found for field in fields for found in models_in(field.annotation)]
    return models


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models inside a union, dict, list or annotated type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)
