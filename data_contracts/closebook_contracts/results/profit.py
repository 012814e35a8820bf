"""Individual policies: their margins, and the profit that they make and are expected to make."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money, named_segment, untotalled

_SECTION = "Individual life"


class ProfitMargins(ByBasis, key=("basis", "segment", "product")):
    """Margins and deferred acquisition costs by product, with the rates that the next close carries on."""

    product: str = column(Kind.NAME, "The product")
    product_group: str = column(Kind.TEXT, "The products that share its rates")
    carrier: str = column(
        Kind.CODE, "The profit carrier, in proportion to which profit is released", optional=True
    )
    carrier_value: Decimal = untotalled("The carrier's present value", optional=True)
    margin_rate: float = column(Kind.RATE, "The margin, as a share of the carrier", optional=True)
    opening_margin: Decimal = money("The margin at the previous close", optional=True)
    new_business: Decimal = money("The margin set at this close; below zero, a loss", optional=True)
    respread: Decimal = money("The gain from changes of non-economic assumptions", optional=True)
    profit_margin: Decimal = money("The value of future profit margins", optional=True)
    loss_recognised: Decimal = money("The loss recognised at this close; below zero, one that is reversed")
    losses_to_date: Decimal = money("The losses recognised, added over all closes")
    loss_carried: Decimal = money("The loss that has not run off, which a gain must first reverse")
    loss_rate: float = column(Kind.RATE, "The loss that runs off, as a share of the carrier", optional=True)
    recovery_rate: float = column(
        Kind.RATE, "The share of the carrier that recovers acquisition costs", optional=True
    )
    deferred_costs: Decimal = money("Acquisition costs still to be recovered", optional=True)
    written_down: Decimal = money(
        "The part of the loss recognised that is a write-down of the DAC asset", optional=True
    )


class _Product(TableModel):
    segment: str = named_segment()
    product: str = column(Kind.NAME, "The product")


class _Business(_Product):
    business: str = column(
        Kind.CODE, "in_force: all policies, from now. new_business: this quarter's, from issue"
    )


class ProfitSignatures(_Business, key=("segment", "product", "business", "year")):
    """Expected profit by product and year: best estimate cash flows against the statement liability."""

    year: int = column(
        Kind.INTEGER, "The year, counted from the valuation date or from issue; 0 is the start"
    )
    premiums: Decimal = money("Premiums and policy fees")
    claims: Decimal = money("All benefits")
    expenses: Decimal = money("Expenses and commission")
    interest: Decimal = money("Interest on the liability and the cash flows")
    liability: Decimal = untotalled("The liability at the year's end, net of deferred costs")
    profit: Decimal = money("Income less outgo less the increase in liability")
    non_unit_cash_flow: Decimal = money("The profit if only the funds were held", optional=True)
    capital: Decimal = untotalled("What the distributable basis holds beyond the liability", optional=True)
    distributable_profit: Decimal = money(
        "The profit on that basis; in year 0, the capital now tied up", optional=True
    )


class ProfitMeasures(_Business, key=("segment", "product", "business")):
    """What each product's expected profit is worth, at the risk discount rate."""

    pv_premiums: Decimal = untotalled("The present value of premiums")
    pv_profit: Decimal = untotalled("The present value of profit")
    pv_profit_earned: Decimal = untotalled("The present value of profit at the earned rate")
    margin: float = column(Kind.RATE, "The value of profit over that of premiums", optional=True)
    irr: float = column(Kind.RATE, "The internal rate of return, if there is just one", optional=True)
    payback_years: float = column(
        Kind.NUMBER, "When discounted profit has repaid the strain", "years", optional=True
    )
    capital_strain: Decimal = untotalled("The capital strain: the largest cumulative loss")
    pv_distributable: Decimal = untotalled("The present value of distributable profit", optional=True)
    cost_of_capital: Decimal = untotalled(
        "The value of profit less that of distributable profit", optional=True
    )
    planned_next_quarter: Decimal = money("The profit expected in the next three months", optional=True)


class PolicyProfit(_Product, key=("segment", "product")):
    """The quarter's profit on the statement basis, for each product in policy_accounts."""

    income: Decimal = money("Premiums and investment income")
    outgo: Decimal = money("Claims and expenses")
    liability_increase: Decimal = money(
        "The increase in the liability since the previous close, net of deferred costs"
    )
    profit: Decimal = money("Income less outgo less that increase")
    planned_profit: Decimal = money("What the previous close expected of its policies", optional=True)
    experience_profit: Decimal = money(
        "The rest: experience, new business and changes of assumptions", optional=True
    )


PROFIT_MARGINS = Result("profit_margins", ProfitMargins, "Profit margins and deferred costs", _SECTION)
PROFIT_SIGNATURES = Result("profit_signatures", ProfitSignatures, "Profit signatures")
PROFIT_MEASURES = Result("profit_measures", ProfitMeasures, "The value of future profit", "Profit")
POLICY_PROFIT = Result("policy_profit", PolicyProfit, "Profit of the quarter", "Profit")
