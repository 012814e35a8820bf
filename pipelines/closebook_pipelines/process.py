"""Settings for a process that runs one command and ends. A program that calls closebook is left as it is."""

import atexit
import gc
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_UNUSED = ("pandas", "scipy")
"""pandera, DuckDB and numba load these wherever they are installed, which takes as long as loading Dagster."""


class _WithoutUnused(PathFinder):
    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        # Dask's client would warn that its libraries are not those of the workers.
        if fullname in _UNUSED and "distributed" not in sys.modules:
            return None
        return super().find_spec(fullname, path, target)


def prepare_process() -> None:
    from closebook.conventions.assumptions import Assumptions

    # Only the manual needs the fields' docstrings, for which pydantic parses the source of each class.
    Assumptions.model_config["use_attribute_docstrings"] = False
    finders: list[Any] = sys.meta_path
    finders[:] = [_WithoutUnused if finder is PathFinder else finder for finder in finders]
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would look for garbage once more as it ends
