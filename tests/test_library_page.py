"""The library's page is complete, and its notebook prints what the page shows."""

import re
from pathlib import Path

import closebook

PAGE = (Path(__file__).parents[1] / "docs" / "library.md").read_text(encoding="utf-8")


def test_it_covers_every_public_name():
    assert [name for name in closebook.__all__ if not re.search(rf"`{name}\b", PAGE)] == []


def test_the_notebook_prints_what_is_shown(capsys):
    cells, notebook = re.findall(r"```python\n([^`]*)```\s+```text\n([^`]*)```", PAGE), {}
    assert cells
    for code, shown in cells:
        exec(code, notebook)
        assert capsys.readouterr().out == shown
