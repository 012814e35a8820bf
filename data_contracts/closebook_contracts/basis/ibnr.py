"""The sections of basis.toml for IBNR."""

from typing import Annotated

from pydantic import AfterValidator, Field

from closebook.conventions.assumptions import Assumptions
from closebook.ibnr.methods import Factor, IbnrMethod, LossRatio
from closebook_contracts.basis.names import BY_NAME
from closebook_contracts.reading import normalise_name


def _normalise_coverage(method: IbnrMethod) -> IbnrMethod:
    if isinstance(method, Factor | LossRatio) and method.coverage:
        return method.model_copy(update={"coverage": normalise_name(method.coverage)})
    return method


class IbnrSections(Assumptions):
    ibnr: Annotated[dict[str, Annotated[IbnrMethod, AfterValidator(_normalise_coverage)]], BY_NAME] = Field(
        default_factory=dict
    )
    """The IBNR method of each benefit. Every benefit with payments needs one."""


def coverage_of(benefit: str, method: IbnrMethod) -> str:
    """The benefit whose records an [ibnr.<benefit>] section works from, and under which it is booked."""
    return (method.coverage if isinstance(method, Factor | LossRatio) else None) or benefit
