"""The value of another model's cash flows."""

from decimal import Decimal

from closebook.accounting.other_models import VALUES
from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money


class ModelledLiabilities(ByBasis, key=("basis", "segment", "benefit", "group_id")):
    """The present values of the cash flows in liability_cash_flows."""

    benefit: str = column(Kind.NAME, "The benefit or product")
    group_id: str = column(Kind.ID, "The group policy", optional=True)
    flows_of: str = column(Kind.NAME, "The basis whose cash flows were discounted")
    pv_benefits: Decimal = money("The present value of claims, surrenders, maturities and refunds")
    pv_expenses: Decimal = money("The present value of expenses and commission")
    pv_premiums: Decimal = money("The present value of premiums")
    liability: Decimal = money("Benefits plus expenses less premiums, rounded once")


MODELLED_LIABILITIES = Result(VALUES, ModelledLiabilities, "Business projected by other models", "Cash flows")
