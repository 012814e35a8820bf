"""The manual's table of the CIA note names only what exists."""

import re
from pathlib import Path

from closebook_assets.plan import COMPONENTS
from closebook_contracts.basis.bases import POLICYHOLDER
from closebook_contracts.basis.model import Basis
from closebook_contracts.extracts import all_extracts
from closebook_contracts.results import all_results
from closebook_pipelines.reference import pages

DOCS = Path(__file__).parents[1] / "docs"
NOTE = (DOCS / "published-examples.md").read_text(encoding="utf-8").partition("## The CIA's note")[2]
ROWS = [line.strip("| ").split(" | ") for line in NOTE.splitlines() if line.startswith("| ")][2:]


def quoted(column):
    return {name for row in ROWS for name in re.findall(r"`(.+?)`", row[column])}


def test_every_section_that_values_something_has_a_row():
    sections = {int(number) for row in ROWS for number in re.findall(r"(?:^|, )(\d+)", row[0])}
    assert sections == set(range(2, 16))


def test_its_extracts_and_settings_exist():
    keys = pages()["basis-keys.md"]
    sections = {*re.findall(r"^## `(\[.+?\])`", keys, re.MULTILINE), f"[bases.{POLICYHOLDER}]"}
    sections |= {f"[{name}]" for name in Basis.model_fields}
    columns = {f"{name}.{column}" for name, extract in all_extracts().items() for column in extract.columns}
    known = {*sections, *columns, *all_extracts(), *re.findall(r"^\| `(\w+)`", keys, re.MULTILINE)}
    assert {name.replace("<benefit>", "<name>") for name in quoted(2)} - known == set()


def test_its_results_and_components_exist():
    components = {component.name for component in COMPONENTS}
    named = {name for row in ROWS for name in re.findall(r"[Cc]omponent `(\w+)`", row[3])}
    assert named - components == set()
    assert quoted(3) - named - {"expenses"} - all_results().keys() == set()


def test_its_pages_exist():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", NOTE))
    assert linked - {page.name for page in DOCS.iterdir()} - pages().keys() == set()
