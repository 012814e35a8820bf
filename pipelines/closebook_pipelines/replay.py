"""Recomputes a run from its stored inputs, outside the book, and compares the tables."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from closebook.errors import InputError
from closebook_assets.close import Close
from closebook_assets.disclosures.lineage.description import code_version
from closebook_assets.runner import all_steps, run_steps
from closebook_assets.trace import notes
from closebook_contracts.findings import summarise
from closebook_contracts.reading import InputFile
from closebook_contracts.reading.remote import Query
from closebook_contracts.results import checking
from closebook_contracts.results.disclosures import ASSUMPTIONS, FOOTING
from closebook_pipelines.store.open_run import OpenRun, library_versions
from closebook_pipelines.store.sealed import SealedRun, table_file
from closebook_pipelines.store.verifying import Verdict
from closebook_pipelines.table_comparison import difference, difference_in_figures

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
        self.origins: dict[str, dict[str, Any]] = {}

    def names(self, folder: str) -> list[str]:
        return self._inputs.names(folder)

    def fetch(self, reference: str, query: Query | None = None) -> InputFile:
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
                verdict.notes += _run_past_errors(Close(store))
            else:
                run_steps(Close(store))
        except InputError as failure:
            problems = [f"The replay did not finish. {failure}"]
        else:
            problems = _compare(run, SealedRun.open(folder), verdict.notes, other_code)
    if software := _other_software(run):
        (problems or verdict.notes).append(f"{software}\n{_exact_replay(run)}" if problems else software)
    verdict.problems += problems


def _run_past_errors(close: Close) -> list[str]:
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


def _compare(run: SealedRun, replayed: SealedRun, notes: list[str], other_code: bool) -> list[str]:
    """Returns the differences that fail a replay, and adds the rest to the notes."""
    same_bytes, problems, noted = 0, list[str](), list[str]()
    for name in run.table_names:
        then, now = (each.manifest["outputs"].get(table_file(name), {}) for each in (run, replayed))
        if then["sha256"] == now.get("sha256"):
            same_bytes += 1
        elif found := _difference(run, replayed, name, only_figures=other_code and name not in _NO_FIGURES):
            said = f"The replay gives another {table_file(name)}: {found}."
            (noted if other_code and name in _NO_FIGURES else problems).append(said)
    if noted:
        notes += ["The checks have changed since the run.", *noted]
    if added := sorted(set(replayed.table_names) - set(run.table_names)):
        notes.append(f"The replay also makes {', '.join(added)}, which the run did not.")
    if not problems:
        agreeing = f"{'the other' if noted else 'all'} {len(run.table_names) - len(noted):,} tables"
        notes.append(f"The replay agrees on {agreeing}, {same_bytes:,} of them byte for byte.")
    elif other_code:
        was, is_now = _net_liability(run), _net_liability(replayed)
        total = f"{was} in both" if was == is_now else f"{was} in the run and {is_now} in the replay"
        problems.append(
            f"The run's files are as they were sealed, but this closebook reaches other figures from its inputs. "
            f"The net liability is {total}. docs/upgrading.md lists the results that have been corrected."
        )
    return problems


def _difference(run: SealedRun, replayed: SealedRun, name: str, only_figures: bool) -> str | None:
    then, now = run.table(name), replayed.table(name)
    if then is None or now is None:
        return "it makes no such table"
    return (difference_in_figures if only_figures else difference)(then, now)


def _net_liability(run: SealedRun) -> str:
    return f"{run.require_table('balance_sheet')['statement'].sum():,.2f}"


def _other_software(run: SealedRun) -> str | None:
    """Two builds may bear one release's number, so the hash of the code tells them apart."""
    then = {"code": run.manifest["lineage"]["code_version"], **run.manifest["versions"]}
    now = {"code": code_version(), **library_versions()}
    changed = [
        f"{name} {was}, now {now.get(name, 'unused')}" for name, was in then.items() if was != now.get(name)
    ]
    if not changed:
        return None
    return f"The run was made by closebook {then['closebook']}, with other software than this: {'; '.join(changed)}."


def _exact_replay(run: SealedRun) -> str:
    libraries = dict(run.manifest["versions"])
    python, release = libraries.pop("python"), libraries.pop("closebook")
    pins = " ".join(f"{name}=={number}" for name, number in libraries.items())
    return (
        f"To replay it exactly, make an environment with Python {python}. With SOURCE for the wheel or clone of "
        f"closebook {release} whose code is {run.manifest['lineage']['code_version']}, run there:\n"
        f"  pip install SOURCE {pins}\n"
        f'  closebook verify "{run.folder.parents[2]}" {run.close} --run {run.run_id} --replay'
    )
