"""The library's page is complete, and its notebook prints what the page shows."""

import re
from pathlib import Path

import pytest

import closebook

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")


def test_it_covers_every_public_name():
    assert [name for name in closebook.__all__ if not re.search(rf"`{name}\b", PAGE)] == []


@pytest.mark.parametrize("name", ["docs/library.md", "README.md"])
def test_the_notebook_prints_what_is_shown(capsys, name):
    page = (ROOT / name).read_text(encoding="utf-8")
    cells, notebook = re.findall(r"```python\n([^`]*)```\s+```text\n([^`]*)```", page), {}
    assert cells
    for code, shown in cells:
        exec(code, notebook)
        assert capsys.readouterr().out == shown
