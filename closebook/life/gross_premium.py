"""The gross premium method: the value of benefits plus expenses, less premiums."""

from closebook.engine.kernel import ByName, Floats, Projection
from closebook.life.cash_flows import BENEFITS, COSTS, INCOME, UNIT_RETURN


def gross_premium_liability(projection: Projection) -> Floats:
    """Expenses include commission, and premiums include policy fees. Each flow's timing is in cash_flows.py.

    What units earn above the discount rate counts with premiums, since it pays for the benefits that it adds.
    """
    benefits_plus_expenses = projection.of(*BENEFITS, *COSTS)
    premiums = projection.of(*INCOME, UNIT_RETURN)
    return benefits_plus_expenses - premiums


def gross_premium_values(projection: Projection) -> ByName:
    """[policy]: the liability and its parts, as the workings show them."""
    return {
        "pv_premiums": projection.of(*INCOME),
        "pv_benefits": projection.of(*BENEFITS),
        "pv_expenses": projection.of(*COSTS),
        "gross_premium_liability": gross_premium_liability(projection),
    }
