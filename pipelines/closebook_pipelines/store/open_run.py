"""A run that is being written. Its manifest comes last: a folder without one is not a result."""

import hashlib
import io
import json
import platform
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, cached_property
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from closebook_assets.trace import StepTrace, notes
from closebook_contracts.inputs import Inputs
from closebook_contracts.spilling import is_large
from closebook_pipelines.store.files import (
    flush_folder,
    flush_to_disk,
    hide_from_others,
    private_folder,
    sha256,
    with_own_hash,
    write_atomically,
)
from closebook_pipelines.store.quarters import valuation_date
from closebook_pipelines.store.sealed import (
    EVENTS,
    LATEST,
    MANIFEST,
    MANIFEST_FORMAT,
    RECEIPT,
    SealedRun,
    table_file,
)
from closebook_pipelines.store.sealed_inputs import SealedInputs

Events = list[dict[str, Any]]
_ROWS_WORTH_OVERLAPPING = 100_000
_FLUSHED_AT_ONCE = 8
_PARQUET: dict[str, Any] = {"row_group_size": 250_000, "compression_level": 1}


def as_lines(events: Sequence[Mapping[str, Any]]) -> bytes:
    return "".join(json.dumps(event) + "\n" for event in events).encode()


class KeptInputs(Inputs, Protocol):
    stored: dict[str, Path]
    """The copy of each file that was fetched, named by its hash."""
    listed: dict[str, list[str]]
    origins: dict[str, dict[str, Any]]
    """Where and when each input that is not in the book was fetched."""


class _NotedRun(SealedRun):
    """The previous close, which notes what each step reads of it."""

    def scan(self, name: str) -> pl.LazyFrame | None:
        notes().previous.add(name)
        return super().scan(name)

    def verified(self, output: str) -> Path:
        if output not in self._checked:
            self._checked[output] = super().verified(output)
        return self._checked[output]

    @cached_property
    def _checked(self) -> dict[str, Path]:
        return {}

    @property
    def inputs(self) -> SealedInputs:
        notes().previous.add("inputs")
        return super().inputs


def noted(run: SealedRun) -> SealedRun:
    return _NotedRun(run.folder, run.manifest, run.manifest_sha256)


