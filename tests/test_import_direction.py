import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = [
    "closebook",
    "data_contracts/closebook_contracts",
    "assets/closebook_assets",
    "pipelines/closebook_pipelines",
]
PACKAGES = [Path(layer).name for layer in LAYERS]
OUT_OF_REACH = {"closebook": {"dagster", "pandera"}, "closebook_contracts": {"dagster"}}


def statements(node):
    """At any depth. No expression holds one."""
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            yield child
            yield from statements(child)


@cache
def imports():
    """What each module imports, within functions and for type checking too."""
    paths = {
        ".".join(path.relative_to((ROOT / layer).parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for layer in LAYERS
        for path in (ROOT / layer).rglob("*.py")
    }

    def imported(path):
        for node in statements(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import."
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in paths else node.module for name in names)

    return {module: set(imported(path)) for module, path in paths.items()}


def circle_among(graph):
    try:
        TopologicalSorter({name: others - {name} for name, others in graph.items()}).prepare()
    except ValueError as error:
        return error.args[1]


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_those_below_it(package):
    above = PACKAGES[PACKAGES.index(package) + 1 :]
    forbidden = {*above, *OUT_OF_REACH.get(package, ()), "pandas", "pyarrow", "pymort"}
    found = {(m, name) for m, names in imports().items() if m.split(".")[0] == package for name in names}
    assert found
    assert {(module, name) for module, name in found if name.split(".")[0] in forbidden} == set()


def test_no_modules_import_each_other_in_a_circle():
    assert circle_among({"a": {"b"}, "b": {"a"}})
    assert circle_among(imports()) is None


def test_nor_do_the_subjects_of_the_library():
    subjects = {}
    for module, names in imports().items():
        if module.startswith("closebook."):
            others = {name.split(".")[1] for name in names if name.startswith("closebook.")}
            subjects.setdefault(module.split(".")[1], set()).update(others)
    assert circle_among(subjects) is None


def test_the_top_folders_are_no_python_packages():
    assert {path.suffix for path in (ROOT / "sql").iterdir()} == {".sql"}
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == {"benchmarks", "closebook"}
