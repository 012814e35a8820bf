"""Each cash flow of a policy: its own amount, times a unit flow that its cell shares."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from closebook.engine.kernel import Floats
from closebook.life.cells import next_bonus
from closebook.life.product import Product
from closebook.life.riders import claim_rate

INCOME = ("premiums", "fees")
BENEFITS = ("claims", "surrenders", "maturities")
COSTS = ("expenses", "commission")
# Kinds that are valued beside the cash flows, and are no cash themselves.
ACQUISITION, FUND_FEES, UNIT_RETURN = "acquisition", "fund_fees", "unit_return"
COVER, REPAID, FUND_GROWTH = "cover", "repaid", "fund_growth"
"""The benefit in force; the part of claims that would have been paid whatever happened; what funds earn before fees."""
INITIAL_EXPENSE, SURRENDER_EXPENSE = "expenses.initial", "expenses.surrender"

_YEAR, _DEATHS = pl.col("policy_year"), pl.col("death_rate")


@dataclass(frozen=True)
class CashFlow:
    """A flow of `amount` x `unit` x `due` for each policy in force at the start of a step."""

    name: str
    """Its kind, and after a dot its part, if a policy may have several of that kind."""
    amount: pl.Expr
    """From the policy's columns."""
    unit: pl.Expr
    """From the columns of `Cells.years`, with a step's `death_rate` and `lapse_rate`."""
    timing: Literal["start", "end", "survival", "maturity"] = "start"
    """`survival` is paid to those alive at the step's end, and `maturity` to those in force at the term's."""
    due: pl.Expr = field(default_factory=lambda: pl.lit(1.0))
    """From the cell's keys and `month`: that of the policy year, from 0, in which the step starts."""
    inflation: float = 0
    """Growth a year from time zero."""
    with_premiums: bool = False
    """Whether it stops when premiums do. Only such a flow may depend on `premiums_per_year`."""

    def in_steps(self, by_time: Floats) -> Floats:
        """From a figure at each step's start and after the last, that at the time of this flow in each step."""
        return by_time[..., :-1] if self.timing == "start" else by_time[..., 1:]


def instalments_due(per_year: pl.Expr, step_months: int | pl.Expr, *, arrears: bool = False) -> pl.Expr:
    """The share of a year's instalments that fall within the step."""

    def due_by(month: pl.Expr) -> pl.Expr:
        return (month * per_year + (0 if arrears else 11)) // 12

    return (due_by(pl.col("month") + step_months) - due_by(pl.col("month"))) / per_year


def premium_unit() -> pl.Expr:
    """The premium for a premium scale of 1."""
    return pl.col("annual_premium") / pl.col("premium_scale_now")


def benefit_unit() -> pl.Expr:
    """The sum insured and declared bonuses, for a benefit scale of 1."""
    return (pl.col("sum_insured") + pl.col("declared_bonus")) / pl.col("benefit_scale_now")


def bonus_unit(product: Product, *, past: bool) -> pl.Expr:
    """What multiplies `Bonus.growth`: enough for the next bonus, or looking back, for those declared."""
    assert product.bonus
    so_far, next_year = product.bonus.growth(_YEAR - 1), product.bonus.growth(_YEAR)
    if past:
        return pl.when(_YEAR > 1).then(pl.col("declared_bonus") / so_far).otherwise(0)
    return next_bonus(product) / (next_year - so_far)


def premium_flows(product: Product, step_months: int) -> list[CashFlow]:
    """Premiums, policy fees and commission, at the start of the step in which an instalment is due."""
    due, scale = instalments_due(pl.col("premiums_per_year"), step_months), pl.col("premium_scale")
    flows = [CashFlow("premiums", premium_unit(), scale, due=due, with_premiums=True)]
    if product.policy_fee:
        flows.append(CashFlow("fees", pl.lit(product.policy_fee), pl.lit(1), due=due, with_premiums=True))
    if product.flat_extra:
        insured, extra = pl.col("sum_insured") / pl.col("benefit_scale_now"), pl.col("flat_extra_rate")
        flows.append(
            CashFlow("fees.flat_extra", insured, extra * pl.col("benefit_scale"), due=due, with_premiums=True)
        )
    if product.initial_commission or product.renewal_commission:
        rate = pl.when(_YEAR == 1).then(product.initial_commission).otherwise(product.renewal_commission)
        flows.append(CashFlow("commission", premium_unit(), scale * rate, due=due, with_premiums=True))
    return flows


def benefit_parts(product: Product, *, past: bool = False) -> dict[str, tuple[pl.Expr, pl.Expr, pl.Expr]]:
    """Each part of a lump sum: its amount, and its unit during a policy year and at that year's end."""
    scale = pl.col("benefit_scale")
    if not (bonus := product.bonus):
        return {"basic": (benefit_unit(), scale, scale)}
    first, during = bonus_unit(product, past=past), bonus.growth(_YEAR - 1)
    return {
        "basic": (benefit_unit() - first * during, scale, scale),
        "bonus": (first, during, bonus.growth(_YEAR)),
    }


