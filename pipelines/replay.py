"""Recomputes a run from its stored inputs, outside the book, and compares the tables."""

from pathlib import Path
from tempfile import TemporaryDirectory

from assets.lineage.noting import notes
from assets.lineage.trace import TracedClose
from assets.steps import run_steps
from closebook.errors import InputError
from data_contracts.reading import InputFile
from pipelines.store.open_run import OpenRun
from pipelines.store.sealed import SealedRun, table_file
from pipelines.store.verifying import Verdict


class _ReplayedInputs:
    def __init__(self, run: SealedRun) -> None:
        self._inputs = run.inputs
        self.stored: dict[str, Path] = {}
        self.listed: dict[str, list[str]] = run.manifest["folders"]

    def names(self, folder: str) -> list[str]:
        return self._inputs.names(folder)

    def fetch(self, reference: str) -> InputFile:
        file = self._inputs.fetch(reference)
        notes().files.append(reference)
        self.stored[reference] = file.path
        return file


def replay_run(run: SealedRun, verdict: Verdict) -> None:
    """Adds what it finds to the verdict."""
    # Windows cannot delete a table that is still mapped into memory.
    with TemporaryDirectory(prefix="closebook-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / run.close / run.run_id
        store = OpenRun(folder, run.manifest["dagster_run_id"], _ReplayedInputs(run), lambda: run.previous)
        try:
            run_steps(TracedClose(store))
        except InputError as failure:
            verdict.problems.append(f"The replay did not finish. {failure}")
        else:
            _compare(run, SealedRun.open(folder), verdict)


def _compare(run: SealedRun, replayed: SealedRun, verdict: Verdict) -> None:
    same_bytes, problems = 0, []
    for name in run.table_names:
        then, now = (each.manifest["outputs"].get(table_file(name), {}) for each in (run, replayed))
        if then["sha256"] == now.get("sha256"):
            same_bytes += 1
        elif difference := _difference(run, replayed, name):
            problems.append(f"The replay gives another {table_file(name)}: {difference}.")
    if added := sorted(set(replayed.table_names) - set(run.table_names)):
        verdict.notes.append(f"The replay also makes {', '.join(added)}, which the run did not.")
    then, now = (
        {**r.manifest["versions"], "code": r.manifest["lineage"]["code_version"]} for r in (run, replayed)
    )
    if changed := [
        f"{name} {was}, now {now.get(name)}" for name, was in then.items() if was != now.get(name)
    ]:
        (problems or verdict.notes).append(f"The run was made with other software: {'; '.join(changed)}.")
    verdict.problems += problems
    if not problems:
        verdict.notes.append(
            f"The replay agrees on all {len(run.table_names):,} tables, {same_bytes:,} of them byte for byte."
        )


def _difference(run: SealedRun, replayed: SealedRun, name: str) -> str | None:
    """Another release of Polars may write the same values as other bytes."""
    then, now = run.table(name), replayed.table(name)
    if then is None or now is None:
        return "it makes no such table"
    if then.height != now.height:
        return f"{now.height:,} rows, not {then.height:,}"
    columns = [c for c in then.columns if c not in now.columns or not then[c].equals(now[c])]
    return f"it differs in {', '.join(columns)}" if columns else None
