"""A run that is being written. Its manifest comes last: a folder without one is not a result."""

import json
import platform
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any

import polars as pl

from pipelines.store.book import Book
from pipelines.store.files import flush_to_disk, sha256, write_atomically
from pipelines.store.inputs import StoredInputs
from pipelines.store.quarters import valuation_date
from pipelines.store.sealed import MANIFEST, MANIFEST_FORMAT, SealedRun, table_file


class OpenRun:
    def __init__(self, book: Book, close: str, dagster_run_id: str) -> None:
        book.require_close(close)
        self.close = close
        self.valuation_date = valuation_date(close)
        self.run_id = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{dagster_run_id[:8]}"
        self.inputs = StoredInputs(book)
        self._book = book
        self._dagster_run_id = dagster_run_id
        self._folder = book.runs_folder / close / self.run_id
        self._outputs: dict[str, dict[str, int]] = {}
        self._previous: SealedRun | None = None
        book.runs_folder.mkdir(mode=0o700, exist_ok=True)
        (self._folder / "tables").mkdir(parents=True)

    def open_previous(self) -> SealedRun | None:
        self._previous = self._book.previous(self.close)
        return self._previous

    def write_table(self, name: str, table: pl.DataFrame) -> Path:
        path = self.document(table_file(name))
        # One chunk and a fixed row group size make the bytes depend on the values alone.
        table.rechunk().write_parquet(path, row_group_size=250_000)
        self._outputs[table_file(name)]["rows"] = table.height
        return path

    def document(self, name: str) -> Path:
        self._outputs[name] = {}
        return self._folder / name

    def seal(self, details: Mapping[str, Any]) -> Path:
        for name in self._outputs:
            flush_to_disk(self._folder / name)
        previous = self._previous and {
            "close": self._previous.close,
            "run_id": self._previous.run_id,
            "manifest_sha256": sha256(self._previous.folder / MANIFEST),
        }
        manifest = {
            "format": MANIFEST_FORMAT,
            "close": self.close,
            "valuation_date": self.valuation_date.isoformat(),
            "run_id": self.run_id,
            "dagster_run_id": self._dagster_run_id,
            "sealed_at": datetime.now(UTC).isoformat(timespec="microseconds"),
            "previous": previous,
            "versions": _versions(),
            "folders": self.inputs.listed,
            "inputs": {
                reference: {"sha256": path.name, "bytes": path.stat().st_size}
                for reference, path in sorted(self.inputs.stored.items())
            },
            "outputs": {
                name: {
                    "sha256": sha256(self._folder / name),
                    "bytes": (self._folder / name).stat().st_size,
                    **known,
                }
                for name, known in sorted(self._outputs.items())
            },
            **details,
        }
        write_atomically(self._folder / MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")
        return self._folder / MANIFEST


def _versions() -> dict[str, str]:
    libraries = [
        re.split(r"[^\w.-]", line)[0] for line in requires("closebook") or () if "extra ==" not in line
    ]
    return {
        "python": platform.python_version(),
        **{name: version(name) for name in ["closebook", *libraries]},
    }
