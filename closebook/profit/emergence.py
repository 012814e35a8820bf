"""How a policy's profit emerges on each basis, and the premium that earns a margin."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.life.margins import MarginRates, Totals, opening_rates, rates_at_issue, rates_for, respread
from closebook.profit.case import Cases, ProfitCase
from closebook.profit.flows import Flows, profits, signature
from closebook.profit.outlook import Outlook, discount_factors, expected_flows, outlook, step_count
from closebook.profit.run_off import Values, booked
from closebook.rates.interest import Interest

AMOUNTS = ("premiums", "claims", "expenses", "liability", "interest", "profit")
_AT_THE_END = (
    *("liability", "gross_premium_liability", "unit_reserve", "carrier_value"),
    *("profit_margin", "deferred_costs", "loss_carried", "capital"),
)
_NOT_MONEY = ("basis", "year", "step", "in_force", "margin_rate", "recovery_rate", "earned_discount")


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
    """The first premium at which PV(profit) = margin x PV(premiums), at the pricing rate if there is one.

    It takes secant steps. Without a fund both are linear in the premium, so the first is exact.
    """
    if case.solve and case.solve.rate is not None:
        case = case.model_copy(update={"interest": Interest.model_validate({"rate": case.solve.rate})})
    steps = step_count([with_premium(case, 1)])
    discount = discount_factors(case, steps)

    def shortfall(premium: float) -> float:
        priced = with_premium(case, premium)
        flows = expected_flows(priced, steps)
        outgo = priced.expense_before_issue + flows.net_values(discount).sum()
        return float(outgo + margin * (flows.premiums * discount[:-1]).sum())

    before, needed = 0.0, shortfall(0)
    premium = max(abs(needed), 1)
    for _ in range(50):
        gap = shortfall(premium)
        slope = (needed - gap) / (premium - before)
        if slope <= 1e-9:
            break
        if not before and needed < 0:
            raise InputError(
                "The policy fee alone earns more than the margin. Lower the fee, or give a premium."
            )
        before, needed, premium = premium, gap, max(premium + gap / slope, premium / 1e6)
        if abs(premium - before) <= 1e-10 * max(before, 1):
            return premium
    raise InputError(
        "No premium can earn this margin: with commission, it takes the whole premium. Lower one of them."
    )


def profit_test(cases: Cases | Mapping[str, ProfitCase]) -> pl.DataFrame:
    """`basis, year, step`, `AMOUNTS` and their workings, per policy issued. The first case is the best estimate.

    Step 0 sets up the liability. A column that does not apply to a basis is null.
    """
    cases = cases if isinstance(cases, Cases) else Cases(cases)
    if solve := cases.best.solve:
        premium = solve_premium(cases.best, solve.margin)
        cases = _each(cases, lambda case: with_premium(case, premium))
    every = [cases, *([cases.revised] if cases.revised else [])]
    steps = step_count([case for some in every for case in (*some.bases.values(), some.happening)])
    planned = _run(_as_planned(cases), steps)
    actual = _run(cases, steps) if cases.experience else planned
    tables = {}
    for name, table in actual.items():
        plan = planned[name]
        survivors = pl.when(plan["in_force"] > 0).then(pl.col("in_force") / plan["in_force"]).otherwise(1)
        expected = survivors * (plan["profit"] - plan["assumption_change"])
        tables[name] = table.with_columns(
            basis=pl.lit(name),
            planned_profit=expected,
            experience_profit=pl.col("profit") - pl.col("assumption_change") - expected,
        )
    if solvency := cases.best.distributable_basis:
        if solvency not in tables:
            raise InputError(
                f"distributable_basis is {solvency}, but there is no such basis. Add it or correct it."
            )
        held = tables[solvency]
        tables = {
            name: table.with_columns(
                capital=held["liability"] - pl.col("liability"), distributable_profit=held["signature"]
            )
            for name, table in tables.items()
        }
    table = pl.concat(tables.values(), how="diagonal")
    last = table.filter((pl.col("in_force") > 0) | (pl.col("profit").abs() > 1e-9))["step"].max()
    first = ("basis", "year", "step", *AMOUNTS)
    return _with_vector(table.filter(pl.col("step") <= last).select(*first, pl.exclude(first)))


def by_year(steps: pl.DataFrame) -> pl.DataFrame:
    """The result of `profit_test` with each year's flows added up, and its closing balances."""

    def yearly(name: str) -> pl.Expr:
        column = pl.col(name)
        if name == "in_force":
            return column.first()
        return column.last() if name in (*_AT_THE_END, *_NOT_MONEY) else column.cum_sum().last()

    names = [name for name in steps.columns if name not in ("basis", "year", "step")]
    return _with_vector(steps.group_by("basis", "year", maintain_order=True).agg(map(yearly, names)))


def money_columns(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _NOT_MONEY]


