"""The section of basis.toml for reinsurance ceded."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from closebook.conventions.assumptions import Assumptions
from closebook.reinsurance.treaties import Reinsurance
from closebook_contracts.reading import normalise_name


def _with_names(treaty: Any) -> Any:
    if not isinstance(treaty, dict) or not isinstance(benefits := treaty.get("benefits"), list | tuple):
        return treaty
    return treaty | {"benefits": [normalise_name(n) if isinstance(n, str) else n for n in benefits]}


def _normalise_benefits(section: Any) -> Any:
    """Makes a treaty's benefits meet those of the extracts, whatever their case and spacing."""
    if not isinstance(section, dict) or not isinstance(section.get("treaties"), dict):
        return section
    return section | {"treaties": {name: _with_names(terms) for name, terms in section["treaties"].items()}}


class ReinsuranceSections(Assumptions):
    reinsurance: Annotated[Reinsurance, BeforeValidator(_normalise_benefits)] = Reinsurance()
    """Treaties and reinsurers."""
