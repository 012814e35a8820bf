import glob
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from closebook.errors import InputError
from pipelines.arguments import BookArgument, FormatOption
from pipelines.output import Format, print_table
from pipelines.store.book import Book
from pipelines.store.sealed import table_file


def sql(
    book: BookArgument,
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="DuckDB SQL. Every table has close and run_id.")
    ],
    output: FormatOption = Format.TABLE,
) -> None:
    """Query the result tables of all closes with DuckDB."""
    opened = Book.open(book)
    runs = [run for close in opened.closes() if (run := opened.result(close))]
    if not runs:
        raise InputError(f"{book} has no complete run. Make one with: closebook run {book} <close>")
    import duckdb
    import polars as pl

    with (
        # DuckDB would otherwise spill records into the working directory.
        TemporaryDirectory(prefix="closebook-", ignore_cleanup_errors=True) as scratch,
        duckdb.connect(
            config={"autoinstall_known_extensions": False, "temp_directory": scratch}
        ) as connection,
    ):
        for name in sorted({name for run in runs for name in run.table_names}):
            parts = []
            for run in (run for run in runs if name in run.table_names):
                # Hashing every table would slow each query, so only those that it mentions are checked.
                path = (
                    run.verified(table_file(name)) if name in query.lower() else run.folder / table_file(name)
                )
                # DuckDB takes a path for a pattern, so that "book[1]" would mean "book1".
                source = f"read_parquet({_quoted(glob.escape(str(path)))}, hive_partitioning = false)"
                parts.append(
                    f"select {_quoted(run.close)} as close, {_quoted(run.run_id)} as run_id, * from {source}"
                )
            connection.execute(f'create view "{name}" as {" union all by name ".join(parts)}')
        try:
            relation = connection.sql(query)
            if relation is not None:
                plain = (
                    f"#{n}::varchar" if kind.id in ("interval", "list", "struct", "map", "blob") else f"#{n}"
                    for n, kind in enumerate(relation.types, start=1)
                )
                names = (name.replace('"', '""') for name in relation.columns)
                columns = ", ".join(f'{value} as "{name}"' for value, name in zip(plain, names, strict=True))
                print_table(pl.DataFrame(relation.select(columns)), output)
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            raise InputError(f"The query failed. {error}") from None


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
