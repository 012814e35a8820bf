"""Deferred acquisition costs, and tax values that are worked out elsewhere."""

from datetime import date

from closebook_contracts.columns import Kind, column, share
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import not_after
from closebook_contracts.extract_model import ExtractModel


class AcquisitionCosts(ExtractModel, key=("cost_id",)):
    """One row per cost of acquiring a group that is deferred."""

    cost_id: str = column(Kind.ID, "The cost; it keeps its id from close to close")
    group_id: str = column(Kind.ID, "The group policy, whose margins must recover it")
    start_date: date = column(Kind.DATE, "Amortisation begins with this month")
    amount: float = column(Kind.MONEY, "The cost as first deferred", low=0)
    amortisation_months: int = column(Kind.INTEGER, "The period of amortisation", "months", low=1, high=600)
    method: str = column(
        Kind.CODE,
        "Evenly over time, or in step with the group's premium",
        default="straight_line",
        codes=("straight_line", "premium"),
    )
    written_down_share: float = share(
        "The share lost to earlier write-downs; if blank, as the previous close left it"
    )


class TaxValues(ExtractModel, key=("segment", "benefit", "component")):
    """One row per line of the balance sheet whose value for tax is given, in place of the rules in [tax]."""

    segment: str = column(Kind.ID, "The named segment, if the line is in one", optional=True)
    benefit: str = column(Kind.NAME, "The benefit or product, as in the liabilities table")
    component: str = column(Kind.NAME, "The component, as in the liabilities table")
    tax_value: float = column(
        Kind.MONEY, "The value for tax, in the segment's currency; negative for an asset"
    )


ACQUISITION_COSTS = Extract("acquisition_costs", AcquisitionCosts, dated_rules=[not_after("start_date")])
TAX_VALUES = Extract("tax_values", TaxValues)
