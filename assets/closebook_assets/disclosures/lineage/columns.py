"""Which columns a query's columns are computed from, read from the SQL that ran."""

from collections.abc import Mapping
from functools import lru_cache

from closebook_assets.trace import Query
from closebook_contracts.contract import Contract

Source = tuple[str, str]
"""A table or frame, and one of its columns."""


def query_sources(query: Query) -> dict[str, list[Source]]:
    """By output column. Empty if the SQL cannot be followed; its table then has lineage by table only."""
    return _sources(query.text, tuple(query.frames.items()))


@lru_cache(maxsize=256)
def _sources(text: str, frames: tuple[tuple[str, tuple[str, ...]], ...]) -> dict[str, list[Source]]:
    from sqlglot import exp
    from sqlglot.errors import SqlglotError
    from sqlglot.lineage import lineage

    schema = {name: dict.fromkeys(columns, "unknown") for name, columns in frames}
    try:
        outputs = lineage(None, text, schema=schema, dialect="duckdb", trim_selects=False)
    except (SqlglotError, LookupError, ValueError):
        return {}
    sources = {}
    for name, output in outputs.items():
        ends = [node for node in output.walk() if not node.downstream]
        found = {
            (node.expression.name, node.name.rpartition(".")[2].strip('"'))
            for node in ends
            if isinstance(node.expression, exp.Table)
        }
        lost = any(isinstance(node.expression, exp.Placeholder) for node in ends)
        if not lost and all(column in schema.get(frame, ()) for frame, column in found):
            sources[name] = sorted(found)
    return sources


def table_behind(frame: str, columns: tuple[str, ...], tables: Mapping[str, Contract]) -> Contract | None:
    """The table that a step handed to a query, perhaps filtered or with columns added.

    That is the one of its name, else the only one that has the most of its columns, and over half of them.
    """
    if frame in tables:
        return tables[frame]
    shared = {name: len(table.columns.keys() & columns) for name, table in tables.items()}
    best = [name for name, count in shared.items() if count == max(shared.values())]
    return tables[best[0]] if len(best) == 1 and 2 * shared[best[0]] > len(columns) else None
