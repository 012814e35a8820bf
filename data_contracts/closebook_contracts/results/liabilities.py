"""The tables that every benefit lands in, all in the book's currency."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import line_segment, money, untotalled


class LineOnBasis(TableModel):
    basis: str = column(Kind.NAME, "The basis")
    segment: str = line_segment()
    benefit: str = column(Kind.NAME, "The benefit or product")
    component: str = column(Kind.NAME, "The kind of liability or asset")


class RecordValues(
    LineOnBasis, key=("basis", "segment", "benefit", "component", "valued_as", "group_id", "record_id")
):
    """The value of each claim, policy or account, by component. Assets are negative."""

    valued_as: str = column(Kind.NAME, "The part of the valuation that made it, such as ltd, waiver or ibnr")
    group_id: str = column(Kind.ID, "The group policy", optional=True)
    record_id: str = column(Kind.ID, "The claim, policy or incurral period", optional=True)
    member_id: str = column(Kind.ID, "The insured life", optional=True)
    amount_at_risk: Decimal = untotalled("The sum insured or monthly benefit", optional=True)
    amount: Decimal = money("The liability")
    lives: float = column(Kind.NUMBER, "How many lives the record stands for", optional=True)
    expected_deaths: float = column(Kind.NUMBER, "Deaths expected in the next quarter", optional=True)
    expected_terminations: float = column(
        Kind.NUMBER,
        "Recoveries or lapses expected in the next quarter, with deaths if not apart",
        optional=True,
    )


class Liabilities(LineOnBasis, key=("basis", "segment", "benefit", "component", "group_id")):
    """Every liability, and every asset as a negative: a basis's rows add up to its net liability."""

    group_id: str = column(Kind.ID, "The group policy", optional=True)
    amount: Decimal = money("The liability")


class CashFlows(LineOnBasis, key=("basis", "segment", "benefit", "component", "kind", "month", "in_advance")):
    """Expected cash flows. Outgo is positive and income negative."""

    kind: str = column(Kind.NAME, "The kind of flow, such as claims or expenses")
    month: int = column(Kind.INTEGER, "When it falls; 0 is due now", "months after the valuation date")
    in_advance: bool = column(
        Kind.FLAG, "Whether it falls as the next month opens, as premiums do", optional=True
    )
    amount: Decimal = money("The expected amount")
    present_value: Decimal = money("That amount as it enters the liability")


class BalanceSheet(TableModel, key=("segment", "component")):
    """Liabilities, and assets as negatives, by segment and component."""

    side: str = column(Kind.CODE, "The side of the balance sheet", codes=("liability", "asset"))
    segment: str = line_segment()
    component: str = column(Kind.NAME, "The kind of liability or asset")
    description: str = column(Kind.TEXT, "The component in words")
    best_estimate: Decimal = money("The value on the best estimate")
    provision: Decimal = money("The provision for adverse deviations: statement less best estimate")
    statement: Decimal = money("The value on the statement basis")
    previous: Decimal = money("That value at the previous close; blank at a first close", optional=True)
    change: Decimal = money("The increase since then", optional=True)


RECORD_VALUES = Result("record_values", RecordValues, "Values by record")
LIABILITIES = Result("liabilities", Liabilities, "Liabilities")
CASH_FLOWS = Result("cash_flows", CashFlows, "Cash flows")
BALANCE_SHEET = Result("balance_sheet", BalanceSheet, "Balance sheet", "Balance sheet")


class LiabilitiesByColumn(TableModel, key=("basis", "extract", "column", "value", "segment", "component")):
    """The records' gross values by each column of the company's own that a rate uses, and each in group_by."""

    basis: str = column(Kind.NAME, "The basis")
    extract: str = column(Kind.NAME, "The extract")
    column_: str = column(Kind.NAME, "The column that its records are grouped by", alias="column")
    value: str = column(
        Kind.TEXT, "The code or band; blank too for what no single record holds", optional=True
    )
    segment: str = line_segment()
    component: str = column(Kind.NAME, "The kind of liability or asset")
    records: int = column(Kind.INTEGER, "How many records")
    amount: Decimal = untotalled("Their value. Each column adds up to the extract's whole")


LIABILITIES_BY_COLUMN = Result(
    "liabilities_by_column", LiabilitiesByColumn, "Liabilities by the company's own columns", "Balance sheet"
)
