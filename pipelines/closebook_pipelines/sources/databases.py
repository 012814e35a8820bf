"""Runs an extract's query through SQLAlchemy, and keeps its rows as a Parquet file."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import quote

import polars as pl
import sqlalchemy as sa

from closebook.errors import InputError, suggest
from closebook_contracts.reading.remote import Query

_BATCH_ROWS = 100_000
_CONNECT_SECONDS = 30
_DECIMAL_DIGITS = 38
_PLAIN: dict[frozenset[type], type[pl.DataType]] = {
    frozenset(): pl.Null,
    frozenset([str]): pl.String,
    frozenset([bool]): pl.Boolean,
    frozenset([int]): pl.Int64,
    frozenset([float]): pl.Float64,
    frozenset([date]): pl.Date,
}


def save_query(query: Query, target: Path) -> dict[str, Any]:
    """Returns what the manifest says of the rows' origin, which holds no user name or password."""
    url = _url(query.connection_env)
    statement, parameters = _bound(query)
    try:
        rows = _rows(url, statement)
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        remedy = 'Install "closebook[postgres]".' if _is_postgresql(url) else "Install its SQLAlchemy driver."
        raise InputError(f"There is no driver for {url.drivername}: {_cause(error, url)} {remedy}") from None
    except InputError:
        raise
    except Exception as error:  # each driver has errors of its own, and any may quote the password
        raise InputError(
            f"The query failed on the database in {query.connection_env}: {_cause(error, url)}"
        ) from None
    rows.write_parquet(target, compression_level=1)
    place = sa.URL.create(url.get_backend_name(), host=url.host, port=url.port, database=url.database)
    return {
        "database": str(place),
        "query": query.sql,
        "parameters": {k: str(v) for k, v in parameters.items()},
    }


def _url(variable: str) -> sa.URL:
    example = "such as postgresql://user:password@host/database"
    if not os.environ.get(variable):
        raise InputError(
            f"The environment variable {variable} is not set. Set it to the database's URL, {example}."
        )
    try:
        url = sa.make_url(re.sub(r"^postgres://", "postgresql://", os.environ[variable].strip()))
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # An @ in a password would leave the rest of it in the host's name, for an error to show.
    if url is None or "@" in f"{url.host}{url.database if url.host else ''}":
        raise InputError(
            f"{variable} does not hold a database URL, {example}. In a password, write @ as %40."
        )
    if (
        url.get_backend_name() == "sqlite"
        and "uri" not in url.query
        and not Path(url.database or "").is_file()
    ):
        raise InputError(
            f"{variable} names {Path(url.database or '').absolute()}, which is not a file. "
            "A full path follows three slashes: sqlite:////data/claims.db or sqlite:///C:/data/claims.db."
        )
    if _is_postgresql(url) and url.get_driver_name().startswith("psycopg"):
        url = url.set(query={"connect_timeout": str(_CONNECT_SECONDS), **url.query})
    return url


def _is_postgresql(url: sa.URL) -> bool:
    return url.get_backend_name() == "postgresql"


def _bound(query: Query) -> tuple[sa.TextClause, Mapping[str, Any]]:
    """The statement with its parameters. A colon in a comment or in quotes is only a colon."""
    used: dict[str, Any] = {}

    def place(found: re.Match[str]) -> str:
        if not (name := found["name"]):
            return found[0].replace(":", r"\:")
        if name not in query.parameters:
            raise InputError(
                f"The query's :{name} is not a known parameter. {suggest(name, query.parameters)}"
            )
        used[name] = query.parameters[name]
        return f":{name} "  # the space parts it from a cast such as ::date

    sql = re.sub(
        r"""'[^']*'|"[^"]*"|--.*|/\*[\s\S]*?\*/|(?<![:\w\])]):(?P<name>[A-Za-z_]\w*)""", place, query.sql
    )
    return sa.text(sql).bindparams(*(sa.bindparam(name, value) for name, value in used.items())), used


def _rows(url: sa.URL, statement: sa.TextClause) -> pl.DataFrame:
    """The transaction is read-only where the database allows, and is never committed."""
    with sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True).connect() as connection:
        if _is_postgresql(url):
            connection.execution_options(postgresql_readonly=True)
        elif url.get_backend_name() == "sqlite":
            connection.exec_driver_sql("pragma query_only = on")
        result = connection.execute(statement, execution_options={"stream_results": True})
        names = list(result.keys())
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"The query gives two columns called {repeated[0]}. Rename one with AS.")
        batches = [
            [_column(name, values) for name, values in zip(names, zip(*batch, strict=True), strict=True)]
            for batch in result.partitions(_BATCH_ROWS)
        ]
    if not batches:
        return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
    return pl.DataFrame([_joined(parts) for parts in zip(*batches, strict=True)])


def _column(name: str, values: Sequence[Any]) -> pl.Series:
    """Typed if all its values agree. Otherwise it is text, so that the reader names each cell that is wrong."""
    kinds = frozenset(map(type, values)) - {type(None)}
    with suppress(OverflowError, TypeError):
        if kinds in _PLAIN:
            return pl.Series(name, values, _PLAIN[kinds])
    if kinds == {datetime}:  # the day as the database gave it, in whatever time zone
        return pl.Series(name, [value and value.date() for value in values], pl.Date)
    texts = pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
    return _numbers(texts) if kinds <= {int, float, Decimal} else texts


def _numbers(texts: pl.Series) -> pl.Series:
    """Exact decimals, or floats if some have an exponent, are not finite or are too long."""
    if texts.str.contains(r"^-?\d+(\.\d+)?$").all():
        whole, scale = (
            texts.str.extract(digits).str.len_bytes().fill_null(0).to_numpy().max()
            for digits in (r"(\d+)", r"\.(\d+)")
        )
        if whole + scale <= _DECIMAL_DIGITS:
            return texts.cast(pl.Decimal(_DECIMAL_DIGITS, int(scale)))
    return texts.cast(pl.Float64)


def _joined(parts: Sequence[pl.Series]) -> pl.Series:
    """One column from its batches, whose types may differ."""
    dtypes = {part.dtype for part in parts} - {pl.Null()}
    if len(dtypes) == 1:
        return pl.concat([part.cast(next(iter(dtypes))) for part in parts])
    texts = pl.concat([part.cast(pl.String) for part in parts])
    return _numbers(texts) if dtypes and all(dtype.is_numeric() for dtype in dtypes) else texts


def _cause(error: Exception, url: sa.URL) -> str:
    """The driver's own words, on one line and without the URL's secrets."""
    text = str(getattr(error, "orig", None) or error)
    options = [
        value
        for key, values in url.normalized_query.items()
        if re.search("pass|pwd|secret|token|key|odbc", key, re.IGNORECASE)
        for value in values
    ]
    for secret in filter(None, [url.password, *options]):
        text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return " ".join(text.split()).rstrip(". ^") + "."
