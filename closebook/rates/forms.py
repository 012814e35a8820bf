"""The forms in which a rate may be written."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl

from closebook.engine.frames import as_polars, is_pandas_frame
from closebook.errors import InputError
from closebook.tables.company import KEY_VALUES
from closebook.tables.keys import DURATIONS, MEASURES, WORKING_NAMES, Band, band_of

FORMS = 'a number, a list by year, "soa:<id>", or the path of an .xml, .csv or .xlsx file'
_MISTAKEN_KEYS = {
    "m": "M",
    "male": "M",
    "f": "F",
    "female": "F",
    "smoker": "S",
    "ns": "NS",
    "nonsmoker": "NS",
}


def frame_of(rows: list[Any]) -> pl.DataFrame:
    columns = dict.fromkeys(name for row in rows for name in row)
    texts = {str(c): [None if row.get(c) is None else str(row[c]) for row in rows] for c in columns}
    return pl.DataFrame(texts, schema=dict.fromkeys(texts, pl.String))


def split_name(name: str) -> tuple[str, int | None, bool]:
    """The table's reference, the part chosen, and whether only ultimate rates are wanted."""
    match = re.fullmatch(
        r"(?:soa: ?([0-9]{1,9})|(.+\.(?:xml|xtbml|csv|xlsx)))(?::part([0-9]{1,3})|(:ultimate))?",
        name.strip(),
        re.IGNORECASE,
    )
    if match:
        return match[2] or f"soa:{int(match[1])}", int(match[3]) if match[3] else None, bool(match[4])
    if number := re.fullmatch(r"(-?[0-9]*\.?[0-9]+) ?(%?)", name.strip()):
        if number[1].isdecimal() and int(number[1]) > 1 and not number[2]:
            raise InputError(f'"{name}" names no table. For an SOA table, write "soa:{number[1]}".')
        raise InputError(
            f'"{name}" is text. Write {float(number[1]) / (100 if number[2] else 1):g}, unquoted.'
        )
    raise InputError(f'"{name}" names no table. Write {FORMS}.')


def keyed_by(spec: dict[str, object]) -> tuple[str, dict[str, str | Band]]:
    """The column that a dict is keyed by, which `by` may name, and the code or band that each key stands for."""
    named = spec.get("by")
    if not isinstance(named, str) or not re.fullmatch(r"[^\W\d][\w ]*", named):
        return _key_column(list(spec)), {key: key for key in spec}
    column, keys = named.strip().lower().replace(" ", "_"), [key for key in spec if key != "by"]
    if column in ("age", "duration", "term", *WORKING_NAMES):
        raise InputError(
            f'by = "{named}" is unclear. Name a column, such as issue_age, term_years or policy_year.'
        )
    if not keys:
        raise InputError(f"There are no keys. Give a rate for each {column}.")
    return DURATIONS.get(column, column), {
        key: band_of(column, key) if column in MEASURES else key for key in keys
    }


def _key_column(keys: list[str]) -> str:
    """The column that a dict is keyed by. Keys that are neither sexes nor smoker statuses are classes."""
    if not keys:
        raise InputError('There are no keys. Write them as in { M = "soa:42", F = "soa:36" }.')
    for column, values in KEY_VALUES.items():
        if set(keys) <= set(values):
            return column
        if set(keys) > set(values):
            other = min(set(keys) - set(values))
            raise InputError(f"{other} stands beside {' and '.join(values)}. Nest one key within the other.")
    meant = [_MISTAKEN_KEYS.get(re.sub("[ _-]", "", key.lower()), key.upper()) for key in keys]
    for column, values in KEY_VALUES.items():
        if set(meant) <= set(values):
            raise InputError(f"To key by {column}, write {' and '.join(values)}, not {' and '.join(keys)}.")
    return "rate_class"


def as_written(spec: object) -> object:
    """A spec in plain types, from which it can be read again."""
    if isinstance(spec, Mapping):
        return {str(key): as_written(value) for key, value in spec.items()}
    if isinstance(spec, pl.DataFrame) or is_pandas_frame(spec):
        return as_polars(spec).to_dicts()
    if isinstance(spec, list | tuple | np.ndarray | pl.Series):
        return [as_written(value) for value in spec]
    if isinstance(spec, PurePath):
        return spec.as_posix()
    return spec.item() if isinstance(spec, np.generic) else getattr(spec, "spec", spec)
