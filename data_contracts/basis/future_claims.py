"""The sections of basis.toml for future claims."""

from closebook.assumptions import Assumptions


class FutureClaimSections(Assumptions):
    """Sections for future claims."""
