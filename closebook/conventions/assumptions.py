"""The base of every set of typed assumptions, and numbers that know their sensible range."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict


class Assumptions(BaseModel):
    """Immutable, and intolerant of unknown keys. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def within(low: float, high: float) -> AfterValidator:
    """Refuses a number outside the range, and recognises a percentage written where a fraction belongs."""

    def check(value: float) -> float:
        if low <= value <= high:
            return value
        problem = f"{value:g} is outside {low:g} to {high:g}."
        if low <= value / 100 <= high:
            raise ValueError(f"{problem} For {value:g}%, write {value / 100:g}.")
        raise ValueError(problem)

    return AfterValidator(check)


Number = Annotated[float, Strict()]
Amount = Annotated[Number, Field(ge=0)]
"""Money."""
Share = Annotated[Number, within(0, 1)]
"""A probability or a part of a whole."""
AnnualRate = Annotated[Number, within(-0.1, 0.3)]
"""Interest, inflation or growth, a year."""
Spread = Annotated[Number, within(-0.1, 0.1)]
Margin = Annotated[Number, within(-0.9, 1)]
Ratio = Annotated[Number, within(0, 3)]
"""A loss ratio or a factor, which may pass 100%."""
Multiplier = Annotated[Number, within(0, 10)]
CalendarYear = Annotated[int, Field(ge=1900, le=2200)]
