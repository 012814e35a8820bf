"""Events that a catastrophe cover may pay for."""

from datetime import date

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import ExtractModel


class Catastrophes(ExtractModel, key=("treaty", "event_id")):
    """One row per event and catastrophe treaty. The claims themselves belong in the claim extracts as well."""

    treaty: str = column(Kind.ID, "The treaty, as basis.toml names it")
    event_id: str = column(Kind.ID, "The event")
    event_date: date = column(Kind.DATE, "The date of the event")
    lives: int = column(Kind.INTEGER, "How many insured lives it involved", low=1)
    claims: float = column(Kind.MONEY, "Its claims, paid and unpaid, net of earlier treaties", low=0)


CATASTROPHES = Extract("catastrophes", Catastrophes)
