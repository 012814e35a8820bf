"""Imports wait until they are needed, as the process that only hands tests to the workers reads this file too."""

import gc
import io
import logging
import os
import shutil
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from inspect import cleandoc
from unittest.mock import patch
from uuid import uuid4

import pytest


class ScratchBook:
    """A book written from text: book.write(basis="...", claim_payments="header\nrow").run()"""

    def __init__(self, root):
        self.root = root

    def write(self, close="2026Q3", basis=None, **extracts):
        folder = self.root / close
        folder.mkdir(parents=True, exist_ok=True)
        if basis is not None or not (folder / "basis.toml").exists():
            (folder / "basis.toml").write_text(f"format = 1\n{cleandoc(basis or '')}\n", encoding="utf-8")
        for name, text in extracts.items():
            (folder / f"{name}.csv").write_text(cleandoc(text) + "\n", encoding="utf-8")
        return self

    def review(self, close="2026Q3"):
        """Reading and checking only: far quicker than a run."""
        from closebook_contracts.inputs import read_bases
        from closebook_contracts.review import read_extracts, review_data
        from closebook_pipelines.store.book import Book
        from closebook_pipelines.store.inputs import BookInputs
        from closebook_pipelines.store.quarters import valuation_date

        book, as_at = Book.open(self.root), valuation_date(close)
        inputs = BookInputs(book)
        bases = read_bases(inputs, close)
        return review_data(read_extracts(inputs, close, bases, as_at), bases, as_at, book.previous(close))

    def run(self, close="2026Q3"):
        """Every step, in half the time that it takes through Dagster, as the `closebook` fixture goes."""
        from closebook_assets.close import Close
        from closebook_assets.runner import run_steps
        from closebook_pipelines.resource import start_run
        from closebook_pipelines.store.book import Book
        from closebook_pipelines.store.sealed import SealedRun

        with ExitStack() as held:
            store = start_run(Book.open(self.root), close, str(uuid4()), held)
            run_steps(Close(store))
        return SealedRun.open(store.folder)


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def table(self):
        import polars as pl

        return pl.read_csv(io.StringIO(self.out), infer_schema_length=None)


@pytest.fixture(autouse=True)
def no_dagster_home(monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)


@pytest.fixture
def book(tmp_path):
    return ScratchBook(tmp_path / "book")


@pytest.fixture(scope="session")
def loaded_once():
    """A process would load its commands, and Dagster's migrations, once. The tests would for every call."""
    import typer
    from alembic.script import ScriptDirectory

    load, scripts = ScriptDirectory.from_config, {}

    def from_config(config):
        return scripts.setdefault(config.get_main_option("script_location"), load(config))

    with (
        patch.object(typer.main, "get_command", cache(typer.main.get_command)),
        patch.object(ScriptDirectory, "from_config", from_config),
    ):
        yield


@pytest.fixture
def closebook(capsys, monkeypatch, loaded_once):
    """Runs the command line in this process, whose log handler must not outlive the captured stream."""
    from closebook_pipelines.cli import main

    monkeypatch.setattr(logging.getLogger("closebook"), "handlers", [])

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Printed(stopped.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def demo_book(tmp_path_factory):
    """The full demo, with its last two quarters closed. Do not change it.

    It has fewer scenarios, no sensitivities, and documents for the last quarter only.
    """
    from closebook_pipelines.demo.book import write_demo_book
    from closebook_pipelines.demo.world import NO_SENSITIVITIES
    from tests.lean_close import run_lean

    book = write_demo_book(tmp_path_factory.mktemp("demo"))
    first, earlier, last = book.closes()
    shutil.rmtree(book.root / first)
    for close in book.closes():
        basis = book.root / close / "basis.toml"
        text = basis.read_text(encoding="utf-8").replace("scenarios = 1000", "scenarios = 200")
        basis.write_text(text + (NO_SENSITIVITIES if close == last else ""), encoding="utf-8")
    run_lean(ScratchBook(book.root), earlier)
    ScratchBook(book.root).run(last)
    return book


@pytest.fixture(scope="session")
def demo_run(demo_book):
    return demo_book.result("2026Q3")


SHARED = ["forked", "explained_book", "two_quarters"]
"""Slow to make, and made once by each worker that needs them."""
SLOWEST_FIRST = [
    "test_guides.py",
    *("test_sources.py", "test_beside_a_project.py"),  # which need no kernel, while the guides compile it
    *("demo", "test_operations.py"),
    *SHARED,
    *("test_verifying.py", "test_movements.py", "test_spilling.py", "test_init_from.py", "test_promises.py"),
]
END_TO_END = {
    *("test_guides.py", "demo", "forked", "test_operations.py", "test_terminal.py"),
    *("test_beside_a_project.py", "test_report_in_chromium.py", "test_triangles_page.py"),
}
"""They close a demo, or drive Dagster, a browser or other processes, and take half of the time."""


def group_of(item):
    """A file's tests stay on one worker, and so do all that share a book, which is then closed once."""
    if "demo_book" in item.fixturenames:
        return "demo"
    return next((name for name in SHARED if hasattr(item.module, name)), item.path.name)


def pytest_configure():
    """The tests start many processes, each of which would otherwise compile the source again."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()  # or every search for garbage would go through all the libraries


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The slow groups go first, so that the workers end together on quick ones."""
    place = {group: n for n, group in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda item: place.get(group_of(item), len(place)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item)))
        if group_of(item) == "demo":
            item.add_marker(pytest.mark.demo)
        if group_of(item) in END_TO_END:
            item.add_marker(pytest.mark.end_to_end)
