"""A complete run: a folder with a manifest. It never changes."""

import json
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closebook.errors import InputError
from pipelines.store.files import sha256
from pipelines.store.sealed_inputs import INPUTS, SealedInputs

if TYPE_CHECKING:
    import polars as pl

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1
_ESSENTIAL = ("format", "close", "valuation_date", "run_id", "sealed_at", "inputs", "outputs")


def table_file(name: str) -> str:
    return f"tables/{name}.parquet"


@dataclass(frozen=True)
class SealedRun:
    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "SealedRun":
        path = folder / MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            newer = manifest["format"] > MANIFEST_FORMAT
            whole = all(key in manifest for key in _ESSENTIAL)
        except (ValueError, KeyError, TypeError):
            newer, whole = False, False
        if newer:
            raise InputError(
                f"{path} has format {manifest['format']}, which is newer than this closebook. Upgrade it."
            )
        if not whole:
            raise InputError(
                f"{path} is damaged. Restore it from a backup, or move its folder out of the book."
            )
        return cls(folder, manifest)

    @classmethod
    def named(cls, runs_folder: Path, close: str, run_id: str, manifest_sha256: str, why: str) -> "SealedRun":
        """The exact run that a manifest or a sign-off names; `why` says which, for the message."""
        path = runs_folder / close / run_id / MANIFEST
        if not path.is_file() or sha256(path) != manifest_sha256:
            raise InputError(f"{path} is missing or has changed since {why}. Restore it from a backup.")
        return cls.open(path.parent)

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
        return self.named(self.folder.parents[1], used["close"], used["run_id"], used["manifest_sha256"], why)

    @property
    def close(self) -> str:
        return str(self.manifest["close"])

    @property
    def run_id(self) -> str:
        return str(self.manifest["run_id"])

    @property
    def valuation_date(self) -> date:
        return date.fromisoformat(self.manifest["valuation_date"])

    @property
    def table_names(self) -> list[str]:
        return [Path(name).stem for name in self.manifest["outputs"] if name.startswith("tables/")]

    def verified(self, output: str) -> Path:
        """The path of an output that still has the hash it was sealed with."""
        path = self.folder / output
        if not path.is_file() or sha256(path) != self.manifest["outputs"][output].get("sha256"):
            raise InputError(
                f"{path} is missing or has changed since the run was sealed. Restore it, or run {self.close} again."
            )
        return path

    def table(self, name: str) -> "pl.DataFrame | None":
        import polars as pl

        if name not in self.table_names:
            return None
        return pl.read_parquet(self.verified(table_file(name)), glob=False, hive_partitioning=False)
