"""From individual policies to the funds whose guarantees are simulated."""

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats, total_of
from closebook.life.asset_share import asset_shares
from closebook.life.cash_flows import BENEFITS, COSTS, INCOME, CashFlow, all_cash_flows
from closebook.life.cells import Cells
from closebook.life.product import Product
from closebook.life.projector import Projector
from closebook.rates.interest import Interest
from closebook.stochastic.economy import forward_paths
from closebook.stochastic.funds import FundGuarantees, Funds

DEATH, LAPSE, MATURITY = range(3)
"""The ways of leaving, along the last axis of `exit_chances`."""


def model_points(policies: pl.DataFrame, size: pl.Expr, order: list[pl.Expr], most: int) -> pl.DataFrame:
    """At most `most` of the policies, with `policy_count` raised so that their total `size` is that of all.

    They are lined up in `order`, and one is taken at every equal step of size.
    """
    policies = policies.filter(size * pl.col("policy_count") > 0)
    if policies.height <= most:
        return policies.sort("policy_id")
    policies = policies.sort(*order, "policy_id")
    sizes = policies.select(size * pl.col("policy_count")).to_series().to_numpy()
    step = sizes.sum() / most
    rows, taken = np.unique(
        np.searchsorted(np.cumsum(sizes), step * (np.arange(most) + 0.5)), return_counts=True
    )
    return policies[rows].with_columns(pl.col("policy_count") * pl.Series(taken * step / sizes[rows]))


def months_left() -> pl.Expr:
    return 12 * pl.col("term_years") - pl.col("duration_months")


def exit_chances(cells: Cells) -> tuple[Floats, Floats]:
    """The chance of being in force at the start of each [policy, month], and of then dying, lapsing or maturing."""
    each = 1 / pl.col("policy_count")
    steps = Projector(
        cells,
        [
            CashFlow("claims", each, pl.col("death_rate"), "end"),
            CashFlow("maturities", each, pl.lit(1), "maturity"),
        ],
    ).by_step()
    deaths, maturities = steps.flows["claims"], steps.flows["maturities"]
    running = np.arange(deaths.shape[1]) < cells.policies.select(months_left()).to_numpy()
    lapses = np.where(running, 1 - steps.survival - deaths, 0)
    in_force = np.ones_like(deaths)
    in_force[:, 1:] = np.cumprod(steps.survival[:, :-1], axis=1)
    return in_force, np.stack([deaths, np.where(lapses > 1e-14, lapses, 0), maturities], axis=-1)


def participating_guarantees(
    name: str,
    policies: pl.DataFrame,
    product: Product,
    equity_share: float,
    interest: Interest,
    most: int,
    future_surrender_profits: bool = False,
) -> FundGuarantees | None:
    """A policy is paid its asset share, or the sum insured and reversionary bonuses if they are more.

    `policies` are from `closebook.life.policies.prepare`. Bonuses go on at the assumed rate in every scenario.
    The asset share is charged for death cover as on the valuation curve, and that curve's cost is already booked.
    With `future_surrender_profits`, a lapse is paid its surrender value, and those who stay share the difference.
    """
    assert product.bonus, "stochastic_inputs has passed"
    assert product.retrospective, "stochastic_inputs has passed"
    benefit = pl.col("sum_insured") + pl.col("declared_bonus")
    running = policies.filter(pl.col("duration_months") > 0, months_left() > 0)
    chosen = model_points(running, benefit, [months_left() // 60, pl.col("duration_months")], most)
    if chosen.is_empty():
        return None
    cells, count = Cells(chosen, product), chosen.height
    promised = product.model_copy(update={"bonus": product.bonus.model_copy(update={"terminal_rate": None})})
    flows = Projector(Cells(chosen, promised), all_cash_flows(promised, 1)).by_step().flows
    in_force, leaving = exit_chances(cells)
    paid = np.stack([total_of(flows, kind) for kind in BENEFITS], axis=-1)
    guaranteed = np.divide(paid, leaving, out=np.zeros_like(paid), where=leaving > 0)
    opening = asset_shares(cells, product.retrospective, 1)
    contributions = total_of(flows, *INCOME) - total_of(flows, *COSTS)
    kept = np.ones_like(contributions)
    if future_surrender_profits:
        # With k lapses for each policy that stays, the next month opens with share + k x (share - surrender value).
        staying = 1 - leaving[:, :-1, :MATURITY].sum(axis=-1)
        lapses = np.divide(leaving[:, :-1, LAPSE], staying, out=np.zeros_like(staying), where=staying > 1e-14)
        kept[:, 1:] += lapses
        contributions[:, 1:] = (contributions[:, 1:] - lapses * guaranteed[:, :-1, LAPSE]) / kept[:, 1:]
        guaranteed[:, :-1, LAPSE] *= lapses == 0
    central, share = forward_paths(interest, kept.shape[1]), opening
    for month, cash in enumerate(central.cash[:, 0]):
        growth = cash * kept[:, month]
        at_risk = np.maximum(guaranteed[:, month, DEATH] - (share + contributions[:, month]) * growth, 0)
        contributions[:, month] -= leaving[:, month, DEATH] * at_risk / growth
        share = (share + contributions[:, month]) * growth
    funds = Funds(
        equity_share,
        opening,
        chosen.select(months_left()).to_series().to_numpy(writable=True),
        np.full(count, 12),
        kept,
        np.zeros(count),
        contributions,
        in_force[..., None] * leaving,
        guaranteed,
    )
    return FundGuarantees(name, funds, funds.guarantee_costs(central)[:, 0].tolist())