def benefit_flows(product: Product, step_months: int, *, past: bool = False) -> list[CashFlow]:
    """Deaths, then surrenders by the survivors, at the end of a step; maturities; and annuity payments."""
    scale = pl.col("benefit_scale")
    if product.has_fund:
        return []
    if income := product.disability:
        cost = (1 - _DEATHS) * pl.col("incidence_rate") * pl.col("claim_annuity") * scale
        handling = benefit_unit() * income.claim_expense_rate * product.expense_multiplier
        return [
            CashFlow("claims", benefit_unit(), cost, "end"),
            CashFlow("expenses.handling", handling, cost, "end"),
        ]
    if product.kind == "annuity":
        arrears = product.annuity.timing == "arrears"
        due = instalments_due(pl.lit(product.annuity.payments_per_year), step_months, arrears=arrears)
        paying = scale * (pl.col("deferral_years") < _YEAR)
        return [CashFlow("claims", benefit_unit(), paying, "survival" if arrears else "start", due)]

    with_terminal = 1 + pl.col("terminal_rate")
    surrendering = (1 - _DEATHS) * pl.col("lapse_rate") * pl.col("surrender_rate")
    flows, claiming = [], claim_rate(product.kind, step_months)
    for part, (amount, during, at_end) in benefit_parts(product, past=past).items():
        if product.pays_lump_sums:
            flows.append(
                CashFlow(f"claims.{part}", amount, claiming * during * with_terminal, product.claim_timing)
            )
        if product.lapse and product.surrender_values:
            flows.append(CashFlow(f"surrenders.{part}", amount, surrendering * during, "end"))
        if product.matures:
            flows.append(CashFlow(f"maturities.{part}", amount, at_end * with_terminal, "maturity"))
    return flows


def expense_flows(product: Product, step_months: int, *, past: bool = False) -> list[CashFlow]:
    """Initial and renewal expenses at the start of a step, and claim expenses with their claims.

    In yearly steps the first year bears no renewal expense, and inflation starts after the second.
    """
    inflation, flows = product.expense_inflation, []
    prices = pl.lit(product.expense_multiplier)
    if product.initial_expense:
        initial = prices * product.initial_expense
        flows.append(CashFlow(INITIAL_EXPENSE, initial, _YEAR == 1, due=pl.col("month") == 0))
    if past:
        prices /= (1 + inflation) ** (pl.col("months_since_issue") / 12)
    if product.renewal_expense:
        share = (_YEAR > 1) / (1 + inflation) if step_months == 12 else pl.lit(step_months / 12)
        flows.append(
            CashFlow("expenses.renewal", prices * product.renewal_expense, share, inflation=inflation)
        )
    each_claim = prices * product.claim_expense
    if product.claim_expense and product.pays_lump_sums:
        claiming = claim_rate(product.kind, step_months)
        flows.append(
            CashFlow("expenses.death", each_claim, claiming, product.claim_timing, inflation=inflation)
        )
    if product.claim_expense and product.matures:
        flows.append(CashFlow("expenses.maturity", each_claim, pl.lit(1), "maturity", inflation=inflation))
    if product.surrender_expense:
        each, lapsing = prices * product.surrender_expense, (1 - _DEATHS) * pl.col("lapse_rate")
        if product.disability:
            lapsing *= 1 - pl.col("incidence_rate")
        flows.append(CashFlow(SURRENDER_EXPENSE, each, lapsing, "end", inflation=inflation))
    return flows


def acquisition_flows(product: Product, step_months: int) -> list[CashFlow]:
    """The part of commission and expenses that is the cost of acquisition, less any entry fees set against it."""
    terms, first_year = product.acquisition, _YEAR == 1
    if not terms or not product.carries_rates:
        return []
    share = pl.lit(product.initial_commission * (terms.costs != "expense"))
    if terms.net_of_entry_fees:
        share -= 1 - pl.col("invested_share")
    due = instalments_due(pl.col("premiums_per_year"), step_months)
    expense = product.initial_expense * product.expense_multiplier * (terms.costs != "commission")
    commission = pl.col("premium_scale") * share * first_year
    return [
        CashFlow(f"{ACQUISITION}.commission", premium_unit(), commission, due=due, with_premiums=True),
        CashFlow(f"{ACQUISITION}.expense", pl.lit(expense), first_year, due=pl.col("month") == 0),
    ]


def all_cash_flows(product: Product, step_months: int, *, past: bool = False) -> list[CashFlow]:
    """`past` is for a projection from issue up to now, whose policies have `months_since_issue`."""
    return [
        *premium_flows(product, step_months),
        *benefit_flows(product, step_months, past=past),
        *expense_flows(product, step_months, past=past),
        *acquisition_flows(product, step_months),
    ]
