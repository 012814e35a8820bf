"""Recomputes a run from its stored inputs, outside the book, and compares the tables."""

from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory

from assets.lineage.describing import code_version
from assets.lineage.noting import notes
from assets.lineage.trace import TracedClose
from assets.steps import all_steps, run_steps
from closebook.errors import InputError
from data_contracts.findings import summarise
from data_contracts.reading import InputFile
from data_contracts.results import checking
from data_contracts.results.disclosures import ASSUMPTIONS, FOOTING
from pipelines.store.open_run import OpenRun
from pipelines.store.sealed import SealedRun, table_file
from pipelines.store.verifying import Verdict

_NO_FIGURES = [
    table.name
    for table in (
        *(checking.DATA_FINDINGS, checking.FINDINGS, checking.ACCEPTED_FINDINGS, checking.CHECK_OUTCOMES),
        *(checking.ATTESTATION_STATUS, checking.INFERENCES, checking.EXTRACT_COUNTS, FOOTING, ASSUMPTIONS),
    )
]
"""No figure rests on these, the list of assumptions included. The scoresheet and the exclusions are not among them."""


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
    """Adds what it finds to the verdict. Other code may check otherwise, but must reach the same figures."""
    other_code = run.manifest["lineage"]["code_version"] != code_version()
    # Windows cannot delete a table that is still mapped into memory.
    with TemporaryDirectory(prefix="closebook-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / run.close / run.run_id
        store = OpenRun(folder, run.manifest["dagster_run_id"], _ReplayedInputs(run), lambda: run.previous)
        try:
            if other_code:
                verdict.notes += _run_past_errors(TracedClose(store))
            else:
                run_steps(TracedClose(store))
        except InputError as failure:
            verdict.problems.append(f"The replay did not finish. {failure}")
            if other_code:
                verdict.problems.append(
                    f"The run was made with code {run.manifest['lineage']['code_version']}."
                )
        else:
            _compare(run, SealedRun.open(folder), verdict, _NO_FIGURES if other_code else ())


def _run_past_errors(close: TracedClose) -> list[str]:
    """The run had no open error, so any is a newer check's. Returns a note for each step that they would stop."""
    found: list[str] = []
    for step in all_steps():
        try:
            errors = step.run(close).errors
        except Exception as failure:
            if found:  # the valuation trusts its checks, and may fail in any way on what they refuse
                raise InputError("\n".join(found)) from failure
            raise
        if errors.height:
            found.append(f"Today's checks would stop this close.\n{summarise(errors)}")
            close.steps[-1].failure = None
    return found


def _compare(run: SealedRun, replayed: SealedRun, verdict: Verdict, may_differ: Collection[str]) -> None:
    same_bytes, problems, noted = 0, list[str](), list[str]()
    for name in run.table_names:
        then, now = (each.manifest["outputs"].get(table_file(name), {}) for each in (run, replayed))
        if then["sha256"] == now.get("sha256"):
            same_bytes += 1
        elif difference := _difference(run, replayed, name):
            said = f"The replay gives another {table_file(name)}: {difference}."
            (noted if name in may_differ else problems).append(said)
    if noted:
        verdict.notes += ["The checks have changed since the run.", *noted]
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
        agreeing = f"{'the other' if noted else 'all'} {len(run.table_names) - len(noted):,} tables"
        verdict.notes.append(f"The replay agrees on {agreeing}, {same_bytes:,} of them byte for byte.")


def _difference(run: SealedRun, replayed: SealedRun, name: str) -> str | None:
    """Another release of Polars may write the same values as other bytes."""
    then, now = run.table(name), replayed.table(name)
    if then is None or now is None:
        return "it makes no such table"
    if then.height != now.height:
        return f"{now.height:,} rows, not {then.height:,}"
    columns = [c for c in then.columns if c not in now.columns or not then[c].equals(now[c])]
    return f"it differs in {', '.join(columns)}" if columns else None
