"""Finds a book's closes and their complete runs."""

from dataclasses import dataclass
from pathlib import Path

from closebook.errors import InputError, suggest
from pipelines.store.ledger import SIGN_OFFS, Ledger
from pipelines.store.quarters import is_close, quarter_before, valuation_date
from pipelines.store.sealed import MANIFEST, SealedRun


@dataclass(frozen=True)
class Book:
    root: Path

    @classmethod
    def open(cls, path: Path) -> "Book":
        if not path.is_dir():
            raise InputError(f"There is no book at {path}. Start one with: closebook init {path} <close>")
        return cls(path.resolve())

    @property
    def runs_folder(self) -> Path:
        return self.root / "runs"

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.runs_folder / SIGN_OFFS)

    def closes(self) -> list[str]:
        """Every close that has a folder or a run, oldest first."""
        folders = [*self.root.glob("*/"), *self.runs_folder.glob("*/")]
        return sorted({folder.name for folder in folders if is_close(folder.name)})

    def require_close(self, close: str) -> None:
        valuation_date(close)
        if not (self.root / close).is_dir():
            raise InputError(
                f"{self.root} has no folder {close}; it has {', '.join(self.closes()) or 'no closes'}. "
                f"Start it with: closebook init {self.root} {close}"
            )

    def runs(self, close: str) -> list[SealedRun]:
        """The complete runs of a close, oldest first."""
        valuation_date(close)
        runs = [
            SealedRun.open(manifest.parent) for manifest in (self.runs_folder / close).glob(f"*/{MANIFEST}")
        ]
        return sorted(runs, key=lambda run: (run.manifest["sealed_at"], run.run_id))

    def result(self, close: str) -> SealedRun | None:
        """The run that stands for a close: the signed one, else its latest complete one."""
        if signed := self.ledger.standing(close):
            return SealedRun.named(
                self.runs_folder, close, signed["run_id"], signed["manifest_sha256"], "it was signed"
            )
        runs = self.runs(close)
        return runs[-1] if runs else None

    def require_result(self, close: str, run_id: str | None = None) -> SealedRun:
        if (run := self.result(close)) is None:
            raise InputError(f"{close} has no complete run. Make one with: closebook run {self.root} {close}")
        if run_id is None:
            return run
        runs = {run.run_id: run for run in self.runs(close)}
        if run_id not in runs:
            raise InputError(f"{close} has no complete run {run_id}. {suggest(run_id, runs)}")
        return runs[run_id]

    def previous(self, close: str) -> SealedRun | None:
        """The previous quarter's result, with every output checked against its manifest."""
        if run := self.result(quarter_before(close)):
            for output in run.manifest["outputs"]:
                run.verified(output)
        return run
