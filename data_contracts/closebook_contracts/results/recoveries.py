"""Claims that policyholders bear, deferred acquisition costs and deferred tax."""

from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money, named_segment

_SECTION = "Recoveries and tax"


class _InSegment(TableModel):
    segment: str = named_segment()


class PolicyholderClaims(ByBasis, key=("basis", "group_id", "benefit", "component")):
    """Claim liabilities that a policyholder will bear, under a hold harmless or minimum premium agreement."""

    group_id: str = column(Kind.ID, "The group policy")
    benefit: str = column(Kind.NAME, "The benefit")
    component: str = column(Kind.NAME, "The line of the balance sheet")
    claims_liability: Decimal = money("The liability that the agreement concerns, held in full")
    borne: Decimal = money("What the policyholder bears, after any allowance for its credit")


class MarginTest(_InSegment, key=("group_id",)):
    """Each group's future margins, and what is to be recovered from them. A deficit comes first."""

    group_id: str = column(Kind.ID, "The group policy")
    future_margins: Decimal = money("The present value of margins beyond the term of the liability")
    used_by_deficit: Decimal = money("The part that the recoverable deficit relies on")
    used_by_dac: Decimal = money("The part that deferred acquisition costs rely on")
    unused: Decimal = money("What is left")


class DeferredCosts(_InSegment, key=("group_id", "cost_id")):
    """Each deferred acquisition cost."""

    group_id: str = column(Kind.ID, "The group policy")
    cost_id: str = column(Kind.ID, "The cost")
    amount: Decimal = money("The cost as first deferred")
    unamortised: Decimal = money("What amortisation and earlier write-downs have left")
    write_down: Decimal = money("Written off at this close, because future margins cannot recover it")
    dac: Decimal = money("The asset")
    written_down_share: float = column(Kind.RATE, "The share lost to all write-downs so far")


class DeferredTax(_InSegment, key=("segment", "benefit", "component")):
    """Each line whose value for tax has a rule of its own. All others are taxed at their statement value."""

    benefit: str = column(Kind.NAME, "The benefit or product")
    component: str = column(Kind.NAME, "The kind of liability or asset")
    rule: str = column(
        Kind.CODE, "Where the tax value comes from", codes=("health_reserve", "cfr_limit", "given")
    )
    statement_value: Decimal = money("The value on the statement basis")
    tax_value: Decimal = money("The value for tax")
    difference: Decimal = money("Statement less tax value: a future deduction")
    deferred_tax: Decimal = money("The tax on it; negative for an asset")
    not_recognised: Decimal = money("The saving in tax that is not recoverable")


POLICYHOLDER_CLAIMS = Result(
    "policyholder_claims", PolicyholderClaims, "Claims borne by policyholders", _SECTION
)
MARGIN_TEST = Result("margin_test", MarginTest, "Future margins", _SECTION)
DEFERRED_COSTS = Result("deferred_costs", DeferredCosts, "Deferred acquisition costs", _SECTION)
DEFERRED_TAX = Result("deferred_tax", DeferredTax, "Deferred tax", _SECTION)
