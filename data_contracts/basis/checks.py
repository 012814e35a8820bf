"""The sections of basis.toml for the checks."""

from closebook.assumptions import Assumptions


class CheckSettings(Assumptions):
    """Sections for the checks."""
