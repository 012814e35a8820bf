"""What other systems and other working directories would do to a command."""

import ast
import re
import shutil
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from closebook.errors import InputError
from closebook_pipelines.commands import ui
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.sealed import table_file
from tests.closed_book import closed_book, copy_of_closed_book

ROOT = Path(__file__).parents[2]
SOURCES = [
    path
    for name in ("assets", "closebook", "data_contracts", "pipelines")
    for path in (ROOT / name).rglob("*.py")
]


def test_every_text_file_is_opened_with_an_encoding():
    """Windows would otherwise take its own code page."""

    def opens_text(call):
        name = getattr(call.func, "attr", None)
        if name != "open":
            return name in ("read_text", "write_text") or getattr(call.func, "id", None) == "open"
        modes = [argument.value for argument in call.args[:1] if isinstance(argument, ast.Constant)]
        return not call.args or any("b" not in mode for mode in modes)

    assert [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        if re.search(rb"open\(|_text\(", path.read_bytes())
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and opens_text(node)
        if "encoding" not in [keyword.arg for keyword in node.keywords]
    ] == []


def test_a_run_names_its_files_as_windows_allows_and_keeps_them_short():
    book = closed_book()
    names = [path.relative_to(book.root).as_posix() for path in book.runs_folder.rglob("*")]
    assert not set("".join(names)) & set('<>:"\\|?*')
    assert len({name.lower() for name in names}) == len(names)
    assert max(map(len, names)) < 100


def test_sql_reads_its_own_book_whatever_the_folder_is_called(tmp_path, closebook):
    own, other = (copy_of_closed_book(tmp_path / name) for name in ("Q3 [1] l'été", "Q3 1 l'été"))
    earlier, later = (other.result(close).folder / table_file("balance_sheet") for close in other.closes())
    shutil.copy(earlier, later)
    query = (
        "select sum(statement), current_setting('temp_directory') from balance_sheet where close = '2026Q3'"
    )
    total, spills_to = closebook("sql", own.root, query, "--format", "csv").table.row(0)
    assert total == float(own.result("2026Q3").table("balance_sheet")["statement"].sum())
    assert Path(spills_to).is_absolute()


def test_a_folder_in_other_letters_is_no_close_even_where_case_is_ignored(tmp_path, monkeypatch):
    (tmp_path / "2026q3").mkdir()
    monkeypatch.setattr(Path, "is_dir", lambda path: path.with_name(path.name.lower()).exists())
    with pytest.raises(InputError, match="has no folder 2026Q3"):
        Book.open(tmp_path).require_close("2026Q3")


def test_on_windows_a_ui_that_will_not_stop_is_ended_with_its_children(monkeypatch):
    commands = []
    monkeypatch.setattr(ui, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ui, "os", None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(subprocess, "run", lambda command, **_: commands.append(command))
    ui._stop(SimpleNamespace(pid=7, wait=lambda *_: None, poll=lambda: None))
    assert commands == [["taskkill", "/F", "/T", "/PID", "7"]]
