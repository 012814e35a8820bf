import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FORBIDDEN = {
    "closebook": {"closebook_contracts", "closebook_assets", "closebook_pipelines", "dagster", "pandera"},
    "data_contracts": {"closebook_assets", "closebook_pipelines", "dagster"},
    "assets": {"closebook_pipelines"},
    "pipelines": set(),
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_imports_only_those_below_it(package):
    forbidden = FORBIDDEN[package] | {"pandas", "pyarrow", "pymort"}
    found = {(path.name, name) for path in (ROOT / package).rglob("*.py") for name in imported(path)}
    assert found
    assert {(file, name) for file, name in found if name in forbidden} == set()


def test_the_sql_folder_is_no_python_package():
    assert {path.suffix for path in (ROOT / "sql").iterdir()} == {".sql"}
