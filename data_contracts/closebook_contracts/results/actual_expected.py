"""The quarter's deaths and terminations."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import Line, count_of_lives, money, untotalled


class RecordExits(Line, key=("segment", "benefit", "component", "group_id", "record_id")):
    """Each record that was in force at the previous close, and stands for fewer lives or none at this one."""

    group_id: str = column(Kind.ID, "The group policy", optional=True)
    record_id: str = column(Kind.ID, "The claim, certificate or policy")
    cause: str = column(
        Kind.CODE,
        "Why it left. Termination is recovery or lapse; other is a claim declined, settled or recurred",
        codes=("death", "termination", "expiry", "other", "excluded"),
    )
    lives: float = count_of_lives("The lives that left")
    amount_at_risk: Decimal = untotalled(
        "Their sum insured or monthly benefit at the previous close", optional=True
    )
    amount: Decimal = money("The best estimate liability of the lives that left, at the previous close")


class CountedExits(TableModel):
    lives: float = count_of_lives("In force at the previous close, without undecided claims")
    expected_deaths: float = count_of_lives(
        "Blank where deaths are counted among terminations", optional=True
    )
    actual_deaths: float = count_of_lives("The lives that are known to have died", optional=True)
    death_ratio: float = column(Kind.RATE, "Actual over expected deaths", optional=True)
    expected_terminations: float = count_of_lives(
        "Recoveries or lapses, with any deaths that are not counted separately"
    )
    actual_terminations: float = count_of_lives("The lives that actually left for those causes")
    termination_ratio: float = column(Kind.RATE, "Actual over expected terminations", optional=True)


class ActualExpected(CountedExits, Line, key=("segment", "benefit", "component")):
    """The quarter's exits against the previous close's best estimate. Undecided claims are left out."""

    other_exits: float = count_of_lives("Those that expired or were settled")


RECORD_EXITS = Result("record_exits", RecordExits, "Records that left")
ACTUAL_EXPECTED = Result("actual_expected", ActualExpected, "Actual against expected", "Experience")
