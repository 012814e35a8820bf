"""Individual policies: the public `value_policies`, a plain loop, and lifelib."""

import tomllib

import numpy as np
import polars as pl

from benchmarks import basic_term
from benchmarks.measuring import Timed, timed
from closebook import value_policies
from closebook.life.cells import Cells
from closebook.life.policies import is_valued, prepare
from closebook.life.preparation import by_product
from closebook.life.product import Product
from closebook.rates.interest import Interest

_MONTHS = 12 * 121 + 1


def _case(name: str, count: int):
    if name == "basic_term":
        points = basic_term.model_points()
        policies = points[np.arange(count) % points.height].with_columns(
            policy_id=pl.int_range(count).cast(pl.String)
        )
        return policies, *basic_term.assumptions(), basic_term.VALUATION_DATE
    from closebook_pipelines.demo import large
    from closebook_pipelines.demo.world import HISTORY_END, World

    basis = tomllib.loads(large.BASIS)
    products = {name: Product(**terms) for name, terms in basis["products"].items()}
    if name == "term":  # three sales in five are
        policies = large.policy_sales(World(), 2 * count).filter(product="level_term").head(count)
    else:
        policies = large.policy_sales(World(), count)
    return policies.drop("leaves"), products, Interest(**basis["interest"]), HISTORY_END


def _cells(policies, products, as_at) -> list[Cells]:
    prepared = [(prepare(rows, products[name], as_at), products[name]) for name, rows in by_product(policies)]
    return [Cells(rows.filter(is_valued(product)), product) for rows, product in prepared]


def _net_by_month(signed_flows) -> np.ndarray:
    return sum(np.pad(flows, (0, _MONTHS - len(flows))) for flows in signed_flows)


def valuation(name: str, count: int) -> Timed:
    """From a frame of policies: checks, rates, projection, expected exits, cents, workings and notes."""

    def results(valued):
        flows = valued.cash_flows
        return {
            "premiums": valued.records["premiums_value"].to_numpy(),
            "benefits": valued.records["claims_value"].to_numpy(),
            "net_by_month": np.bincount(flows["month"], flows["amount"], _MONTHS),
            "net_value": flows["present_value"].sum(),
        }

    case = _case(name, count)
    return timed(lambda: value_policies(*case), results)


def loop(name: str, count: int) -> Timed:
    """Only values and flows, from policies in their cells with rates already looked up."""
    from benchmarks.loops import policy_loop

    def arguments(cells: Cells):
        product, months = cells.product, np.arange(_MONTHS)
        columns = cells.policies.select(
            pl.col("cell").cast(pl.Int64), "duration_months", 12 * pl.col("term_years"), "premiums_per_year",
            "policy_count", "annual_premium", "sum_insured",
        )  # fmt: skip
        monthly = [1 - (1 - pl.col(rate)) ** (1 / 12) for rate in ("annual_death_rate", "annual_lapse_rate")]
        costs = ("initial_commission", "renewal_commission", "initial_expense", "renewal_expense")
        return (
            *(column.to_numpy() for column in columns),
            *map(cells.by_year, [*monthly, pl.col("surrender_rate")]),
            interest.discount(months),
            (1 + product.expense_inflation) ** (months / 12),
            tuple(float(getattr(product, cost)) for cost in costs),
            int(product.claim_timing == "end"),
            int(product.matures),
        )

    def results(parts):
        values = np.concatenate([values for values, _ in parts])
        return {
            "premiums": values[:, 0],
            "benefits": values[:, 3:].sum(axis=1),
            "net_by_month": _net_by_month(flows @ [-1, 1, 1, 1, 1, 1] for _, flows in parts),
        }

    policies, products, interest, as_at = _case(name, count)
    ready = [arguments(cells) for cells in _cells(policies, products, as_at)]
    return timed(lambda: [policy_loop(*each) for each in ready], results)


def lifelib(count: int, stands_for: int) -> Timed:
    """lifelib on `count` points. Its time and its results are repeated up to `stands_for`."""
    import modelx

    model = modelx.read_model(basic_term.model_folder()).Projection
    points = model.model_point_table
    points = points.iloc[np.arange(count) % len(points)]
    model.model_point_table = points.set_axis(np.arange(1, count + 1)).rename_axis("policy_id")
    times = stands_for // count

    def results(tables):
        return {
            "premiums": np.tile(tables[0]["PV Premiums"], times),
            "benefits": np.tile(tables[0]["PV Claims"], times),
            "net_by_month": -times * _net_by_month([tables[1]["Net Cashflow"].to_numpy()]),
            "net_value": -times * tables[0]["PV Net Cashflow"].sum(),
        }

    once = timed(lambda: (model.result_pv(), model.result_cf()), results, runs=1)
    return Timed(once.seconds * times, once.results)
