"""Why the liability moved, and how it depends on the assumptions."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import Line, line_segment, money, untotalled
from closebook_contracts.results.liabilities import CashFlows


class Movements(TableModel, key=("segment", "component", "position")):
    """From the previous close's statement liability to this one's. The steps before closing add up to it."""

    segment: str = line_segment()
    component: str = column(Kind.NAME, "The kind of liability or asset")
    position: int = column(Kind.INTEGER, "The step's place in the order")
    step: str = column(Kind.NAME, "The cause, from opening to closing")
    assumption: str = column(Kind.TEXT, "For a change of assumption: its key in basis.toml", optional=True)
    amount: Decimal = untotalled("The rise in the liability; for opening and closing, the liability")


class Transfers(Line, key=("segment", "benefit", "component", "valued_as", "group_id", "record_id")):
    """The step transfers of the movement, record by record, at the previous close's values."""

    valued_as: str = column(Kind.NAME, "The part of the valuation that made it")
    group_id: str = column(Kind.ID, "The group policy", optional=True)
    record_id: str = column(Kind.ID, "The claim, account or incurral period", optional=True)
    amount: Decimal = money("The rise in the liability; negative for what has left")


class ExpectedCashFlows(CashFlows):
    """What the previous close expected of this quarter, once restated for corrections and transfers."""


class SensitivityResults(TableModel, key=("position", "segment")):
    """The liability under each standard shock and on each further basis, against the basis that it starts from."""

    position: int = column(Kind.INTEGER, "The sensitivity's place in the order")
    sensitivity: str = column(Kind.TEXT, "The shock, or the name of the basis")
    starts_from: str = column(Kind.NAME, "The basis that it is measured against")
    segment: str = line_segment()
    base: Decimal = untotalled("The liability on that basis")
    liability: Decimal = untotalled("The liability under the sensitivity")
    change: Decimal = untotalled("The difference")


class Provisions(TableModel, key=("position", "segment")):
    """The provision for adverse deviations by assumption, as each margin is added in turn to the best estimate."""

    position: int = column(Kind.INTEGER, "The margin's place in the order")
    assumption: str = column(Kind.TEXT, "Its key in basis.toml; * stands for several products or benefits")
    segment: str = line_segment()
    amount: Decimal = money("The provision")


MOVEMENTS = Result("movements", Movements, "Movements", "Movements")
TRANSFERS = Result("transfers", Transfers, "Transfers")
EXPECTED_CASH_FLOWS = Result("expected_cash_flows", ExpectedCashFlows, "Expected cash flows")
PROVISIONS = Result("provisions", Provisions, "Provisions by assumption", "Sensitivities")
SENSITIVITIES = Result("sensitivities", SensitivityResults, "Sensitivities", "Sensitivities")
