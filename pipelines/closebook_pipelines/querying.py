"""A user's SQL on the runs that stand. It may read any file, and writes none."""

import glob
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from closebook.errors import InputError
from closebook_pipelines.store.sealed import SealedRun, table_file

_READS = {"SELECT", "MULTI", "EXPLAIN", "PRAGMA", "CALL"}
"""MULTI is DuckDB's name for a pivot."""
_IN_MEMORY = {"CREATE", "INSERT", "UPDATE", "DELETE", "ALTER", "DROP", "SET", "TRANSACTION"}
"""With no database attached, these change only tables of the query's own."""
_WRITES = re.compile(
    rb'(copy|export|attach|install)\b|"?(query|json_execute_serialized_sql)"?\s*(?=\(|/\*|--)', re.IGNORECASE
)
"""What can write from within another statement, or run text as SQL."""
_NESTED_TYPES = ("interval", "list", "struct", "map", "blob")


def run_query(runs: Sequence[SealedRun], query: str) -> pl.DataFrame | None:
    """The rows of its last statement, if that has any. Each table that it read is checked against its hash."""
    # DuckDB would otherwise spill records into the working directory.
    with (
        TemporaryDirectory(prefix="closebook-", ignore_cleanup_errors=True) as scratch,
        duckdb.connect(
            config={"autoinstall_known_extensions": False, "temp_directory": scratch}
        ) as connection,
    ):
        read = _add_views(connection, runs)
        connection.execute("set allow_persistent_secrets = false; set lock_configuration = true")
        try:
            _refuse_writing(connection, query)
            rows = _rows(connection.sql(query))
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            _verify(runs, {*read, *re.findall(r"\w+", f"{query} {error}".lower())})  # damage may be the cause
            raise InputError(f"The query failed. {error}") from None
    _verify(runs, read)
    return rows


def _add_views(connection: duckdb.DuckDBPyConnection, runs: Sequence[SealedRun]) -> set[str]:
    """A view of each table. Hashing them all would be slow, so each adds its name to the set when it is read."""
    read = set[str]()

    def note_read(name: str) -> bool:
        read.add(name)
        return True

    connection.create_function("note_read", note_read)
    for name in sorted({name for run in runs for name in run.table_names}):
        parts = " union all by name ".join(_select(run, name) for run in runs if name in run.table_names)
        with suppress(duckdb.Error):  # a damaged table fails only the queries that name it
            connection.execute(f"create view \"{name}\" as from ({parts}) where note_read('{name}')")
    return read


def _select(run: SealedRun, name: str) -> str:
    # DuckDB takes a path for a pattern, so that "book[1]" would mean "book1".
    path = glob.escape(str(run.folder / table_file(name))).replace("'", "''")
    return (
        f"select '{run.close}' as close, '{run.run_id}' as run_id, * "
        f"from read_parquet('{path}', hive_partitioning = false)"
    )


def _refuse_writing(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    text = query.encode()  # tokens are placed by byte
    words = (_WRITES.match(text, start) for start, _ in duckdb.tokenize(query))
    kinds = (statement.type.name for statement in connection.extract_statements(query))
    refused = [word[0].decode().upper() for word in words if word]
    refused += [kind for kind in kinds if kind not in _READS | _IN_MEMORY]
    if refused:
        raise InputError(
            f"closebook sql only reads, so it does not run {refused[0]}. To save a result, add: "
            "--format csv > FILE. If that word is a column's name, put it in double quotes."
        )


def _rows(relation: duckdb.DuckDBPyRelation | None) -> pl.DataFrame | None:
    if relation is None:
        return None
    plain = (
        f"#{n}::varchar" if kind.id in _NESTED_TYPES else f"#{n}"
        for n, kind in enumerate(relation.types, start=1)
    )
    names = (name.replace('"', '""') for name in relation.columns)
    columns = ", ".join(f'{value} as "{name}"' for value, name in zip(plain, names, strict=True))
    return pl.DataFrame(relation.select(columns))


def _verify(runs: Sequence[SealedRun], names: Collection[str]) -> None:
    for run in runs:
        for name in run.table_names:
            if name in names:
                run.verified(table_file(name))
