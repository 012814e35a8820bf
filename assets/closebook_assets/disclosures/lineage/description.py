"""A run's lineage as plain data, for the manifest, the report and OpenLineage."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import closebook
import closebook_assets
import closebook_contracts
from closebook_assets.close import Close
from closebook_assets.disclosures.lineage.columns import query_sources, table_behind
from closebook_assets.plan import CALCULATIONS, valued_before
from closebook_assets.queries import SQL
from closebook_assets.trace import StepTrace
from closebook_contracts.basis.model import Basis
from closebook_contracts.contract import Contract, Extract
from closebook_contracts.inputs import BASIS_FILE
from closebook_contracts.results.checking import DATA_FINDINGS

BASIS, PREVIOUS_CLOSE = "basis", "previous_close"
ALL_COLUMNS = "*"
_WRITERS = {table.name: calculation for calculation in CALCULATIONS for table in calculation.writes}

Entry = dict[str, Any]


@cache
def code_version() -> str:
    """The release, and a hash of all the code and SQL that can change a figure."""
    digest = hashlib.sha256()
    packages = [Path(package.__path__[0]) for package in (closebook, closebook_assets, closebook_contracts)]
    for folder, pattern in [*((package, "*.py") for package in packages), (SQL, "*.sql")]:
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob(pattern)):
            digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('closebook')}+{digest.hexdigest()[:12]}"


def describe_lineage(close: Close) -> dict[str, Any]:
    """The assets that have been made so far, each after all that it was made from."""
    steps = [step for step in close.steps if step.ended_at]
    contracts = {name: table for step in steps for name, table in step.writes.items() if table}
    assets: dict[str, Entry] = {}
    for step in steps:
        for name in (name for name in step.writes if name in close.made):
            entry = assets[name] = _asset(close, step, name)
            if isinstance(step.writes[name], Extract):
                entry |= _extract(close, name)
            elif name in contracts:
                entry["origins"] = _origins(entry["tables"], assets)
                entry["columns"] = dict(_columns(step, name, contracts, assets))
    return {
        "code_version": code_version(),
        "files": close.store.input_facts(),
        "previous": close.store.previous_facts(),
        "sql": {
            f"sql/{name}.sql": {"sha256": query.sha256}
            for step in steps
            for name, query in step.notes.queries.items()
        },
        "assumptions": _assumptions(close, assets) if BASIS in assets else {},
        "assets": assets,
    }


def _asset(close: Close, step: StepTrace, name: str) -> Entry:
    gate = DATA_FINDINGS.name
    # A valuation waits for the checks without reading their findings.
    only_waits = gate in step.upstream and gate not in step.notes.tables and name != "manifest"
    tables = [asset for asset in step.upstream if asset != gate or not only_waits]
    previous = sorted(step.notes.previous) if name != PREVIOUS_CLOSE else []
    assumptions = close.assumptions_read.get(name, step.notes.assumptions)
    # Where a step has a query for each of its tables, the others' are no part of this one.
    siblings = step.writes.keys() - {name} if name in step.notes.queries else set()
    entry = {
        "step": step.name,
        "group": step.group,
        **close.store.table_facts(name),
        "tables": list(dict.fromkeys([*tables, *([PREVIOUS_CLOSE] if previous else [])])),
        "files": list(dict.fromkeys(step.notes.files)),
        "sql": [f"sql/{query}.sql" for query in sorted(step.notes.queries.keys() - siblings)],
        "assumptions": None if assumptions is None else sorted(assumptions),
    }
    if only_waits:
        entry["checked_by"] = gate
    if previous:
        entry["previous_close"] = previous
    return entry | _calculation(close, name, entry["tables"])


def _calculation(close: Close, name: str, tables: list[str]) -> Entry:
    """For a calculation's table: the lines that it books, and only those earlier ones that it did read."""
    if (calculation := _WRITERS.get(name)) is None:
        return {}
    read = close.valuer.results_read(calculation)
    unread = {other.writes[0].name for other in valued_before(calculation) if other.name not in read}
    unread -= {table.name for table in calculation.reads}
    lines = {line for valued in close.valuer.value_all(calculation).values() for line in valued.lines}
    return {
        "tables": [table for table in tables if table not in unread],
        "benefit": calculation.name,
        "books": sorted(map(list, lines)),
    }


