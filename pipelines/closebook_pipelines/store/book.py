"""Finds a book's closes and their complete runs."""

from dataclasses import dataclass
from pathlib import Path

from closebook.errors import InputError, suggest
from closebook_pipelines.store.ledger import SIGN_OFFS, Ledger, Record
from closebook_pipelines.store.quarters import is_close, quarter_before, valuation_date
from closebook_pipelines.store.sealed import LATEST, SealedRun, was_sealed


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
        # Windows would open 2026q3 by this name too, but no listing of the closes would hold it.
        if close not in (folder.name for folder in self.root.glob("*/")):
            raise InputError(
                f"{self.root} has no folder {close}; it has {', '.join(self.closes()) or 'no closes'}. "
                f"Start it with: closebook init {self.root} {close}"
            )

    def run_folders(self, close: str) -> list[Path]:
        """The folder of every run of a close, complete or not, in the order that they started."""
        valuation_date(close)
        return sorted(path for path in (self.runs_folder / close).glob("[!.]*") if path.is_dir())

    def lost_run(self, close: str) -> str | None:
        """The id of the close's latest run, if it is gone."""
        note = self.runs_folder / LATEST / close
        run_id = note.read_text(encoding="utf-8", errors="replace").strip() if note.is_file() else ""
        stands = any(folder.name >= run_id and was_sealed(folder) for folder in self.run_folders(close))
        return run_id if run_id and not stands else None

    def runs(self, close: str) -> list[SealedRun]:
        """The complete runs of a close, oldest first.

        A run that is missing or cannot be read is refused unless a later run replaces it, so that an old
        result never stands in for a newer one.
        """
        if lost := self.lost_run(close):
            raise InputError(
                f"{self.runs_folder / close / lost}, the latest run of {close}, is missing. "
                f"Restore it from a backup, or run {close} again."
            )
        runs, refusals = [], {}
        for folder in self.run_folders(close):
            if was_sealed(folder):
                try:
                    runs.append(SealedRun.open(folder))
                except InputError as error:
                    refusals[folder.name] = error
        latest_start = runs[-1].run_id.partition("-")[0] if runs else ""
        for run_id, refusal in refusals.items():
            if run_id >= latest_start:
                raise refusal
        return sorted(runs, key=lambda run: (run.sealed_at, run.run_id))

    def result(self, close: str) -> SealedRun | None:
        """The run that stands for a close: the signed one, else its latest complete one."""
        if signed := self.ledger.standing(close):
            return self.run_in(signed)
        runs = self.runs(close)
        return runs[-1] if runs else None

    def run_in(self, record: Record) -> SealedRun:
        """The exact run that a sign-off or a reopening names."""
        return SealedRun.named(
            self.runs_folder, record["close"], record["run_id"], record["manifest_sha256"], "it was signed"
        )

    def require_result(self, close: str, run_id: str | None = None) -> SealedRun:
        if run_id is not None:
            complete = {folder.name: folder for folder in self.run_folders(close) if was_sealed(folder)}
            if run_id not in complete:
                self.refuse_if_removed(run_id)
                raise InputError(f"{close} has no complete run {run_id}. {suggest(run_id, complete)}")
            return SealedRun.open(complete[run_id])
        if (run := self.result(close)) is None:
            raise InputError(f"{close} has no complete run. Make one with: closebook run {self.root} {close}")
        return run

    def refuse_if_removed(self, run_id: str) -> None:
        for run, record in self.ledger.removed():
            if run["run_id"] == run_id:
                raise InputError(f"Run {run_id} of {run['close']} was {record.describe()}.")

    def superseded_previous(self, run: SealedRun) -> str | None:
        """Says so, if the run that now stands for the quarter before is not the one that this run read."""
        standing = self.result(quarter_before(run.close))
        if standing is None or standing.run_id == run.opened_from:
            return None
        return (
            f"Its opening figures are not from run {standing.run_id}, which is now the current run of "
            f"{standing.close}."
        )

    def previous(self, close: str) -> SealedRun | None:
        """The previous quarter's result, with every output checked against its manifest."""
        if run := self.result(quarter_before(close)):
            for output in run.outputs:
                run.verified(output)
        return run
