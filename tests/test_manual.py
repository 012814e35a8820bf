import re
from pathlib import Path

import pytest

from closebook_pipelines.reference import pages

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(path):
    return path.read_text(encoding="utf-8")


def test_the_generated_pages_are_current():
    stale = [name for name, page in pages().items() if text(ROOT / "docs" / name) != page]
    assert not stale, "Run: python -m closebook_pipelines.reference docs"


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in text(PAGES[0])
    ] == []


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text(page)):
            target = page.parent / file if file else page
            headings = re.findall(r"^#+ (.*)", text(target), re.M) if anchor and target.exists() else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if "```python" in text(p) and p.parent.name != "guides"],
    ids=lambda page: page.name,
)
def test_the_python_examples_run(page):
    notebook = {}
    for code in re.findall(r"```python\n(.*?)```", text(page), re.DOTALL):
        exec(code, notebook)
