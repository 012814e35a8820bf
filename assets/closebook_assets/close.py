"""A close in progress: the resource that every asset loads from and records into."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from closebook_assets.plan import CALCULATIONS
from closebook_assets.trace import StepTrace, notes
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import Bases
from closebook_contracts.close_data import CloseData, PreviousClose
from closebook_contracts.contract import Contract
from closebook_contracts.inputs import Inputs
from closebook_contracts.review import Review, Supplied


class RunStore(Protocol):
    """The folder of one run."""

    @property
    def close(self) -> str: ...

    @property
    def run_id(self) -> str: ...

    @property
    def valuation_date(self) -> date: ...

    @property
    def inputs(self) -> Inputs: ...

    def open_previous(self) -> PreviousClose | None:
        """The previous quarter's run, verified, if there is one."""

    def write_table(self, name: str, table: pl.DataFrame) -> Path: ...

    def document(self, name: str) -> Path:
        """Where to write a file that is to be sealed with the run."""

    def input_facts(self) -> Mapping[str, Mapping[str, Any]]:
        """The sha256 and bytes of each file fetched so far."""

    def table_facts(self, name: str) -> Mapping[str, Any]:
        """The file, sha256 and rows of a table, if it was written."""

    def previous_facts(self) -> Mapping[str, Any] | None:
        """The close, run_id and manifest_sha256 of the previous close."""

    def record_steps(self, steps: Sequence[StepTrace], lineage: Mapping[str, Any]) -> None:
        """Called just before the seal, to write whatever else is kept about the steps."""

    def seal(self, details: Mapping[str, Any]) -> Path:
        """Writes the manifest, which makes the folder a result."""


@dataclass
class Close:
    """Steps run in one process and fill these fields in, in order."""

    store: RunStore
    bases: Bases = field(init=False)
    supplied: Supplied = field(init=False)
    review: Review = field(init=False)
    previous: PreviousClose | None = None
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    steps: list[StepTrace] = field(default_factory=list)
    later_findings: list[pl.DataFrame] = field(default_factory=list)
    """Warnings from steps after the valuation, for the table of findings."""
    made: set[str] = field(default_factory=set)
    """The assets that this run has materialised."""

    assumptions_read: dict[str, set[str]] = field(default_factory=dict)
    """By asset: the top-level keys of basis.toml that went into it."""

    @cached_property
    def valuer(self) -> Valuer:
        return Valuer(self._data(self.tables))

    def note_revaluation(self, *tables: Contract, also: Iterable[str] = ()) -> None:
        """These tables come from valuing the whole book again, and so rest on all that any calculation read."""
        read = {key for calculation in CALCULATIONS for key in self.valuer.assumptions_read(calculation)}
        self.assumptions_read.update((table.name, {*read, *also}) for table in tables)

    def data(self, reads: Iterable[Contract]) -> CloseData:
        """Only the tables that a step declares, so that the asset graph cannot drift from the code."""
        tables = {contract.name: self.tables[contract.name] for contract in reads}
        notes().tables.update(tables)
        return self._data(tables)

    def _data(self, tables: Mapping[str, pl.DataFrame]) -> CloseData:
        cache = self.review.data.cache
        return CloseData(self.store.valuation_date, self.bases, tables, self.previous, cache=cache)
