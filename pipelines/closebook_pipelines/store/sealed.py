"""A complete run: a folder with a manifest. It never changes."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closebook.errors import InputError, suggest
from closebook_pipelines.store.files import fault, read_with_own_hash
from closebook_pipelines.store.sealed_inputs import INPUTS, SealedInputs

if TYPE_CHECKING:
    import polars as pl

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1
EVENTS = "openlineage.jsonl"
"""Hashed in the manifest but written after it, as its last event says that the run is complete."""
RECEIPT = "sealed"
"""Written after the manifest, so that a run that has lost its manifest is not taken for an unfinished one."""
LATEST = "latest"
"""A folder of runs/ with the id of each close's latest run, so that the loss of its whole folder shows."""


def table_file(name: str) -> str:
    return f"tables/{name}.parquet"


def was_sealed(folder: Path) -> bool:
    """Whether or not it still has its manifest."""
    receipt = folder / RECEIPT
    return (folder / MANIFEST).exists() or (
        receipt.is_file() and receipt.read_bytes() == folder.name.encode()
    )


@dataclass(frozen=True)
class SealedRun:
    folder: Path
    manifest: dict[str, Any]
    manifest_sha256: str

    @classmethod
    def open(cls, folder: Path) -> "SealedRun":
        if not (folder / MANIFEST).exists():
            raise InputError(
                f"{folder} was sealed, but its {MANIFEST} is missing. "
                f"Restore it from a backup, or run {folder.parent.name} again."
            )
        run = cls(folder, *read_with_own_hash(folder / MANIFEST, MANIFEST_FORMAT))
        if (run.close, run.run_id) != (folder.parent.name, folder.name):
            raise InputError(
                f"{folder} holds run {run.run_id} of {run.close}. Rename it back, or move it out of the book."
            )
        return run

    @classmethod
    def named(cls, runs_folder: Path, close: str, run_id: str, manifest_sha256: str, why: str) -> "SealedRun":
        """The exact run that a manifest or a sign-off names; `why` says which, for the message."""
        path = runs_folder / close / run_id / MANIFEST
        run = cls.open(path.parent) if path.is_file() else None
        if run is None or run.manifest_sha256 != manifest_sha256:
            raise InputError(f"{path} is missing or has changed since {why}. Restore it from a backup.")
        return run

    @cached_property
    def inputs(self) -> SealedInputs:
        """The files that it read, each checked against its hash."""
        return SealedInputs(self.folder.parents[1] / INPUTS, self.manifest)

    @cached_property
    def previous(self) -> "SealedRun | None":
        """The run that it used as its previous close, whichever stands for that quarter now."""
        if not (used := self.manifest.get("previous")):
            return None
        why = f"run {self.run_id} of {self.close} used it"
        return SealedRun.named(
            self.folder.parents[1], used["close"], used["run_id"], used["manifest_sha256"], why
        )

    @property
    def close(self) -> str:
        return str(self.manifest["close"])

    @property
    def run_id(self) -> str:
        return str(self.manifest["run_id"])

    @property
    def opened_from(self) -> str | None:
        """The id of its previous close's run."""
        return str(used["run_id"]) if (used := self.manifest.get("previous")) else None

    @property
    def sealed_at(self) -> str:
        return str(self.manifest["sealed_at"])

    @property
    def valuation_date(self) -> date:
        return date.fromisoformat(self.manifest["valuation_date"])

    @property
    def table_names(self) -> list[str]:
        return [Path(name).stem for name in self.manifest["outputs"] if name.startswith("tables/")]

    @property
    def outputs(self) -> dict[str, dict[str, Any]]:
        """The files that it must have. One that was stopped just after its manifest has no events or receipt."""
        cut_short = not any((self.folder / name).exists() for name in (EVENTS, RECEIPT))
        return {
            name: kept for name, kept in self.manifest["outputs"].items() if not cut_short or name != EVENTS
        }

    def verified(self, output: str) -> Path:
        """The path of an output that still has the hash it was sealed with."""
        path = self.folder / output
        if fault(path, self.manifest["outputs"][output]["sha256"]):
            raise InputError(
                f"{path} is missing or has changed since the run was sealed. Restore it, or run {self.close} again."
            )
        return path

    def scan(self, name: str) -> "pl.LazyFrame | None":
        import polars as pl

        if table_file(name) not in self.manifest["outputs"]:
            return None
        return pl.scan_parquet(self.verified(table_file(name)), glob=False, hive_partitioning=False)

    def require_table(self, name: str) -> "pl.DataFrame":
        if (table := self.table(name)) is None:
            raise InputError(f"{self.close} has no table {name}. {suggest(name, self.table_names)}")
        return table

    def table(self, name: str) -> "pl.DataFrame | None":
        if (stored := self.scan(name)) is None:
            return None
        from closebook_contracts.spilling import is_large, spilled

        rows = self.manifest["outputs"][table_file(name)]["rows"]
        return spilled(stored) if is_large(rows) else stored.collect()
