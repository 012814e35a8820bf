"""The typed model of one basis. Each topic brings its own sections."""

from typing import Annotated, Literal

from pydantic import Field

from closebook.conventions.assumptions import Assumptions, Number
from closebook.rates.interest import Interest
from closebook_contracts.basis.accounting import AccountingSettings
from closebook_contracts.basis.analysis import AnalysisSettings
from closebook_contracts.basis.arrangements import ArrangementSections
from closebook_contracts.basis.checks import CheckSettings
from closebook_contracts.basis.claims import ReportedClaimSections
from closebook_contracts.basis.future_claims import FutureClaimSections
from closebook_contracts.basis.ibnr import IbnrSections
from closebook_contracts.basis.ifrs17 import Ifrs17Settings
from closebook_contracts.basis.life import LifeSections
from closebook_contracts.basis.reinsurance import ReinsuranceSections
from closebook_contracts.basis.scenarios import ScenarioSections
from closebook_contracts.basis.stochastic import StochasticSections
from closebook_contracts.reading import ReadingSettings

FORMAT = 1


class Settings(Ifrs17Settings, AccountingSettings, AnalysisSettings, CheckSettings, ReadingSettings):
    """What holds for the whole close, and so cannot differ by basis or segment."""

    format: Literal[1]
    """The version of the book format."""
    company: str = ""
    """The name on the report."""
    currency: str = ""
    """The currency of the balance sheet, such as CAD."""
    synthetic: bool = False
    """Marks the report as made from invented data."""
    illustrative: bool = False
    """The assumptions are the starter ones that `closebook init` wrote. The findings and the report say so."""


class Basis(
    LifeSections,
    ReinsuranceSections,
    ScenarioSections,
    StochasticSections,
    ArrangementSections,
    FutureClaimSections,
    IbnrSections,
    ReportedClaimSections,
    Settings,
):
    """The assumptions of one basis in one segment, with the close's settings."""

    interest: Interest | None = None
    """Discounting. Needed by every benefit that is projected."""


class Segment(Assumptions):
    """Business with assumptions of its own. Any other key overrides the top level's, as in a basis."""

    description: str = ""
    """What the segment is, such as reinsurance received or an acquired block."""
    groups: tuple[str, ...] = ()
    """The ids of its groups."""
    policy_products: tuple[str, ...] = ()
    """The names of its individual products."""
    currency: str | None = None
    """The currency of its records, if not the book's."""
    exchange_rate: Annotated[Number, Field(gt=0)] | None = None
    """Units of the book's currency for one of the segment's, at the valuation date."""
