"""The sections of basis.toml for IBNR."""

from typing import Annotated

from pydantic import Field

from closebook.assumptions import Assumptions
from closebook.ibnr.methods import IbnrMethod
from data_contracts.basis.names import BY_NAME


class IbnrSections(Assumptions):
    ibnr: Annotated[dict[str, IbnrMethod], BY_NAME] = Field(default_factory=dict)
    """The IBNR method of each benefit. Every benefit with payments needs one."""
