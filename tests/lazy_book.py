"""Closes that stay in memory, and run a step only when one of its tables is wanted, by a test or the next quarter."""

from unittest.mock import patch
from uuid import uuid4

from closebook_assets.analysis import sensitivities
from closebook_assets.close import Close
from closebook_assets.disclosures.lineage.description import code_version
from closebook_assets.runner import all_steps
from closebook_assets.step import GATE
from closebook_contracts.inputs import read_bases
from closebook_contracts.review import read_extracts, review_data
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import BookInputs, StoredInputs
from closebook_pipelines.store.quarters import quarter_before, valuation_date
from tests.conftest import ScratchBook
from tests.lean_close import emptied


class LazyBook(ScratchBook):
    """Its runs have no standard shocks. They are never sealed, so the command line does not see them.

    The steps named in `without` write empty tables, which spares the checks on the results from waiting for them.
    """

    def __init__(self, root, without=()):
        super().__init__(root)
        self.runs, self._without = {}, without

    def run(self, close="2026Q3"):
        self.runs[close] = LazyRun(self, close, self.runs.get(quarter_before(close)), self._without)
        return self.runs[close]

    def review(self, close="2026Q3"):
        inputs, as_at = BookInputs(Book.open(self.root)), valuation_date(close)
        bases, previous = read_bases(inputs, close), self.runs.get(quarter_before(close))
        return review_data(read_extracts(inputs, close, bases, as_at), bases, as_at, previous)


class LazyRun:
    """Reads like a sealed run. Its files are read and checked at once, so the book may then be rewritten."""

    def __init__(self, book, close="2026Q3", previous=None, without=()):
        self.close, self.valuation_date, self.previous = close, valuation_date(close), previous
        self.run_id, self.inputs = str(uuid4()), StoredInputs(Book.open(book.root))
        self.manifest = {"inputs": {}, "lineage": {"code_version": code_version()}}
        self._close, self._tables = Close(self), {}
        self._steps = [emptied(step) if step.name in without else step for step in all_steps()]
        self.make(GATE)

    def make(self, *assets):
        """Runs the steps that these rest on. A blocking check that fails raises, as in a close."""
        wanted, steps = set(assets) - self._close.made, []
        for step in reversed(self._steps):
            if wanted & step.writes.keys():
                wanted |= set(step.upstream) - self._close.made
                steps.append(step)
        with patch.object(sensitivities, "standard_shocks", lambda _: []):
            for step in reversed(steps):
                step.run(self._close).stop_on_errors()
        return self

    def proved(self):
        """With every blocking check of a close."""
        return self.make("findings", "footing", "ifrs17_footing")

    def table(self, name):
        return self.make(name)._tables.get(name)

    require_table = table

    def scan(self, name):
        return None if (table := self.table(name)) is None else table.lazy()

    # What the steps ask of a store.

    def open_previous(self):
        return self.previous

    def write_table(self, name, table):
        self._tables[name] = table

    def table_facts(self, name):
        return {}
