"""The settings of basis.toml for the journal and for distributable profit."""

from typing import Annotated

from pydantic import Field

from closebook.conventions.assumptions import Assumptions, Number, Share

_Code = Annotated[str, Field(min_length=1)]


class Accounts(Assumptions):
    """Where a component's change is posted. Write each code in quotes."""

    balance_sheet: _Code | None = None
    """The account of the liability or asset."""
    income: _Code | None = None
    """The account of its change in the income statement."""


class RequiredCapital(Assumptions):
    """The capital that must be held beyond the statement liability: the sum of these parts."""

    amount: Annotated[Number, Field(ge=0)] = 0
    """An amount that is worked out elsewhere, in the book's currency."""
    liability_rate: Share = 0
    """A share of each segment's net statement liability, where that is positive."""
    basis: str | None = None
    """The name of a solvency basis under [bases]; its excess over the statement liability is required."""


class AccountingSettings(Assumptions):
    accounts: dict[str, Accounts] = Field(default_factory=dict)
    """Account codes for the journal, by component. Those under `default` serve for any that are not given."""
    account_names: dict[str, _Code] = Field(default_factory=dict)
    """The name of each account code. An account without one is named after what is posted to it."""
    required_capital: RequiredCapital | None = None
    """Needed for distributable profit."""
