"""A close read, checked and valued in memory, as a run would. Nothing is written."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from closebook.errors import InputError
from closebook_assets.analysis.revaluation import revalue
from closebook_assets.triangles import triangles_wanted
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import Bases
from closebook_contracts.basis.overrides import Table
from closebook_contracts.basis.toml_files import parse_toml
from closebook_contracts.close_data import CloseData
from closebook_contracts.findings import summarise
from closebook_contracts.inputs import BASIS_FILE, read_bases
from closebook_contracts.reading import InputFile, ReadingSettings
from closebook_contracts.reading.remote import Query, is_remote
from closebook_contracts.review import Supplied, read_extracts, review_data
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import BookInputs, users_files
from closebook_pipelines.store.quarters import quarter_before, valuation_date
from closebook_pipelines.store.sealed import SealedRun


class _StampedInputs(BookInputs):
    """Notes each of the book's files as it was when first read."""

    def __init__(self, book: Book) -> None:
        super().__init__(book)
        self.stamps: dict[InputFile, tuple[int, int] | None] = {}

    def fetch(self, reference: str, query: Query | None = None) -> InputFile:
        file = super().fetch(reference, query)
        if not is_remote(reference):
            self.stamps.setdefault(file, _stamp(file.path))
        return file


@dataclass(frozen=True)
class Draft:
    book: Book
    close: str
    content: bytes
    """Of basis.toml."""
    valuer: Valuer
    _inputs: _StampedInputs
    _listed: set[str]
    _supplied: Supplied
    _previous: SealedRun | None

    @classmethod
    def read(cls, book: Book, close: str) -> "Draft":
        """The close as its files now stand. Raises InputError if the checks would stop a run."""
        book.require_close(close)
        inputs, previous = _StampedInputs(book), book.previous(close)
        listed = users_files(inputs.names(close))
        content = inputs.fetch(f"{close}/{BASIS_FILE}").path.read_bytes()
        bases = read_bases(inputs, close, content)
        supplied = read_extracts(inputs, close, bases, valuation_date(close))
        data = _checked(
            supplied, bases, close, previous, f"{close} cannot be valued until its errors are corrected."
        )
        return cls(book, close, content, revalue(data, []), inputs, listed, supplied, previous)

    @property
    def bases(self) -> Bases:
        return self.valuer.data.bases

    @property
    def basis_file(self) -> str:
        return f"{self.close}/{BASIS_FILE}"

    @cached_property
    def written(self) -> Table:
        """The keys of basis.toml."""
        return parse_toml(self.content, self.basis_file)

    def with_basis(self, content: bytes) -> "Draft":
        """The close with another basis.toml. It shares each valuation that the differences do not touch."""
        was, bases = self.valuer.data, read_bases(self._inputs, self.close, content)
        same_files = _reading(bases, self.close) == _reading(was.bases, self.close)
        supplied = (
            self._supplied
            if same_files
            else read_extracts(self._inputs, self.close, bases, was.valuation_date)
        )
        data = _checked(supplied, bases, self.close, self._previous, "The checks would stop the run.")
        same_triangles = bases.segments == was.bases.segments and triangles_wanted(data) == triangles_wanted(
            was
        )
        # Which rows are set aside does not depend on the basis, so the same files give the same tables.
        valuer = revalue(
            replace(was, bases=bases) if same_files else data, [self.valuer] if same_triangles else []
        )
        return replace(self, content=content, valuer=valuer, _supplied=supplied)

    def outdated_by(self) -> list[str]:
        """What has changed in the book since it was read. No database or object store is asked."""
        changed = [file.name for file, stamp in self._inputs.stamps.items() if _stamp(file.path) != stamp]
        added = users_files(self._inputs.names(self.close)) - self._listed
        changed += [f"{self.close}/{name}" for name in sorted(added)]
        standing = self.book.result(quarter := quarter_before(self.close))
        if (standing and standing.run_id) != (self._previous and self._previous.run_id):
            changed.append(f"the current run of {quarter}")
        return changed

    def lines(self, basis: str) -> pl.DataFrame:
        """`segment, component, amount`: the balance sheet on one basis."""
        return self.valuer.records(basis).group_by("segment", "component").agg(pl.col("amount").sum())


def _checked(
    supplied: Supplied, bases: Bases, close: str, previous: SealedRun | None, refusal: str
) -> CloseData:
    review = review_data(supplied, bases, valuation_date(close), previous)
    if (errors := review.findings.filter(severity="error")).height:
        raise InputError(f"{refusal}\n{summarise(errors)}")
    return replace(review.data, read={})


def _reading(bases: Bases, close: str) -> list[object]:
    """All that decides how the extracts are read. A rate table in the close's folder is not taken for one."""
    tables = {name for name in bases.table_notes if name.startswith(close)}
    return [tables, *(getattr(bases.settings, key) for key in ReadingSettings.model_fields)]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return found.st_mtime_ns, found.st_size