def _with_vector(table: pl.DataFrame) -> pl.DataFrame:
    """The profit vector is the signature for each policy in force at the period's start."""
    return table.with_columns(
        vector=pl.when(pl.col("in_force") > 0).then(pl.col("signature") / pl.col("in_force"))
    )


def _each(cases: Cases, change: Callable[[ProfitCase], ProfitCase]) -> Cases:
    return replace(
        cases,
        bases={name: change(case) for name, case in cases.bases.items()},
        experience=cases.experience and change(cases.experience),
        revised=cases.revised and _each(cases.revised, change),
    )


def _as_planned(cases: Cases) -> Cases:
    return replace(cases, experience=None, revised=cases.revised and _as_planned(cases.revised))


def _spliced(before: Floats, after: Floats, at: int, scale: float = 1) -> Floats:
    return np.append(before[:at], scale * after[at:])


def _run(cases: Cases, steps: int) -> dict[str, pl.DataFrame]:
    """Each basis's steps. After a revision, the survivors follow the revised assumptions."""
    seen = outlook(cases.happening, list(cases.bases.values()), steps)
    at, later, scale = cases.revised_after_years * 12 // cases.best.step_months, None, 1.0
    if cases.revised:
        later = outlook(cases.revised.happening, list(cases.revised.bases.values()), steps)
        if at >= steps or not later.in_force[at]:
            raise InputError("revision.after_year is not before the end of the policy. Lower it.")
        scale = seen.in_force[at] / later.in_force[at]
        flows = Flows(
            *(_spliced(old, new, at, scale) for old, new in zip(seen.flows, later.flows, strict=True))
        )
        seen = seen._replace(flows=flows, in_force=_spliced(seen.in_force, later.in_force, at, scale))
    tables = {}
    for number, (name, case) in enumerate(cases.bases.items()):
        values, change = seen.values[number], np.zeros(steps + 1)
        rates = _first_rates(case, Totals.of(values, 0))
        held = _held(values, rates, case)
        if cases.revised and later:
            revised = {key: scale * column[at:] for key, column in later.values[number].items()}
            old, new = Totals.of(values, at), Totals.of(revised, 0)
            carried = respread(rates, old, new)
            if case.release.deferred and case.release.deferred.deferral == "dac_asset":
                carried = carried._replace(deferred=held["deferred_costs"][at])
            after = _held(revised, rates_for(carried, new), cases.revised.bases[name])
            change[at] = held["liability"][at] - after["liability"][0]
            held = {key: np.append(column[:at], after[key]) for key, column in held.items()}
        if case.reserves:
            held["liability"] = _given_reserves(case, steps) * seen.in_force + held.get("unit_reserve", 0)
            change[:] = 0
        tables[name] = _table(case, seen, held).with_columns(assumption_change=change)
    return tables


def _given_reserves(case: ProfitCase, steps: int) -> Floats:
    if len(case.reserves) != steps:
        raise InputError(
            f"reserves has {len(case.reserves)} figures, but there are {steps} steps. "
            "Give one for the start of each step, from time 0."
        )
    return np.append(case.reserves, 0.0)


def _first_rates(case: ProfitCase, totals: Totals) -> MarginRates:
    both = zip(opening_rates(case.release, totals), rates_at_issue(totals), strict=True)
    return MarginRates(*(at_issue if given is None else given for given, at_issue in both))


def _held(values: Values, rates: MarginRates, case: ProfitCase) -> Values:
    """The liability, and those of its workings that the basis has."""
    release, held = case.release, booked(values, rates, case.release)
    ones = np.ones(len(held["liability"]))
    held |= {"margin_rate": max(rates.margin, 0) * ones, "recovery_rate": rates.recovery * ones}
    unused = [
        *["unit_reserve"] * (not (case.product and case.product.has_fund)),
        *["carrier_value", "profit_margin", "margin_rate"] * (not release.held_margins),
        *["deferred_costs", "recovery_rate"] * (not release.deferred),
        *["loss_carried"] * (not release.carries_rates),
    ]
    return {name: column for name, column in held.items() if name not in unused}


def _table(case: ProfitCase, seen: Outlook, held: Values) -> pl.DataFrame:
    liability, step = held["liability"], np.arange(len(seen.in_force))
    during = profits(seen.flows, seen.discount, liability)
    during["signature"] = signature(during["profit"], liability[0], 1 / seen.discount[1])
    if "unit_reserve" in held:
        during["non_unit_cash_flow"] = profits(seen.flows, seen.discount, held["unit_reserve"])["profit"]
    columns = {name: np.append(0.0, column) for name, column in during.items()}
    columns["profit"][0] = -liability[0]
    if expense := case.expense_before_issue:
        columns["expenses"][0] = expense
        for name in columns.keys() & {"profit", "signature", "non_unit_cash_flow"}:
            columns[name][0] -= expense
    return pl.DataFrame(
        {
            "year": (step * case.step_months + 11) // 12,
            "step": step,
            "in_force": np.append(1, seen.in_force[:-1]),
            "earned_discount": seen.discount,
            **held,
            **columns,
        }
    )
