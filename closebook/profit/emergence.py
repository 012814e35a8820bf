"""How a policy's profit emerges on each basis, and the premium that earns a margin."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from closebook.errors import InputError
from closebook.profit.case import ProfitCase
from closebook.profit.flows import discount_factors, expected_flows, liabilities

AMOUNTS = ("premiums", "claims", "expenses", "liability", "interest", "profit")


def with_premium(case: ProfitCase, premium: float) -> ProfitCase:
    """The case with this first premium. Given premiums and commission are scaled to it."""
    if given := case.cash_flows:
        if not given.premiums[0]:
            raise InputError(
                "cash_flows.premiums is scaled to solve for it, so its first figure cannot be 0."
            )
        scale = premium / given.premiums[0]
        scaled = {name: tuple(scale * x for x in getattr(given, name)) for name in ("premiums", "commission")}
        return case.model_copy(update={"cash_flows": given.model_copy(update=scaled), "solve": None})
    assert case.policy
    return case.model_copy(
        update={"policy": case.policy.model_copy(update={"annual_premium": premium}), "solve": None}
    )


def solve_premium(case: ProfitCase, margin: float = 0) -> float:
    """The first premium at which PV(profit) = margin x PV(premiums). Both are linear in it, so this is exact."""

    def shortfall(premium: float) -> float:
        flows = expected_flows(with_premium(case, premium))
        discount = discount_factors(case, len(flows.premiums))
        return float(flows.net_values(discount).sum() + margin * (flows.premiums * discount[:-1]).sum())

    needed = shortfall(0)
    trial = max(abs(needed), 1)
    gained = needed - shortfall(trial)
    if gained <= 1e-9 * trial:
        raise InputError("No premium will do: commission and the margin take all of it. Lower one of them.")
    if needed < 0:
        raise InputError("The policy fee alone earns more than the margin. Lower the fee, or give a premium.")
    return trial * needed / gained


def profit_test(cases: Mapping[str, ProfitCase]) -> pl.DataFrame:
    """`basis, year, step` and `AMOUNTS` per policy issued. The first case is the best estimate, and what happens.

    Interest = rate x (opening liability + premiums - outgo at the start), at the best estimate's forward rate.
    Profit = premiums - claims - expenses + interest - the increase in liability. Step 0 sets up the liability.
    """
    best = next(iter(cases.values()))
    if best.solve:
        premium = solve_premium(best, best.solve.margin)
        cases = {name: with_premium(case, premium) for name, case in cases.items()}
        best = with_premium(best, premium)
    flows = expected_flows(best)
    step = np.arange(len(flows.premiums) + 1)
    discount = discount_factors(best, len(flows.premiums))
    earned = discount[:-1] / discount[1:] - 1
    tables = []
    for name, case in cases.items():
        liability = liabilities(case, best, flows)
        interest = earned * (liability[:-1] + flows.premiums - flows.outgo_at_start)
        during = {
            "premiums": flows.premiums,
            "claims": flows.claims,
            "expenses": flows.expenses,
            "interest": interest,
        }
        profit = flows.premiums - flows.claims - flows.expenses + interest - np.diff(liability)
        table = pl.DataFrame(
            {
                "year": (step * best.step_months + 11) // 12,
                "step": step,
                **{column: np.append(0.0, amounts) for column, amounts in during.items()},
                "liability": liability,
                "profit": np.append(-liability[0], profit),
            }
        )
        tables.append(table.select(pl.lit(name).alias("basis"), "year", "step", *AMOUNTS))
    return pl.concat(tables)


def by_year(steps: pl.DataFrame) -> pl.DataFrame:
    """The result of `profit_test` with each year's flows added up, and its closing liability."""
    totals = (pl.col(name).last() if name == "liability" else pl.col(name).sum() for name in AMOUNTS)
    return steps.group_by("basis", "year", maintain_order=True).agg(totals)