def _extract(close: Close, name: str) -> Entry:
    reading = close.supplied.readings[name]
    headers: dict[str, dict[str, str]] = {}
    for file, column, header in reading.column_names.rows():
        headers.setdefault(file, {})[column] = header
    entry = {"rows": reading.rows.height, "files": list(headers), "headers": headers}
    return entry | ({"rows_valued": close.tables[name].height} if name in close.tables else {})


def _columns(
    step: StepTrace, name: str, contracts: Mapping[str, Contract], assets: Mapping[str, Entry]
) -> Iterator[tuple[str, Entry]]:
    """The columns that sql/<name>.sql computes. A benefit goes on to change what its queries return."""
    query, entry = step.notes.queries.get(name), assets[name]
    if query is None or "benefit" in entry or not entry.get("rows"):
        return
    tables = {table: contracts[table] for table in entry["tables"] if table in contracts}
    behind = {frame: table_behind(frame, columns, tables) for frame, columns in query.frames.items()}
    for column, sources in query_sources(query).items():
        if column not in contracts[name].columns:
            continue
        named, in_code, origins = set(), [], set[str]()
        for frame, source in sources:
            if (table := behind[frame]) and source in table.columns:
                named.add(f"{table.name}.{source}")
                origins.update(_column_origins(table.name, source, assets))
            else:
                in_code.append(f"{frame}.{source}")
                origins.update(entry["origins"])
        yield column, {"sources": sorted(named), "made_in_code": in_code, "origins": _tidy(origins)}


def _column_origins(table: str, column: str, assets: Mapping[str, Entry]) -> list[str]:
    entry = assets[table]
    if "headers" in entry:
        return [f"{table}.{column}"] if entry["rows"] else []
    return list(entry.get("columns", {}).get(column, entry).get("origins", ()))


def _origins(tables: list[str], assets: Mapping[str, Entry]) -> list[str]:
    """The extracts behind a table. Where code made it, any of their columns may count."""
    return _tidy({origin for table in tables for origin in _column_origins(table, ALL_COLUMNS, assets)})


def _tidy(origins: set[str]) -> list[str]:
    """Leaves out a column where all of its extract is there."""
    whole = {origin.partition(".")[0] for origin in origins if origin.endswith(ALL_COLUMNS)}
    return sorted(o for o in origins if o.endswith(ALL_COLUMNS) or o.partition(".")[0] not in whole)


def _assumptions(close: Close, assets: Mapping[str, Entry]) -> dict[str, Entry]:
    """Each key that was read: a hash of its values on every basis, the rate tables that they name,
    and whether basis.toml sets it or leaves it to its defaults.
    """
    places = [basis.model_dump(mode="json", exclude_none=True) for basis in close.bases.resolved.values()]
    texts = {
        key: json.dumps([place.get(key) for place in places], sort_keys=True, ensure_ascii=False)
        for key in Basis.model_fields
    }
    files: dict[str, list[str]] = {key: [] for key in texts}
    keys: list[str] = []
    for file in assets[BASIS]["files"]:
        quoted = re.compile(re.escape(json.dumps(file, ensure_ascii=False)[:-1]) + '[":]')
        # A table that no key names continues the one before it, as an ultimate table does a select one.
        keys = [key for key, text in texts.items() if quoted.search(text)] or keys
        for key in keys if not file.endswith(BASIS_FILE) else ():
            files[key].append(file)
    written = {key for basis in close.bases.resolved.values() for key in basis.model_fields_set}
    read = {key for entry in assets.values() for key in entry["assumptions"] or ()}
    return {
        key: {
            "sha256": hashlib.sha256(texts[key].encode()).hexdigest(),
            "files": files[key],
            "written": key in written,
        }
        for key in sorted(texts)
        if key in read or files[key]
    }
