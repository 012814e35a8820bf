"""What groups of contracts received and paid in the quarter."""

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import ExtractModel

CASH_KINDS = ("premiums", "acquisition", "claims", "expenses", "investment")
UNDERLYING_RETURN = "underlying_return"
_ALIASES = {"premium": "premiums", "claim": "claims", "expense": "expenses"}


class ActualCashFlows(ExtractModel, key=("portfolio", "cohort", "profitability", "kind"), unique=False):
    """The quarter's cash from the ledger, for IFRS 17. It replaces what the other extracts or the estimates give."""

    portfolio: str = column(Kind.ID, "The portfolio, or the whole name of a group, as in ifrs17_groups")
    cohort: int = column(Kind.INTEGER, "The cohort, if the row is not for all of them", optional=True)
    profitability: str = column(Kind.NAME, "Likewise, such as onerous or remaining", optional=True)
    kind: str = column(
        Kind.CODE,
        "What was received or paid; investment is investment components, and underlying_return is not cash",
        codes=(*CASH_KINDS, UNDERLYING_RETURN),
        aliases=_ALIASES,
    )
    amount: float = column(
        Kind.MONEY, "In the portfolio's currency, and positive for income and outgo alike. Rows are added up"
    )


ACTUAL_CASH_FLOWS = Extract("actual_cash_flows", ActualCashFlows)