class OpenRun:
    def __init__(
        self,
        folder: Path,
        dagster_run_id: str,
        inputs: KeptInputs,
        find_previous: Callable[[], SealedRun | None],
        make_events: Callable[[Sequence[StepTrace], Mapping[str, Any]], Events] | None = None,
    ) -> None:
        """`folder` is <close>/<run id>, and is made here."""
        self.folder, self.close, self.run_id = folder, folder.parent.name, folder.name
        self.valuation_date = valuation_date(self.close)
        self.inputs = inputs
        self.events: Events = []
        self._dagster_run_id = dagster_run_id
        self._find_previous, self._make_events = find_previous, make_events
        self._outputs: dict[str, dict[str, Any]] = {}
        self._writer, self._writing = ThreadPoolExecutor(1), dict[str, Future[dict[str, Any]]]()
        self._previous: SealedRun | None = None
        for path in (folder.parent, folder, folder / "tables"):
            private_folder(path)

    @property
    def is_sealed(self) -> bool:
        return (self.folder / MANIFEST).exists()

    def open_previous(self) -> SealedRun | None:
        run = self._previous = self._find_previous()
        return run and noted(run)

    def write_table(self, name: str, table: pl.DataFrame) -> Path:
        """A long table is written while the close goes on. If that fails, `table_facts` or the seal says so."""
        path = self.document(table_file(name))
        if table.height < _ROWS_WORTH_OVERLAPPING:
            self._outputs[table_file(name)] = _write(path, table)
        else:
            self._writing[table_file(name)] = self._writer.submit(_write, path, table)
        return path

    def stop_writing(self) -> None:
        """Nothing touches the folder after this, so its lock may be let go."""
        self._writer.shutdown(cancel_futures=True)

    def _facts(self, output: str) -> dict[str, Any]:
        return self._writing[output].result() if output in self._writing else self._outputs.get(output, {})

    def document(self, name: str) -> Path:
        self._outputs[name] = {}
        return self.folder / name

    def input_facts(self) -> dict[str, dict[str, Any]]:
        return {
            reference: {
                "sha256": path.name,
                "bytes": path.stat().st_size,
                **self.inputs.origins.get(reference, {}),
            }
            for reference, path in sorted(self.inputs.stored.items())
        }

    def table_facts(self, name: str) -> dict[str, Any]:
        known = self._facts(table_file(name))
        return {"file": table_file(name), **known} if known else {}

    def previous_facts(self) -> dict[str, Any] | None:
        run = self._previous
        return (
            {"close": run.close, "run_id": run.run_id, "manifest_sha256": run.manifest_sha256}
            if run
            else None
        )

    def record_steps(self, steps: Sequence[StepTrace], lineage: Mapping[str, Any]) -> None:
        if self._make_events:
            self.events = self._make_events(steps, lineage)

    def write_events(self) -> None:
        if self.events:
            write_atomically(self.folder / EVENTS, as_lines(self.events))

    def seal(self, details: Mapping[str, Any]) -> Path:
        outputs = {}
        for name in sorted(self._outputs):
            path, known = self.folder / name, self._facts(name)
            hide_from_others(path)
            outputs[name] = {**(known or {"sha256": sha256(path)}), "bytes": path.stat().st_size}
        with ThreadPoolExecutor(_FLUSHED_AT_ONCE) as flushers:
            list(flushers.map(flush_to_disk, (self.folder / name for name in outputs)))
        for folder in {self.folder / "tables", *(path.parent for path in self.inputs.stored.values())}:
            flush_folder(folder)
        sealed_at = datetime.now(UTC).isoformat(timespec="microseconds")
        if self.events:
            self.events[-1]["eventTime"] = sealed_at
        if lines := as_lines(self.events):
            outputs[EVENTS] = {"sha256": hashlib.sha256(lines).hexdigest(), "bytes": len(lines)}
        manifest = {
            "format": MANIFEST_FORMAT,
            "close": self.close,
            "valuation_date": self.valuation_date.isoformat(),
            "run_id": self.run_id,
            "dagster_run_id": self._dagster_run_id,
            "sealed_at": sealed_at,
            "previous": self.previous_facts(),
            "versions": library_versions(),
            "folders": self.inputs.listed,
            "inputs": self.input_facts(),
            "outputs": outputs,
            **details,
        }
        write_atomically(self.folder / MANIFEST, with_own_hash(manifest))
        with suppress(OSError):  # the run is complete without them
            if lines:
                write_atomically(self.folder / EVENTS, lines)
            write_atomically(self.folder / RECEIPT, self.run_id.encode())
            latest = private_folder(self.folder.parents[1] / LATEST)
            write_atomically(latest / self.close, self.run_id.encode())
        return self.folder / MANIFEST


def _write(path: Path, table: pl.DataFrame) -> dict[str, Any]:
    if table.is_empty():
        content = _without_rows(tuple(table.columns), tuple(table.dtypes))
        path.write_bytes(content)
        hide_from_others(path)
        return {"sha256": hashlib.sha256(content).hexdigest(), "rows": 0}
    # Python's file reports a full disk as an OSError. Polars would call it an error of the Parquet format.
    with path.open("wb") as file:
        try:
            # One chunk and a fixed row group size make the bytes depend on the values alone.
            (table if is_large(table.height) else table.rechunk()).write_parquet(file, **_PARQUET)
        except pl.exceptions.ComputeError as error:
            raise OSError(f"{path} could not be written. {error}") from error
    hide_from_others(path)
    if table.height >= _ROWS_WORTH_OVERLAPPING:
        flush_to_disk(path)  # or the seal would wait for it
    return {"sha256": sha256(path), "rows": table.height}


@cache
def _without_rows(names: tuple[str, ...], dtypes: tuple[pl.DataType, ...]) -> bytes:
    pl.DataFrame(schema=dict(zip(names, dtypes, strict=True))).write_parquet(file := io.BytesIO(), **_PARQUET)
    return file.getvalue()


@cache
def library_versions() -> dict[str, str]:
    libraries = [
        re.split(r"[^\w.-]", line)[0] for line in requires("closebook") or () if "extra ==" not in line
    ]
    return {
        "python": platform.python_version(),
        **{name: version(name) for name in ["closebook", *libraries]},
    }
