"""Each cash flow of a policy: its own amount, times a unit flow that its cell shares."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from closebook.life.cells import next_bonus
from closebook.life.product import Product

INCOME = ("premiums", "fees")
BENEFITS = ("claims", "surrenders", "maturities")
COSTS = ("expenses", "commission")
# Kinds that are valued beside the cash flows, and are no cash themselves.
ACQUISITION, FUND_FEES, UNIT_RETURN = "acquisition", "fund_fees", "unit_return"

_YEAR, _DEATHS = pl.col("policy_year"), pl.col("death_rate")


@dataclass(frozen=True)
class Leg:
    """A flow of `amount` x `unit` x `due` for each policy in force at the start of a step."""

    kind: str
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
    """Whether it stops when premiums do. Only such a leg may depend on `premiums_per_year`."""
    at_sale: bool = False
    """Whether it is the initial expense, which is a cost of the sale and no service."""


def instalments_due(per_year: pl.Expr, step_months: int, *, arrears: bool = False) -> pl.Expr:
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


def premium_legs(product: Product, step_months: int) -> list[Leg]:
    """Premiums, policy fees and commission, at the start of the step in which an instalment is due."""
    due, scale = instalments_due(pl.col("premiums_per_year"), step_months), pl.col("premium_scale")
    legs = [Leg("premiums", premium_unit(), scale, due=due, with_premiums=True)]
    if product.policy_fee:
        legs.append(Leg("fees", pl.lit(product.policy_fee), pl.lit(1), due=due, with_premiums=True))
    if product.initial_commission or product.renewal_commission:
        rate = pl.when(_YEAR == 1).then(product.initial_commission).otherwise(product.renewal_commission)
        legs.append(Leg("commission", premium_unit(), scale * rate, due=due, with_premiums=True))
    return legs


def benefit_legs(product: Product, step_months: int, *, past: bool = False) -> list[Leg]:
    """Deaths, then surrenders by the survivors, at the end of a step; maturities; and annuity payments."""
    scale = pl.col("benefit_scale")
    if product.has_fund:
        return []
    if income := product.disability:
        cost = (1 - _DEATHS) * pl.col("incidence_rate") * pl.col("claim_annuity") * scale
        handling = benefit_unit() * income.claim_expense_rate * product.expense_multiplier
        return [Leg("claims", benefit_unit(), cost, "end"), Leg("expenses", handling, cost, "end")]
    if product.kind == "annuity":
        arrears = product.annuity.timing == "arrears"
        due = instalments_due(pl.lit(product.annuity.payments_per_year), step_months, arrears=arrears)
        return [Leg("claims", benefit_unit(), scale, "survival" if arrears else "start", due)]

    # Each part of the benefit: its amount, and its unit during a policy year and at that year's end.
    parts = [(benefit_unit(), scale, scale)]
    if bonus := product.bonus:
        first, during = bonus_unit(product, past=past), bonus.growth(_YEAR - 1)
        parts = [(benefit_unit() - first * during, scale, scale), (first, during, bonus.growth(_YEAR))]
    with_terminal = 1 + pl.col("terminal_rate")
    surrendering = (1 - _DEATHS) * pl.col("lapse_rate") * pl.col("surrender_rate")
    legs = []
    for amount, during, at_end in parts:
        if product.pays_on_death:
            legs.append(Leg("claims", amount, _DEATHS * during * with_terminal, product.claim_timing))
        if product.lapse and product.surrender_values:
            legs.append(Leg("surrenders", amount, surrendering * during, "end"))
        if product.matures:
            legs.append(Leg("maturities", amount, at_end * with_terminal, "maturity"))
    return legs


def expense_legs(product: Product, step_months: int, *, past: bool = False) -> list[Leg]:
    """Initial and renewal expenses at the start of a step, and claim expenses with their claims.

    In yearly steps the first year bears no renewal expense, and inflation starts after the second.
    """
    inflation, legs = product.expense_inflation, []
    prices = pl.lit(product.expense_multiplier)
    if product.initial_expense:
        initial = prices * product.initial_expense
        legs.append(Leg("expenses", initial, _YEAR == 1, due=pl.col("month") == 0, at_sale=True))
    if past:
        prices /= (1 + inflation) ** (pl.col("months_since_issue") / 12)
    if product.renewal_expense:
        share = (_YEAR > 1) / (1 + inflation) if step_months == 12 else pl.lit(step_months / 12)
        legs.append(Leg("expenses", prices * product.renewal_expense, share, inflation=inflation))
    each_claim = prices * product.claim_expense
    if product.claim_expense and product.pays_on_death:
        legs.append(Leg("expenses", each_claim, _DEATHS, product.claim_timing, inflation=inflation))
    if product.claim_expense and product.matures:
        legs.append(Leg("expenses", each_claim, pl.lit(1), "maturity", inflation=inflation))
    return legs


def acquisition_legs(product: Product, step_months: int) -> list[Leg]:
    """The part of commission and expenses that is the cost of acquisition, less any entry fees set against it."""
    terms, first_year = product.acquisition, _YEAR == 1
    if not terms or not product.carries_rates:
        return []
    share = pl.lit(product.initial_commission * (terms.costs != "expense"))
    if terms.net_of_entry_fees:
        share -= 1 - pl.col("invested_share")
    due = instalments_due(pl.col("premiums_per_year"), step_months)
    expense = product.initial_expense * product.expense_multiplier * (terms.costs != "commission")
    return [
        Leg(
            ACQUISITION,
            premium_unit(),
            pl.col("premium_scale") * share * first_year,
            due=due,
            with_premiums=True,
        ),
        Leg(ACQUISITION, pl.lit(expense), first_year, due=pl.col("month") == 0),
    ]


def all_legs(product: Product, step_months: int, *, past: bool = False) -> list[Leg]:
    """`past` is for a projection from issue up to now, whose policies have `months_since_issue`."""
    return [
        *premium_legs(product, step_months),
        *benefit_legs(product, step_months, past=past),
        *expense_legs(product, step_months, past=past),
        *acquisition_legs(product, step_months),
    ]
