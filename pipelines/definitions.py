"""The code location under the name that 0.1.0 gave it. Its folder has no __init__.py, so it hides no other."""

from closebook_pipelines.definitions import defs

__all__ = ["defs"]
