"""The sections of basis.toml for interest scenarios."""

from pydantic import field_validator

from closebook.conventions.assumptions import Assumptions
from closebook.scenarios.settings import Calm
from closebook_contracts.reading import normalise_name


class ScenarioSections(Assumptions):
    calm: Calm = Calm()
    """The Canadian Asset Liability Method, which gives the provision for interest rate risk."""

    @field_validator("calm")
    @classmethod
    def _benefits_by_name(cls, calm: Calm) -> Calm:
        names = tuple(normalise_name(name) for name in calm.leave_out)
        return calm if names == calm.leave_out else calm.model_copy(update={"leave_out": names})
