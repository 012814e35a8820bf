"""The sections of basis.toml for individual policies."""

from closebook.assumptions import Assumptions


class LifeSections(Assumptions):
    """Sections for individual policies."""
