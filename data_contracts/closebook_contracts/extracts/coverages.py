"""What each group is covered for, and the premium that it has earned."""

from datetime import date

from closebook.refunds.arrangements import ARRANGEMENTS
from closebook_contracts.columns import Kind, column, optional_amount, optional_date, share
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order, left_for_later
from closebook_contracts.extract_model import ExtractModel, OfCoverage

_SPELLINGS = {
    "fully pooled": "pooled",
    "prospectively rated": "prospective",
    "refund accounting": "refund",
    "retrospective premium": "retrospective",
    "administrative services only": "aso",
}


class Coverages(ExtractModel, key=("group_id", "benefit")):
    """One row per group and benefit."""

    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The company's name for the benefit; ltd is long-term disability")
    arrangement: str = column(Kind.CODE, "The financial arrangement", codes=ARRANGEMENTS, aliases=_SPELLINGS)
    annual_premium: float = column(
        Kind.MONEY, "Premium in force at the valuation date", "currency a year", low=0
    )
    effective_date: date = optional_date("The first day of cover")
    termination_date: date = optional_date("The last day of cover, if it has ended or will")
    face_amount: float = optional_amount("Sums insured in force")
    documented: bool = column(Kind.FLAG, "Whether a signed financial agreement is on file", optional=True)
    administrator: str = column(
        Kind.ID, "The third party that administers the coverage; blank if none does", optional=True
    )
    self_administered: bool = column(
        Kind.FLAG, "Whether the policyholder keeps the members' records", default=False
    )
    grace_days: int = column(
        Kind.INTEGER, "How long a premium may be overdue", "days", optional=True, low=0, high=366
    )
    hold_harmless: bool = column(
        Kind.FLAG, "Adds a hold harmless agreement to another arrangement", default=False
    )
    collection_rate: float = share(
        "The share of what the policyholder owes by contract that will be collected; "
        "replaces refunds.collection_rate"
    )
    margin_rate: float = column(
        Kind.RATE,
        "The margin in future premiums, as a share of them; replaces future_margins.margin_rate",
        optional=True,
        low=-1,
        high=1,
    )

    _rules = (in_order("effective_date", "termination_date"),)


class Premiums(OfCoverage, key=("group_id", "benefit", "month"), unique=False):
    """Premium earned, by group, benefit and month. Several rows for one month are added."""

    month: date = column(Kind.MONTH, "The month in which the premium was earned")
    amount: float = column(Kind.MONEY, "Premium earned; negative for a correction")


COVERAGES = Extract("coverages", Coverages)
PREMIUMS = Extract("premiums", Premiums, dated_rules=[left_for_later("month", "amount")])
